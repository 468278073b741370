"""The draws that a methodologist may ask to store: of domains, of relabelled clusters, and for cross-validation."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from core.models.continuous.domains import blocks, by_chain
from core.models.continuous.parameters import intercepts
from core.models.continuous.posterior import Posterior
from core.models.continuous.problem import LOG_B, LOG_C, Problem, Scaling
from core.tables.arrays import Floats, Ints

_RELABELLING_ROUNDS = 3


def stored_draws(problem: Problem, posterior: Posterior, scaling: Scaling, seed: int) -> dict[str, Floats]:
    """The draws of domains and clusters for `GroupFit.draws`, in the units of the survey."""
    theta, sigma2, log_lik = (np.empty((*posterior.tau2.shape, len(problem.y))) for _ in range(3))
    for block in blocks(problem, posterior, seed):
        theta[..., block.rows] = scaling.y_centre + scaling.y_scale * by_chain(block.theta, posterior)
        variance = by_chain(np.broadcast_to(block.sigma2, block.theta.shape), posterior)
        sigma2[..., block.rows] = scaling.y_scale**2 * variance
        log_lik[..., block.rows] = _log_likelihood(problem, posterior, block.rows, variance) - np.log(scaling.y_scale)
    log_lik[..., ~problem.sampled] = np.nan
    found = {"theta": theta, "sigma2": sigma2, "log_lik": log_lik}
    if problem.clusters > 1:
        by_cluster = {"cluster_probability": posterior.probability, "cluster_intercept": intercepts(posterior, scaling)}
        if problem.own_from == LOG_B:
            by_cluster["cluster_bias"] = np.exp(posterior.coefficients[..., LOG_B])
        order = relabel(posterior.labels.reshape(-1, len(problem.y)), problem.clusters).reshape(posterior.mu.shape)
        found |= {name: np.take_along_axis(values, order, axis=2) for name, values in by_cluster.items()}
    return found


def relabel(labels: np.ndarray, clusters: int) -> Ints:
    """For labels shaped (draw, domain), which cluster of each draw is the first, the second, ...; largest first.

    Each draw is matched to the domains' most frequent labels, which are then found again: the iterative ECR
    algorithm of Rodríguez and Walker (2014).
    """
    order = np.empty((len(labels), clusters), np.int64)
    pivot, domains = labels[-1].astype(np.int64), np.arange(labels.shape[1])
    for _ in range(_RELABELLING_ROUNDS):
        votes = np.zeros((labels.shape[1], clusters))
        for draw, own in enumerate(labels):
            agreement = np.bincount(pivot * clusters + own, minlength=clusters**2).reshape(clusters, clusters)
            # Clusters that the pivot lacks are told apart by their size.
            by_size = np.outer(np.arange(clusters, 0, -1), agreement.sum(axis=0)) / (clusters * len(domains) + 1)
            order[draw] = linear_sum_assignment(agreement + by_size, maximize=True)[1]
            votes[domains, np.argsort(order[draw])[own]] += 1
        pivot = votes.argmax(axis=1)
    return order[:, np.argsort(-votes.sum(axis=0), kind="stable")]


def _log_likelihood(problem: Problem, posterior: Posterior, rows: slice, sigma2: Floats) -> Floats:
    """log p(y | v, g, σ², the parameters): the domain's random effect and label are summed out."""
    residual = problem.y[rows] - posterior.beta @ problem.x[rows].T
    variance = posterior.tau2[..., None] + sigma2
    joint, marginal = np.full(variance.shape, -np.inf), np.full(variance.shape, -np.inf)
    for k in range(problem.clusters):
        weight = _log_membership(problem, posterior, rows, sigma2, k)
        marginal = np.logaddexp(marginal, weight)
        joint = np.logaddexp(joint, weight - (residual - posterior.mu[..., [k]]) ** 2 / (2 * variance))
    return joint - marginal - np.log(2 * np.pi * variance) / 2


def _log_membership(problem: Problem, posterior: Posterior, rows: slice, sigma2: Floats, k: int) -> Floats:
    """log p(k | v, g, σ², the parameters), up to what all clusters share."""
    gap = problem.g[rows] - posterior.centres[:, :, [k]]
    weight = np.log(np.maximum(posterior.probability[..., [k]], 1e-300))
    weight = weight - ((gap @ posterior.g_precision) * gap).sum(axis=3) / 2
    if problem.modelled and problem.own_to > problem.own_from:
        log_b, own = posterior.coefficients[:, :, k, [LOG_B]], posterior.coefficients[:, :, k, LOG_C:]
        log_scale = own[..., :1] + own[..., 1:] @ problem.z[rows].T + problem.offset[rows]
        weight += posterior.shape[..., None] * (log_scale - np.exp(log_scale) / (2 * sigma2))
        weight -= posterior.a[..., None] * problem.weight[rows] * (log_b + problem.v[rows] * np.exp(-log_b) / sigma2)
    return weight
