"""The posterior draws that either engine returns. θ is normal given these draws, so it is never stored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.models.continuous.problem import GAMMA, Problem
from core.tables.arrays import Floats


class Posterior(NamedTuple):
    """Posterior draws in standard units, shaped (chain, draw, ...) unless noted. A draw takes five bytes a domain."""

    mu: Floats  # clusters
    beta: Floats
    tau2: Floats
    a: Floats
    shape: Floats  # κ
    coefficients: Floats  # clusters × (log b, log c, γ)
    concentration: Floats  # α
    probability: Floats  # π
    centres: Floats  # m: clusters × columns of g
    g_precision: Floats  # Σ_g⁻¹
    labels: NDArray[np.int8]  # domains; none without clusters
    sigma2: NDArray[np.float32]  # domains; none where variances are known
    expected_sigma2: Floats  # (chain, domain): the conditional mean of σ², averaged over draws


def empty_posterior(problem: Problem, chains: int, draws: int) -> Posterior:
    lead, domains, clusters, g_columns = (chains, draws), len(problem.y), problem.clusters, problem.g.shape[1]
    return Posterior(
        mu=np.zeros((*lead, clusters)),
        beta=np.zeros((*lead, problem.x.shape[1])),
        tau2=np.ones(lead),
        a=np.ones(lead),
        shape=np.full(lead, problem.prior.shape_median),
        coefficients=np.zeros((*lead, clusters, GAMMA + problem.z.shape[1])),
        concentration=np.ones(lead),
        probability=np.ones((*lead, clusters)),
        centres=np.zeros((*lead, clusters, g_columns)),
        g_precision=np.zeros((*lead, g_columns, g_columns)),
        labels=np.zeros((*lead, domains if clusters > 1 else 0), np.int8),
        sigma2=np.zeros((*lead, domains if problem.modelled else 0), np.float32),
        expected_sigma2=np.zeros((chains, domains)),
    )


def cluster_shares(posterior: Posterior) -> Floats:
    """The share of domains in each cluster, (chain, draw, cluster)."""
    shares = np.ones_like(posterior.mu)
    if domains := posterior.labels.shape[2]:
        for chain, labels in enumerate(posterior.labels):
            for cluster in range(shares.shape[2]):
                shares[chain, :, cluster] = np.count_nonzero(labels == cluster, axis=1) / domains
    return shares
