"""Finding a raw table's columns by their roles, and reading them."""
