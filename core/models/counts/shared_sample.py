"""The error that the posterior leaves out because a parent's direct estimate comes from its children's respondents.

The likelihood takes the two as independent, and so counts the same reports once for each tier. To first order an
estimate moves with direct estimate j by C_j / σ_j², where C_j is its posterior covariance with θ_j. The direct
estimates of a domain k and its ancestor j have covariance σ_k². So each such pair adds 2 C_j C_k / σ_j² to the mean
squared error.
"""

import numpy as np

from core.models.counts.layout import Layout
from core.tables.arrays import Floats


def extra_variance(layout: Layout, theta: Floats, sigma2: Floats) -> Floats:
    """What to add to each row's posterior variance. `theta` is (draws, rows); `sigma2` is by row."""
    has_sample = np.isfinite(layout.data.y)
    parents = layout.sampled[layout.sampled_leaves :]
    below = layout.hierarchy.below[parents]
    # A parent that is more precise than the sum of its leaves cannot share all of their error.
    of_leaves = below @ np.where(has_sample & (layout.hierarchy.tier == 0), sigma2, 0)
    weight = 2 / np.maximum(sigma2[parents], of_leaves)
    centred = (theta - theta.mean(axis=0)) / np.sqrt(len(theta) - 1)
    descendants = (below @ (centred * has_sample).T).T
    # Covariances across periods are small, and their estimates would add only noise.
    extra = np.zeros(len(sigma2))
    for period in np.unique(layout.data.period[parents]):
        rows, these = layout.data.period == period, layout.data.period[parents] == period
        own = centred[:, rows].T
        extra[rows] = ((own @ centred[:, parents[these]]) * (own @ descendants[:, these])) @ weight[these]
    return np.maximum(extra, 0)
