"""Starting points for either engine: near the data, and different for each chain."""

from dataclasses import dataclass

import numpy as np

from core.models.continuous.problem import GAMMA, LOG_C, Problem
from core.tables.arrays import Floats, Ints

_LLOYD_STEPS = 5


@dataclass(frozen=True)
class InitialValues:
    """One chain's starting values, in standard units. The fields are named as in `Posterior`."""

    labels: Ints
    mu: Floats
    beta: Floats
    tau2: float
    a: float
    shape: float
    coefficients: Floats
    sigma2: Floats
    centres: Floats
    within_variance: Floats  # the diagonal of Σ_g


def starting_point(problem: Problem, rng: np.random.Generator) -> InitialValues:
    """Starting values from ridge regressions and k-means, with random jitter."""
    prior, clusters, usable = problem.prior, problem.clusters, problem.weight > 0
    design = np.column_stack([np.ones(len(problem.y)), problem.z])
    variance_fit = _ridge(design, np.log(problem.v) - problem.offset, usable.astype(float), 1.0)
    sigma2 = np.where(usable, problem.v, np.exp(design @ variance_fit + problem.offset))
    coefficients = np.zeros((clusters, GAMMA + problem.z.shape[1]))
    coefficients[:, LOG_C:] = variance_fit
    coefficients[:, LOG_C] += np.log(2)

    design = np.column_stack([np.full(len(problem.y), float(problem.intercept)), problem.x])
    precision = problem.sampled / (1 + sigma2)
    beta = _ridge(design, problem.y, precision, 1e-8)[1:]
    residual = np.where(problem.sampled, problem.y - problem.x @ beta, 0)
    if problem.g.shape[1]:
        labels = _k_means(problem.g, clusters, rng)
    else:
        labels = _k_means(residual[:, None], min(clusters, int(rng.integers(2, 4))), rng)
    mu = _cluster_means(residual[:, None], labels, clusters, precision)[:, 0]
    centres = _cluster_means(problem.g, labels, clusters, np.ones(len(labels)))
    scatter = float(precision @ (residual - mu[labels]) ** 2 / max(precision.sum(), 1e-12))
    a = np.exp(prior.log_a_floor) + rng.lognormal(np.log(2 / np.median(problem.weight[usable])), 0.5)
    return InitialValues(
        labels=labels,
        mu=mu,
        beta=beta,
        tau2=(0.1 + scatter / 2) * float(rng.lognormal(0, 0.5)),
        a=float(a) if problem.learns_a else 1.0,
        shape=prior.shape_median * float(rng.lognormal(0, min(prior.log_shape_sd, 0.3))),
        coefficients=coefficients,
        sigma2=sigma2,
        centres=centres,
        within_variance=((problem.g - centres[labels]) ** 2).mean(axis=0) + prior.within_variance / len(labels),
    )


def _ridge(design: Floats, response: Floats, weights: Floats, penalty: float) -> Floats:
    weighted = design.T * weights
    return np.linalg.lstsq(weighted @ design + penalty * np.eye(design.shape[1]), weighted @ response)[0].astype(float)


def _cluster_means(points: Floats, labels: Ints, clusters: int, weights: Floats) -> Floats:
    sums = np.zeros((clusters, points.shape[1]))
    np.add.at(sums, labels, points * weights[:, None])
    return sums / np.maximum(np.bincount(labels, weights, clusters), 1e-12)[:, None]


def _k_means(points: Floats, clusters: int, rng: np.random.Generator) -> Ints:
    """k-means++ (Arthur and Vassilvitskii, 2007). Fewer clusters come back if there are too few distinct points."""
    centres = points[[rng.integers(len(points))]]
    nearest = ((points - centres[0]) ** 2).sum(axis=1)
    while len(centres) < clusters and nearest.sum() > 0:
        centres = np.vstack([centres, points[rng.choice(len(points), p=nearest / nearest.sum())]])
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
    for _ in range(_LLOYD_STEPS):
        labels = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        centres = _cluster_means(points, labels, len(centres), np.ones(len(points)))
    return labels.astype(np.int64)
