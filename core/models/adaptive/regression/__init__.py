"""Regressions on many covariates, whose coefficients are integrated out by expectation propagation."""
