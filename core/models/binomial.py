"""The binomial-logit-normal model of a share of `size` trials. Neither the size nor the successes need be whole."""

import numpy as np
from scipy.special import expit, xlogy

from core.tables.arrays import Floats

_NEWTON_STEPS = 4
_LONGEST_STEP = 1.5  # on the logit scale


def empirical_logit(share: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The logit with half a success and half a failure added, so that it exists at 0 and 1; and its variance."""
    successes, failures = size * share + 0.5, size * (1 - share) + 0.5
    return np.log(successes / failures), 1 / successes + 1 / failures


def log_kernel(logit: Floats, share: Floats, size: Floats) -> Floats:
    """The log likelihood, less the binomial coefficient."""
    return size * (share * logit - np.maximum(logit, 0) - np.log1p(np.exp(-np.abs(logit))))


def posterior_mode(share: Floats, size: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The logit's posterior mode under a N(mean, variance) prior, and the variance that the curvature there implies."""
    own, own_variance = empirical_logit(share, size)
    mode = mean + (own - mean) * variance / (variance + own_variance)
    for _ in range(_NEWTON_STEPS):
        p = expit(mode)
        precision = size * p * (1 - p) + 1 / variance
        step = (size * (share - p) - (mode - mean) / variance) / precision
        mode = mode + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return mode, 1 / precision


def normal_score(share: Floats, size: Floats, mean: Floats, variance: Floats) -> Floats:
    """About Φ⁻¹ of the share's mid-rank: the signed root of its deviance, with a sixth added against the skew."""
    share, size = (size * share + 1 / 6) / (size + 1 / 3), size + 1 / 3
    mode, _ = posterior_mode(share, size, mean, variance)
    saturated = size * (xlogy(share, share) + xlogy(1 - share, 1 - share))
    deviance = 2 * (saturated - log_kernel(mode, share, size)) + (mode - mean) ** 2 / variance
    return np.sign(share - expit(mean)) * np.sqrt(np.maximum(deviance, 0))
