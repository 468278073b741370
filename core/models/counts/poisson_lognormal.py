"""The distribution of y ~ Poisson(exp(u)), u ~ N(mean, sd²), by Gauss-Hermite quadrature. The arguments broadcast."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, gammaln, logsumexp, ndtr, wrightomega

from core.tables.arrays import Floats

_NODES, _WEIGHTS = hermegauss(16)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def tail_areas(y: float, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """P(Y ≤ y) and P(Y ≥ y) for each pair of `mean` and `sd`."""
    at_least = np.ones(len(mean)) if y == 0 else _gamma_against_rate(y, mean, sd, above=False)
    return _gamma_against_rate(y + 1, mean, sd, above=True), at_least


def _gamma_against_rate(shape: float, mean: Floats, sd: Floats, above: bool) -> Floats:
    """P(G > exp(u)) or its complement, for G ~ gamma(shape): a Poisson count is below `shape` just when G > its rate.

    The nodes go on whichever of log G and u is narrower, so that the integrand is smooth.
    """
    area = np.empty(len(mean))
    wide = sd**2 * shape > 1
    quantiles = np.where(_NODES < 0, gammaincinv(shape, ndtr(_NODES)), gammainccinv(shape, ndtr(-_NODES)))
    z = (np.log(quantiles) - mean[wide, None]) / sd[wide, None]
    area[wide] = ndtr(z if above else -z) @ _WEIGHTS
    rate = np.exp(mean[~wide, None] + sd[~wide, None] * _NODES)
    area[~wide] = (gammaincc if above else gammainc)(shape, rate) @ _WEIGHTS
    return area


def log_probability(y: float, mean: Floats, sd: Floats) -> Floats:
    """log P(Y = y), with the nodes placed about the integrand's mode."""
    mean, variance = np.broadcast_arrays(mean, sd**2)
    # The mode solves y − exp(u) = (u − mean)/sd², whose root is Wright's omega function.
    omega = wrightomega(np.log(variance) + mean + y * variance)
    mode = np.where(omega > 1, np.log(np.maximum(omega, 1) / variance), mean + y * variance - omega)
    u = mode[..., None] + np.sqrt(variance / (1 + omega))[..., None] * _NODES
    prior = -((u - mean[..., None]) ** 2) / (2 * variance[..., None])
    return np.asarray(logsumexp(_log_poisson(y, u) + prior + _NODES**2 / 2, b=_WEIGHTS, axis=-1) - np.log1p(omega) / 2)


def _log_poisson(y: float, log_rate: Floats) -> Floats:
    if y < 1e4:
        return np.asarray(y * log_rate - np.exp(log_rate) - gammaln(y + 1))
    # Stirling's series: the three terms above would be huge, and cancel.
    gap = log_rate - np.log(y)
    return np.asarray(y * (gap - np.expm1(gap)) - np.log(2 * np.pi * y) / 2 - 1 / (12 * y))
