"""The default model's terms that join domains: neighbours and earlier periods. docs/borrowing.md explains them."""
