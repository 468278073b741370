"""The evidence on a flagged domain, and the choice that it suggests."""
