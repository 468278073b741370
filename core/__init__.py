"""Secondlook without its screens."""
