"""Quick robust estimates, by which the Stan programs centre and scale their parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from core.models.counts.layout import Layout
from core.models.counts.poisson_lognormal import log_probability
from core.tables.arrays import Floats

_BETA_PRIOR_PRECISION = 0.25  # as in the Stan programs
_RESIDUAL_BOUND = 2.0
_LEAST_WEIGHT = 1e-4


@dataclass(frozen=True)
class RoughMean:
    """A normal approximation of the model for log θ, less the offset."""

    rate: Floats  # by row: θε; NaN without a sample
    own: Floats  # by leaf: log θ less the offset, by its count alone
    precision: Floats  # of `own`; 0 without a sample
    beta: Floats
    beta_sd: Floats
    tau: float
    period_beta: Floats  # (periods, coefficients), less `beta`
    period_precision: Floats  # by coefficient


def typical_overdispersion(layout: Layout) -> Floats:
    """By row, exp(φ²) − 1 as the group's variances suggest it.

    It is inversely proportional to the respondents, or to the level where they are unknown.
    """
    data = layout.data
    usable = np.isfinite(data.v) & (data.y > 0)
    if not usable.any():  # every count is zero, and any value will do
        return np.ones(len(data.y))
    size = layout.hierarchy.add_up(data.level) if data.n is None else layout.respondents
    y, v = data.y[usable], data.v[usable]
    unit = np.maximum(v - y, 0.05 * y) / y**2 * size[usable]
    # A weighted median: a variance from few respondents is usually too low, and any one may be wild.
    order = np.argsort(unit)
    weight = np.cumsum(np.sqrt(size[usable])[order])
    return np.asarray(unit[order][np.searchsorted(weight, weight[-1] / 2)] / size)


def rough_mean(layout: Layout, phi2: Floats) -> RoughMean:
    """Approximate the model by robust iteratively reweighted least squares. `phi2` is by row."""
    y, leaves = layout.data.y, layout.leaves
    period, x = layout.data.period[layout.leaves], layout.x
    beta, tau2, by_period = np.zeros(x.shape[1]), 0.1, np.zeros((layout.periods, x.shape[1]))
    for _ in range(12):
        regression = np.sum(x * (beta + by_period[period]), axis=1)
        expected = layout.by_row(np.exp(layout.log_offset + regression + tau2 / 2))
        rate = _rate_guess(y, expected, phi2 + tau2, layout.p_excess)
        # The working response of a Poisson regression, which a zero count has too.
        own = np.nan_to_num((np.log(rate) + y / rate - 1 + phi2 / 2)[leaves] - layout.log_offset)
        precision = np.nan_to_num(1 / (phi2 + 1 / rate)[leaves])
        weight, residual = precision / (1 + tau2 * precision), own - regression
        bounded = weight * _RESIDUAL_BOUND / np.maximum(np.abs(residual) * np.sqrt(weight), _RESIDUAL_BOUND)
        beta = _ridge(x, own, bounded)
        if layout.periods > 1:
            rest = own - x @ beta
            by_period = np.array([_ridge(x, rest, bounded * (period == t)) for t in range(layout.periods)])
        scatter = np.sum(np.minimum(weight * residual**2, _RESIDUAL_BOUND**2)) / layout.sampled_leaves
        tau2 = float(np.clip(tau2 * scatter**2, 0.003, 9))
    information = weight @ x**2
    beta_sd = 1 / np.sqrt(information + _BETA_PRIOR_PRECISION)
    return RoughMean(rate, own, precision, beta, beta_sd, tau2**0.5, by_period, information / layout.periods)


def _rate_guess(y: Floats, expected: Floats, log_variance: Floats, p_excess: Floats) -> Floats:
    """The mean of a Poisson rate given its count, under an exponential prior: near the count unless both are small."""
    rate = (y + 1) * expected / (expected + 1)
    zero = (y == 0) & (p_excess > 0)
    mean, sd = np.log(expected[zero]) - log_variance[zero] / 2, np.sqrt(log_variance[zero])
    # The rate is also the count's weight, and a zero that is probably an excess zero has next to none.
    rate[zero] *= np.maximum(expit(log_probability(0, mean, sd) - np.log(p_excess[zero])), _LEAST_WEIGHT)
    return rate


def _ridge(x: Floats, y: Floats, weight: Floats) -> Floats:
    curvature = x.T @ (x * weight[:, None]) + _BETA_PRIOR_PRECISION * np.eye(x.shape[1])
    return np.asarray(np.linalg.solve(curvature, x.T @ (weight * y)), dtype=float)
