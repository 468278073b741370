"""Counts simulated from the count model itself, of any size and shape, for checks against a known truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.models.types import CountData, Covariates
from core.tables.arrays import Floats, Ints
from core.tables.hierarchy import Hierarchy
from tests.support.surveys import uneven


@dataclass(frozen=True)
class SimulatedCounts:
    data: CountData
    truth: Floats
    true_variance: Floats

    def frame(self) -> pd.DataFrame:
        """As a user's file would have it, from January 2020."""
        data = self.data
        names = np.array([f"d{row:03d}" for row in np.arange(len(data.y)) - np.searchsorted(data.period, data.period)])
        return pd.DataFrame(
            {
                "month": [f"{2020 + month // 12}-{month % 12 + 1:02d}" for month in data.period],
                "domain": names,
                "parent": np.where(data.parent < 0, "", names[data.parent]),
                "direct": data.y,
                "variance": data.v,
                "n": data.n,
                "history": np.exp(data.x.values[:, 0]),
                "level": data.level,
            }
        )


def simulate_counts(
    seed: int,
    leaves: int = 51,
    parents: Sequence[int] = (4, 1),
    typical_count: float = 1000,
    gamma: float = 1.2,
    tau: float = 0.2,
    typical_n: float = 12,
    months: int = 1,
    monthly_step: float = 0.05,
    freedom: float = np.inf,
    lasting: float = 0,
) -> SimulatedCounts:
    """Simulate one group of counts.

    Each month has its leaves first, then `parents[0]` parents of those, and so on upwards.

    The rate is proportional to the one predictor. A parent's direct estimate is the sum of its leaves', where a leaf
    without a sample counts as its truth. A variance is the true one with the count in place of θ, times chi-square
    noise. A finite `freedom` gives the sampling errors heavier tails than the model's. Each domain keeps a
    random effect whose standard deviation is `lasting`.
    """
    rng = np.random.default_rng(seed)
    one_month = _tree(leaves, parents)
    size = len(one_month)
    month = np.repeat(np.arange(months), size)
    parent = np.where(np.tile(one_month, months) < 0, -1, np.tile(one_month, months) + size * month)
    hierarchy = Hierarchy.of(parent)
    relative_size = np.tile(rng.lognormal(0, 1, size), months)
    log_x = rng.normal(0, 0.3, len(month))
    drift = np.cumsum(np.r_[0, rng.normal(0, monthly_step, months - 1)])[month]
    theta = typical_count * relative_size * np.exp(log_x + drift + rng.normal(0, tau, len(month)))
    theta *= np.tile(rng.lognormal(0, lasting, size), months) if lasting else 1
    n = rng.poisson(typical_n * relative_size).astype(float)
    phi2 = np.log1p(gamma**2 / np.maximum(n, 1))
    unseen = np.log1p(np.expm1(phi2) * uneven(rng, len(month), freedom)) if np.isfinite(freedom) else phi2
    y = rng.poisson(theta * rng.lognormal(-unseen / 2, np.sqrt(unseen))).astype(float)
    variance = theta + theta**2 * np.expm1(phi2)

    is_leaf = hierarchy.tier == 0
    y = np.round(hierarchy.add_up(np.where(n > 0, y, theta)))
    variance = np.where(is_leaf, variance, hierarchy.add_up(np.where(n > 0, variance, 0)))
    theta, n = hierarchy.add_up(theta), hierarchy.add_up(n)
    shape = np.maximum(n - 1, 1) / 2
    v = (y + (y / theta) ** 2 * np.maximum(variance - theta, 0)) * rng.gamma(shape, 1 / shape)
    data = CountData(
        y=np.where(n > 0, y, np.nan),
        v=np.where((n > 1) & (y > 0), v, np.nan),
        n=n,
        level=hierarchy.add_up(20 * typical_count * relative_size),
        x=Covariates(log_x[:, None], ("history",)),
        parent=parent,
        period=month,
    )
    return SimulatedCounts(data, theta, variance)


def _tree(leaves: int, parents: Sequence[int]) -> Ints:
    links, start = [], 0
    for below, above in zip((leaves, *parents), (*parents, 0), strict=True):
        start += below
        links.append(start + np.arange(below) % above if above else np.full(below, -1))
    return np.concatenate(links)
