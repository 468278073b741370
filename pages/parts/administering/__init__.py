"""A survey's settings and publication policy."""
