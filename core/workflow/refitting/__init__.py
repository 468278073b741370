"""Fitting a stored period again: candidate fits, corrected reports, rejected domains and borrowing."""
