"""The weighted normal plot of Dempster and Ryan (1985)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from core.models.types import DEFAULT_B
from core.tables.arrays import Floats
from core.tables.measures import Z95

_MOST_SAMPLES, _FEWEST_SAMPLES, _CELLS = 2000, 200, 200_000
_ROUNDS = 4


@dataclass(frozen=True)
class NormalPlot:
    """The coordinates and band of a weighted normal plot. Arrays are (residuals,), in the residuals' order."""

    expected: Floats
    lower: Floats  # the paper's pointwise 95% band for the residual; infinite in the far tails
    upper: Floats
    share_outside: float  # of the points in the middle, which a few outliers do not reach


def weighted_normal_plot(z: Floats, total_variance: Floats) -> NormalPlot:
    """The plot of `z` against Φ⁻¹(F), where F is its mid-rank distribution function weighted by W = 1 / total_variance.

    The band follows from Var F = F(1 − F)·Σ W² / (Σ W)². Both arguments are (residuals,), without NaN.
    """
    weight = 1 / total_variance
    weight = weight / weight.sum()
    _, tie = np.unique(z, return_inverse=True)
    mass = np.bincount(tie, weight)
    position = np.clip((np.cumsum(mass) - mass / 2)[tie], 1e-12, 1 - 1e-12)
    expected = ndtri(position)
    half_width = Z95 * np.sqrt(position * (1 - position) * np.sum(weight**2))
    lower, upper = ndtri(np.clip(position - half_width, 0, 1)), ndtri(np.clip(position + half_width, 0, 1))
    middle = np.abs(position - 0.5) < 0.45
    outside = np.abs(ndtr(z) - position) > half_width
    return NormalPlot(expected, lower, upper, float(outside[middle].mean()) if middle.any() else 0.0)


def envelope(z: Floats, total_variance: Floats, *, estimated: bool) -> tuple[Floats, Floats]:
    """The limits of a simulated pointwise 95% band, each (residuals,): quantiles of normal order statistics.

    Where parameters are `estimated`, each simulated group is centred and scaled by Huber's equations, as the real one
    was. Unlike the paper's band, this one is finite in the tails.
    """
    count = int(np.clip(_CELLS // len(z), _FEWEST_SAMPLES, _MOST_SAMPLES))
    clean = np.random.default_rng(0).standard_normal((count, len(z)))
    # The real residuals' scale is the goal, since it falls short of 1 where the model variance is estimated as 0.
    goal, inv_sd = np.sum(_psi(z) ** 2), np.sort(1 / np.sqrt(total_variance))
    for _ in range(_ROUNDS if estimated else 0):
        clean -= np.outer(_psi(clean) @ inv_sd / (_psi_slope(clean) @ inv_sd**2 + np.mean(inv_sd**2)), inv_sd)
        squares = _psi(clean) ** 2
        growing = np.sum(squares * _psi_slope(clean), axis=1)  # the part of the sum that follows the scale
        clean *= np.sqrt(np.clip(1 + (goal - squares.sum(axis=1)) / np.maximum(growing, 1e-9), 0.05, 4))[:, None]
    lower, upper = np.quantile(np.sort(clean, axis=1), [0.025, 0.975], axis=0)
    rank = np.argsort(np.argsort(z))
    return lower[rank], upper[rank]


def _psi(z: Floats) -> Floats:
    """Huber's ψ."""
    return np.clip(z, -DEFAULT_B, DEFAULT_B)


def _psi_slope(z: Floats) -> Floats:
    return (np.abs(z) < DEFAULT_B).astype(float)
