"""The standard error of a robust estimate: its root mean squared distance from the truth, given the data.

The model variance A is averaged over, not taken at its estimate. That estimate is often 0 in a group of 50, and an
interval built on it misses most of the flagged domains, which is where it is read.
"""

import numpy as np
from scipy.special import expit, logit, softmax

from core.tables.arrays import Floats, Mask

GROSS_RESIDUAL = 6.0  # robust standard errors; sampling error does not reach this
MOSTLY_NOISE = 0.25  # the sampling variance's share of the total; with less, a far value is more likely real
_CLIP = 3.5  # a residual says no more about A than one of this size, so that a gross error cannot widen every interval
_SHOCK_PROBABILITY, _SHOCK_VARIANCE = 0.01, 10.0  # a random effect may be an outlier, with this multiple of A
_GRID = 24
_NEGLIGIBLE = 9.0  # below the greatest log density


def gross_errors(z: Floats, d: Floats, total_variance: Floats) -> Mask:
    """Whether each standardised residual is too far out for sampling error, and unlikely to be real."""
    return (np.abs(z) > GROSS_RESIDUAL) & (d > MOSTLY_NOISE * total_variance)


def robust_se(residual: Floats, u_hat: Floats, d: Floats, a: float, scale: Floats, x: Floats, errors: Mask) -> Floats:
    """Each robust estimate's root posterior MSE, for y ~ N(x'β, d + a·scale).

    `residual` is y − x'β, NaN without a sample, and `u_hat` is the estimate − x'β. The direct estimates that are
    gross `errors` say nothing of their true values, which are then as uncertain as without a sample.
    """
    sampled = np.isfinite(residual)
    bound = _CLIP * np.sqrt(d + a * scale)
    values, weights = _posterior(np.clip(residual, -bound, bound)[sampled], d[sampled], a, scale[sampled], x.shape[1])
    total = d + (weights @ values) * scale
    leverage = ((x @ np.linalg.inv(x[sampled].T @ (x / total[:, None])[sampled])) * x).sum(axis=1)
    residual, informative = np.nan_to_num(residual), sampled & ~errors

    def given(variance: Floats) -> tuple[Floats, Floats]:
        shrinkage = np.where(informative, d / (d + variance), 1)
        log_density = -0.5 * informative * (np.log(d + variance) + residual**2 / (d + variance))
        return log_density, variance * shrinkage + shrinkage**2 * leverage + ((1 - shrinkage) * residual - u_hat) ** 2

    usual, usual_mse = given(values[:, None] * scale)
    shock, shock_mse = given(values[:, None] * scale * _SHOCK_VARIANCE)
    is_shock = expit(logit(_SHOCK_PROBABILITY) + shock - usual)
    return np.sqrt(weights @ (usual_mse + is_shock * (shock_mse - usual_mse)))


def _posterior(residual: Floats, d: Floats, a: float, scale: Floats, coefficients: int) -> tuple[Floats, Floats]:
    """Values of A and their posterior probabilities, from the restricted likelihood and a flat prior.

    The prior leans upward where the estimate is within a standard error of 0: chance made most such groups calm.
    """
    lean = 1 - min(a / np.sqrt(2 / np.sum((scale / (d + a * scale)) ** 2)), 1)

    def log_density(values: Floats) -> Floats:
        weight = 1 / (d + values[:, None] * scale)
        restriction = coefficients * np.log(weight.sum(axis=1))
        return 0.5 * (np.log(weight).sum(axis=1) - weight @ residual**2 - restriction) + (1 + lean) * np.log(values)

    coarse = np.median(d / scale + a) * np.geomspace(1e-5, 30, _GRID)
    density = log_density(coarse)
    likely = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
    fine = np.geomspace(coarse[max(likely[0] - 1, 0)], coarse[min(likely[-1] + 1, _GRID - 1)], _GRID)
    return fine, softmax(log_density(fine))
