"""The weighted normal plot of Dempster and Ryan (1985)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from core.tables.arrays import Floats
from core.tables.measures import Z95


@dataclass(frozen=True)
class NormalPlot:
    """One entry for each residual, in the residuals' order."""

    expected: Floats
    lower: Floats  # the pointwise 95% band for the residual; infinite in the far tails
    upper: Floats
    share_outside: float  # of the points in the middle, which a few outliers do not reach


def weighted_normal_plot(z: Floats, total_variance: Floats) -> NormalPlot:
    weight = 1 / total_variance
    weight = weight / weight.sum()
    _, tie = np.unique(z, return_inverse=True)
    mass = np.bincount(tie, weight)
    position = np.clip((np.cumsum(mass) - mass / 2)[tie], 1e-12, 1 - 1e-12)
    expected = ndtri(position)
    reach = Z95 * np.sqrt(position * (1 - position) * np.sum(weight**2))
    lower, upper = ndtri(np.clip(position - reach, 0, 1)), ndtri(np.clip(position + reach, 0, 1))
    middle = np.abs(position - 0.5) < 0.45
    outside = np.abs(ndtr(z) - position) > reach
    return NormalPlot(expected, lower, upper, float(outside[middle].mean()) if middle.any() else 0.0)
