"""A survey's settings and publication policy, and withdrawing its periods."""
