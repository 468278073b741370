"""The cumulative-mean rule on predictive p-values, and what clean data would give."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from core.tables.arrays import Floats, Mask

_T_DF = 5.0  # clean survey data have tails about as heavy as this t distribution's
_T_SCALE = 0.903  # gives that distribution a Huber scale of 1, as robust residuals have


class ExpectedFlags(NamedTuple):
    """The number of flags that each screen is expected to raise on data without errors.

    These are upper figures: the screens overlap, and normal errors give fewer.
    """

    predictive: float
    robust: float

    @property
    def either(self) -> float:
        """The sum for both screens, which is an upper bound for their union."""
        return self.predictive + self.robust


def cumulative_mean(p: Floats) -> Floats:
    """For each domain, the mean of all p-values up to its own. Ties share a value, so row order cannot matter."""
    tested = np.isfinite(p)
    values, tie, counts = np.unique(p[tested], return_inverse=True, return_counts=True)
    means = np.full(len(p), np.nan)
    means[tested] = (np.cumsum(values * counts) / np.cumsum(counts))[tie]
    return means


def predictive_flags(p: Floats, q: float) -> Mask:
    """Flags for the longest run of smallest p-values whose mean is at most q (the co-modelling paper, section 6.1).

    `p` holds posterior predictive p-values, (domains,), and is NaN for an untested domain.
    """
    return cumulative_mean(p) <= q


def t_p_values(z: Floats | float, domains: int) -> Floats:
    """The two-sided p-value of a robust residual under a scaled t distribution."""
    return 2 * stdtr(_degrees_of_freedom(domains), -np.abs(z) / _T_SCALE)


def t_threshold(level: float, domains: int) -> float:
    """The robust residual whose p-value is `level`."""
    return float(-_T_SCALE * stdtrit(_degrees_of_freedom(domains), level / 2))


def _degrees_of_freedom(domains: int) -> float:
    """They fall with the size of the group: 1/ν = 1/5 + 1/(domains − 2)."""
    return 1 / (1 / _T_DF + 1 / max(domains - 2, 1))


def adjusted_p_values(z: Floats) -> Floats:
    """Two-sided p-values of robust residuals, (domains,), adjusted by Benjamini and Hochberg's rule.

    The reference distribution is t, not normal: the residuals' scale is estimated, and clean data have heavy tails.
    """
    # scipy.stats has this too, but importing it would hold the first page up for a second.
    tested = np.flatnonzero(np.isfinite(z))
    largest_first = tested[np.argsort(np.abs(z[tested]))]
    scaled = t_p_values(z[largest_first], len(tested)) * len(tested) / np.arange(len(tested), 0, -1)
    adjusted = np.full(len(z), np.nan)
    adjusted[largest_first] = np.minimum.accumulate(scaled)
    return adjusted


def flags_on_clean_data(shrinkage: Floats, q: float, threshold: float) -> ExpectedFlags:
    """How many of these domains the predictive and the robust screen would flag if none held an error.

    With shrinkage B the gap between direct and model estimate has variance Bσ², and is judged against (2 − B)σ².
    """
    shrinkage = np.clip(shrinkage, 0.01, 1)
    z = _T_SCALE * np.random.default_rng(0).standard_t(
        _T_DF, (max(20, 20_000 // max(len(shrinkage), 1)), len(shrinkage))
    )
    p = np.sort(ndtr(-np.abs(z) * np.sqrt(shrinkage / (2 - shrinkage))), axis=1)
    flagged = np.cumsum(p, axis=1) <= q * np.arange(1, len(shrinkage) + 1)
    return ExpectedFlags(
        float(flagged.sum(axis=1).mean()), float(len(shrinkage) * t_p_values(threshold, len(shrinkage)))
    )
