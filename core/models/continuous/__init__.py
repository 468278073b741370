"""The Bayesian models for continuous estimates: one model with switches, run by a Gibbs sampler or by Stan."""

from core.models.continuous.fit import fit_continuous

__all__ = ["fit_continuous"]
