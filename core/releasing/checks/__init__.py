"""The checks that a period must pass before it is signed."""
