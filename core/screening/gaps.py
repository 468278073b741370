"""Tests of a fit from its gaps: the direct estimates less the model's.

A direct estimate is unbiased. So under a right model its gap has a mean of zero in any set of domains that is chosen
without looking at the estimates, whatever the model, the scale or the distribution of the errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from core.tables.arrays import Floats


class GapTest(NamedTuple):
    """The result of one test of the gaps: its z value, and the size of the bias that it points to."""

    z: float  # against sampling error
    size: float  # the bias that it implies, in the estimates' standard errors
    explained: float = 0.0  # the share of the gaps' variance that a trend explains


@dataclass(frozen=True)
class Gaps:
    """One group's direct estimates less the model's, with the standard errors of both. Arrays are (domains,)."""

    gap: Floats  # the direct estimate less the model's
    sd: Floats  # of the direct estimate
    se: Floats  # of the model's

    def in_total(self, weight: Floats) -> GapTest:
        """Test for a bias in the weighted total: z = Σ w·gap / √max(Σ w²·sd², Σ w²·gap²)."""
        total = float(weight @ self.gap)
        # The gaps' own squares keep one large domain from speaking for the group.
        variance = max(weight**2 @ self.sd**2, weight**2 @ self.gap**2)
        return GapTest(total / np.sqrt(variance), total / float(weight @ self.se))

    def trend(self, along: Floats) -> GapTest:
        """Test for a trend in the gaps: z = Σ u / √Σ u², with u = along·gap / sd.

        `along` has a mean of 0 and a variance of 1, or is 0 throughout.
        """
        parts = along * self.gap / self.sd
        if not parts.any():
            return GapTest(0.0, 0.0)
        explained = parts.mean() ** 2 / np.mean((self.gap / self.sd) ** 2)
        return GapTest(parts.sum() / np.linalg.norm(parts), parts.mean() / np.mean(self.se / self.sd), explained)


def _positions(values: Floats) -> Floats:
    """Mid-ranks, between 0 and 1. Values that differ only by rounding are tied, and a blank takes the middle."""
    known, positions = np.isfinite(values), np.full(len(values), 0.5)
    _, tie, counts = np.unique(values[known].astype(np.float32), return_inverse=True, return_counts=True)
    positions[known] = (np.cumsum(counts) - counts / 2)[tie] / known.sum()
    return positions


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std() if values.std() > 1e-9 else np.zeros(len(values))


def rank_scores(values: Floats) -> Floats:
    """The mid-ranks of `values`, standardised to a mean of 0 and a variance of 1: a regressor for a trend."""
    return _standardised(_positions(values))


def curvature_scores(values: Floats) -> Floats:
    """The squared normal scores of `values`, standardised: a regressor for curvature, which is high at both ends."""
    return _standardised(ndtri(_positions(values)) ** 2)


def partial_correlation(one: Floats, other: Floats, given: list[Floats]) -> tuple[float, float]:
    """Spearman's partial correlation of `one` and `other` given the rest, and its Fisher z statistic."""
    x = np.column_stack([np.ones(len(one)), *map(rank_scores, given)])
    pair = np.column_stack([rank_scores(one), rank_scores(other)])
    rest, spare = pair - x @ np.linalg.lstsq(x, pair)[0], len(one) - len(given) - 3
    if spare < 1 or rest.std(axis=0).min() < 1e-6:
        return 0.0, 0.0
    correlation = float(np.clip(np.corrcoef(rest.T)[0, 1], -0.9999, 0.9999))
    return correlation, float(np.arctanh(correlation) * np.sqrt(spare / 1.06))  # Fieller, Hartley and Pearson (1957)
