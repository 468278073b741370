"""The error that the posterior leaves out because a parent's direct estimate comes from its children's respondents.

The likelihood takes the two as independent, and so counts the same reports once for each tier. To first order an
estimate moves with direct estimate j by C_j / σ_j², where C_j is its posterior covariance with θ_j. The direct
estimates of a domain k and its ancestor j have covariance σ_k². So each such pair adds 2 C_j C_k / σ_j² to the mean
squared error.
"""

from dataclasses import dataclass

import numpy as np

from core.models.counts.layout import Layout
from core.tables.arrays import Floats, Ints


@dataclass(frozen=True)
class SharedSample:
    """What to add to the posterior covariance: (PD' + DP') / 2. Both matrices are shaped (row, sampled parent)."""

    with_parents: Floats  # P: 2 C_j / σ_j²
    with_descendants: Floats  # D: the sum of C_k over the parent's sampled descendants

    @classmethod
    def of(cls, layout: Layout, theta: Floats, sigma2: Floats) -> "SharedSample":
        """`theta` is shaped (draw, row), and `sigma2` is by row."""
        has_sample = np.isfinite(layout.data.y)
        parents = layout.sampled[layout.sampled_leaves :]
        below = layout.hierarchy.below[parents]
        # A parent that is more precise than the sum of its leaves cannot share all of their error.
        of_leaves = below @ np.where(has_sample & (layout.hierarchy.tier == 0), sigma2, 0)
        weight = 2 / np.maximum(sigma2[parents], of_leaves)
        centred = (theta - theta.mean(axis=0)) / np.sqrt(len(theta) - 1)
        descendants = (below @ (centred * has_sample).T).T
        # Covariances across periods are small, and their estimates would add only noise.
        same_period = layout.data.period[:, None] == layout.data.period[parents]
        return cls(same_period * (centred.T @ centred[:, parents]) * weight, centred.T @ descendants)

    @property
    def variance(self) -> Floats:
        """What to add to each row's posterior variance."""
        return np.maximum((self.with_parents * self.with_descendants).sum(axis=1), 0)

    def covariance_times(self, rows: Ints, weights: Floats) -> Floats:
        """The added covariance among `rows` of one period, times `weights`, which are shaped (row, sum)."""
        parents, descendants = self.with_parents[rows], self.with_descendants[rows]
        return (parents @ (descendants.T @ weights) + descendants @ (parents.T @ weights)) / 2
