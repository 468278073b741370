"""Estimates, intervals and p-values of the domains, a block at a time so that memory stays small.

Given a draw of everything else θ is normal. Averaging those normal distributions (Rao-Blackwellisation) leaves less
Monte Carlo error than summarising draws of θ would.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from core.models.continuous.posterior import Posterior
from core.models.continuous.problem import Problem
from core.models.convergence import Mixing, mixing
from core.models.shared_error import SharedError, common_factors
from core.tables.arrays import Floats

_BLOCK_VALUES = 2**16
_TAIL = 0.025
_CLUSTER_EDGES = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class DomainDraws:
    """Draws for a block of domains, shaped (domain, chain·draw)."""

    rows: slice
    mean: Floats  # of θ, given the rest of the draw
    sd: Floats
    theta: Floats
    sigma2: Floats


@dataclass(frozen=True)
class DomainSummary:
    """Each domain's posterior mean, sd, 95% interval, predictive p-value and shared error, in standard units."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    shared_error: SharedError


def blocks(problem: Problem, posterior: Posterior, seed: int) -> Iterator[DomainDraws]:
    """Draws of θ with its conditional mean and sd, a block of domains at a time. The same seed gives the same draws."""
    rng, total = np.random.default_rng([seed, 1]), posterior.tau2.size
    mu, beta, tau2 = posterior.mu.reshape(total, -1), posterior.beta.reshape(total, -1), posterior.tau2.ravel()
    step = max(16, _BLOCK_VALUES // total)
    for start in range(0, len(problem.y), step):
        rows = slice(start, start + step)
        labels = _by_domain(posterior.labels, rows) if problem.clusters > 1 else 0
        regression = np.einsum("ij,dj->id", problem.x[rows], beta) + mu[np.arange(total), labels]
        sigma2 = _by_domain(posterior.sigma2, rows).astype(float) if problem.modelled else problem.v[rows, None]
        shrinkage = np.where(problem.sampled[rows, None], sigma2 / (sigma2 + tau2), 1)
        y = problem.y[rows, None]
        mean, sd = y + shrinkage * (regression - y), np.sqrt(shrinkage * tau2)
        yield DomainDraws(rows, mean, sd, mean + sd * rng.standard_normal(mean.shape), sigma2)


def by_chain(values: Floats, posterior: Posterior) -> Floats:
    """Reshape from (domain, chain·draw) to (chain, draw, domain)."""
    return values.T.reshape(*posterior.tau2.shape, len(values))


def mixing_of(problem: Problem, posterior: Posterior, seed: int) -> tuple[Mixing, Mixing]:
    """R-hat and effective size of θ and of σ², which label switching does not affect. Each is empty if not sampled."""
    theta, sigma2 = [], []
    for block in blocks(problem, posterior, seed):
        theta.append(mixing(by_chain(block.theta[: None if problem.sampled.any() else 0], posterior)))
        sigma2.append(mixing(posterior.sigma2[:, :, block.rows].astype(float)))
    return Mixing.joined(theta), Mixing.joined(sigma2)


def summarise(problem: Problem, posterior: Posterior, seed: int) -> DomainSummary:
    columns, means = np.empty((5, len(problem.y))), np.empty((len(problem.y), posterior.tau2.size), np.float32)
    for block in blocks(problem, posterior, seed):
        means[block.rows] = block.mean - block.mean.mean(axis=1, keepdims=True)
        ordered = np.sort(block.theta, axis=1)
        gap = (problem.y[block.rows, None] - block.mean) / np.sqrt(block.sd**2 + block.sigma2)
        # The smaller tail is summed directly: one minus the larger would round to zero.
        tail = ndtr(-gap * np.where(gap.sum(axis=1, keepdims=True) < 0, -1, 1)).mean(axis=1)
        columns[:, block.rows] = (
            block.mean.mean(axis=1),
            np.sqrt(block.mean.var(axis=1) + (block.sd**2).mean(axis=1)),
            _lower_limit(block.mean, block.sd, ordered),
            -_lower_limit(-block.mean, block.sd, -ordered[:, ::-1]),
            np.where(problem.sampled[block.rows], np.minimum(tail, 1 - tail), np.nan),
        )
    estimate, se, lower, upper, p_value = columns
    return DomainSummary(estimate, se, lower, upper, p_value, _shared_error(problem, estimate, means))


def _shared_error(problem: Problem, estimate: Floats, means: np.ndarray) -> SharedError:
    """The common factors of the centred conditional `means`, shaped (domain, draw). Given a draw, θ is independent."""
    sums = np.column_stack([np.ones(len(estimate)), problem.x])
    if problem.clusters > 1:  # domains of one cluster lie alike against the regression
        residual = estimate - sums @ np.linalg.lstsq(sums, estimate)[0]
        edges = np.quantile(residual, _CLUSTER_EDGES)
        sums = np.column_stack([sums, residual[:, None] > edges])
    with_sums = means @ (means.T @ sums.astype(np.float32)) / means.shape[1]
    return SharedError.of(common_factors(with_sums.astype(float), means.var(axis=1, dtype=float), sums)[0])


def _by_domain(draws: np.ndarray, rows: slice) -> np.ndarray:
    return np.ascontiguousarray(draws[:, :, rows].reshape(draws.shape[0] * draws.shape[1], -1).T)


def _lower_limit(mean: Floats, sd: Floats, ordered: Floats) -> Floats:
    """The 2.5% point of a mixture of normals: one Newton step on the probit scale, from the draws' own."""
    least, guess, most = (ordered[:, int(share * ordered.shape[1])] for share in (_TAIL / 5, _TAIL, _TAIL * 3))
    z = (guess[:, None] - mean) / sd
    probit = ndtri(np.clip(ndtr(z).mean(axis=1), 1e-12, 1 - 1e-12))
    slope = (np.exp(-(z**2) / 2) / sd).mean(axis=1) * np.exp(probit**2 / 2)
    return np.clip(guess + (ndtri(_TAIL) - probit) / np.maximum(slope, 1e-200), least, most)
