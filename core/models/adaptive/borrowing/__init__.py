"""The default model's spatial and temporal random effects. docs/borrowing.md explains them."""
