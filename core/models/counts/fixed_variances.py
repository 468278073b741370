"""The variances that `cs-fv` takes as known."""

from dataclasses import dataclass

import numpy as np

from core.models.counts.layout import Layout
from core.models.counts.rough import typical_overdispersion
from core.tables.arrays import Floats

LEAST_EXCESS = 0.01  # a variance is taken to be at least θ times one more than this


@dataclass(frozen=True)
class FixedVariances:
    """Each row's known sampling variance.

    A domain without one gets a relative variance: a fixed stand-in would make a high count precise.
    """

    v: Floats  # 0 where there is none
    stand_in: Floats  # the group's typical exp(φ²) − 1 where there is none, and else 0

    @classmethod
    def of(cls, layout: Layout) -> "FixedVariances":
        typical, given = typical_overdispersion(layout), np.isfinite(layout.data.v)
        return cls(np.where(given, layout.data.v, 0), np.where(given, 0, typical))

    def phi2(self, theta: Floats, rows: int | slice = slice(None)) -> Floats:
        """The φ² at which Var y = θ + θ²(exp(φ²) − 1) equals v, after its floor or its stand-in."""
        return np.log1p(np.maximum(self.v[rows] / theta - 1, LEAST_EXCESS) / theta + self.stand_in[rows])
