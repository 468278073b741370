"""Stored periods on their way to a release: their views, level series, checks, releases and `verify`."""
