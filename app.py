"""Secondlook."""
