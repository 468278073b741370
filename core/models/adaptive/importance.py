"""The `laplace` engine: a normal approximation at the posterior mode, corrected by adaptive importance sampling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.models.adaptive.density import log_likelihoods, log_prior
from core.models.adaptive.problem import Problem
from core.tables.arrays import Floats, Ints

_MOST_STEPS = 60
_STEP_LENGTHS = np.array([0.03, 0.15, 0.5, 1.0, 1.6, 3.0])
TOLERANCE = 0.02  # the gain in log density at which the search for the mode stops
ROUGH_TOLERANCE = 1.0  # one that leaves a mode well within its standard errors
_DELTA = 1e-5
_BY_FORMULA = 0.1  # log variances that scatter less than this were not estimated one by one
_DF = 10  # of the proposal's t distribution
_MANY = 15  # parameters. Beyond it, as with a factor, a proposal must fit closely for any draw to count
_ROUNDS = 9
_CELLS, _FEWEST_DRAWS, _MOST_DRAWS = 60_000, 300, 1200  # a large group's posterior is nearly normal, and needs fewer
_GOAL_SHARE, _LEAST_GOAL = 0.3, 120


@dataclass(frozen=True)
class WeightedDraws:
    """Draws of the parameters with their importance weights."""

    draws: Floats  # (draw, parameter)
    weights: Floats  # they sum to 1

    @classmethod
    def equal(cls, draws: Floats) -> "WeightedDraws":
        """Draws that all have the same weight."""
        return cls(draws, np.full(len(draws), 1 / len(draws)))

    @property
    def effective_size(self) -> float:
        """The effective sample size, 1 / Σw²."""
        return float(1 / (self.weights @ self.weights))

    def thinned(self, count: int) -> "WeightedDraws":
        """At most `count` draws, by systematic resampling, shifted to keep the weighted mean."""
        places, times = np.unique(self._systematic_sample(count, 0.5), return_counts=True)
        draws, weights = self.draws[places], times / count
        return WeightedDraws(draws + (self.weights @ self.draws - weights @ draws), weights)

    def resampled(self, count: int, rng: np.random.Generator) -> Ints:
        """The indices of `count` equally weighted draws, by systematic resampling, in random order."""
        return rng.permutation(self._systematic_sample(count, rng.random()))

    def _systematic_sample(self, count: int, offset: float) -> Ints:
        places = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + offset) / count)
        return np.minimum(places, len(self.draws) - 1)


class _Proposal(NamedTuple):
    """A multivariate t distribution, and how many draws were taken from it."""

    centre: Floats
    root: Floats  # of its scale matrix
    size: int

    @property
    def df(self) -> float:
        return _DF * _dimension_factor(len(self.centre))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draws in antithetic pairs, which cancel most of the Monte Carlo error of a mean."""
        half = rng.standard_normal((self.size // 2, len(self.centre)))
        half /= np.sqrt(rng.chisquare(self.df, (len(half), 1)) / self.df)
        return self.centre + np.vstack([half, -half]) @ self.root.T

    def log_density(self, draws: Floats) -> Floats:
        """The log of the density times the number of draws, up to a constant."""
        squares = (np.linalg.solve(self.root, (draws - self.centre).T) ** 2).sum(axis=0)
        kernel = -(self.df + len(self.centre)) / 2 * np.log1p(squares / self.df)
        return np.log(self.size) - np.log(np.diag(self.root)).sum() + kernel


def sample(problem: Problem, rng: np.random.Generator, draws: int | None = None) -> WeightedDraws:
    """Draws from the parameters' posterior, by adaptive multiple importance sampling (Cornuet and others, 2012).

    Proposals are added until the effective sample size is enough, and every draw is weighted against them all.
    """
    problem = problem.of(np.flatnonzero(np.isfinite(problem.domains.y)))
    count = draws or int(np.clip(_CELLS // len(problem.domains.y), _FEWEST_DRAWS, _MOST_DRAWS))
    goal, (centre, covariance) = max(_GOAL_SHARE * count, _LEAST_GOAL), find_mode(problem)
    proposals, drawn, log_posterior = [], np.empty((0, len(centre))), np.empty(0)
    for _ in range(_ROUNDS):
        proposals.append(_Proposal(centre, np.linalg.cholesky(covariance).astype(float), max(count, len(drawn) // 2)))
        new = proposals[-1].draw(rng)
        drawn, log_posterior = np.vstack([drawn, new]), np.r_[log_posterior, _log_posterior(problem, new)]
        log_weights = log_posterior - np.logaddexp.reduce([proposal.log_density(drawn) for proposal in proposals])
        found = WeightedDraws(drawn, _normalised(log_weights))
        if found.effective_size >= goal:
            break
        centre, covariance = _adapted(drawn, log_weights, covariance)
    return found


def _log_posterior(problem: Problem, draws: Floats) -> Floats:
    return log_likelihoods(problem, draws).sum(axis=1) + log_prior(problem, draws)


def find_mode(problem: Problem, tolerance: float = TOLERANCE) -> tuple[Floats, Floats]:
    """The parameters' posterior mode, and the covariance of the normal approximation there.

    It is found by scoring, with the outer product of the domains' scores as the information (Berndt, Hall, Hall and
    Hausman).
    """
    at, (centre, scale, df) = problem.start, problem.prior
    for _ in range(_MOST_STEPS):
        moved = log_likelihoods(problem, np.vstack([at, at + _DELTA * np.eye(len(at))]))
        scores = (moved[1:] - moved[0]) / _DELTA
        prior_precision = (df + 1) / (df * scale**2 + (at - centre) ** 2)
        covariance = np.linalg.inv(_information(problem, at, scores) + np.diag(prior_precision))
        step = covariance @ (scores.sum(axis=1) - prior_precision * (at - centre))
        trials = at + _STEP_LENGTHS[:, None] * step
        gains = _log_posterior(problem, trials) - moved[0].sum() - log_prior(problem, at)
        if gains.max() > 0:
            at = trials[gains.argmax()]
        if gains.max() < tolerance:
            break
    return at, covariance


def _information(problem: Problem, at: Floats, scores: Floats) -> Floats:
    """The information matrix: the outer product of the scores, or the curvature for blocks where they mislead."""
    information, places, blocks = scores @ scores.T, problem.split(np.arange(len(at), dtype=float)), []
    if len(at) > _MANY and len(places.beta):  # the scores are too noisy for a category of a few domains
        blocks.append((places.beta, problem.domains.x, np.sqrt(problem.typical_variance) / 10))
    if problem.split(at).log_scatter[0] < np.log(_BY_FORMULA):  # the residuals vanish, and their scores with them
        blocks.append((places.gamma, problem.domains.z, _BY_FORMULA / 10))
    for columns, design, delta in blocks:
        block = slice(int(columns[0]), int(columns[-1]) + 1)
        moved = at + np.outer([-delta, 0, delta], np.eye(len(at))[block.start])
        below, middle, above = log_likelihoods(problem, moved)
        curvature = np.maximum(2 * middle - below - above, 0) / delta**2
        information[block], information[:, block] = 0, 0
        information[block, block] = (design.T * curvature) @ design
    return information


def _dimension_factor(parameters: int) -> float:
    """1 for up to `_MANY` parameters, then growing with the square of their number."""
    return max(parameters / _MANY, 1) ** 2


def _adapted(draws: Floats, log_weights: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The next proposal's centre and covariance: the weighted draws' moments, shrunk to the last covariance.

    The weights are tempered until their effective sample size is enough to give a covariance.
    """
    needed = min(4 * draws.shape[1], len(draws) / 4)
    found = WeightedDraws(draws, _normalised(log_weights))
    while found.effective_size < needed:
        log_weights = 0.7 * log_weights
        found = WeightedDraws(draws, _normalised(log_weights))
    trust = found.effective_size / (found.effective_size + draws.shape[1] * _dimension_factor(draws.shape[1]))
    return found.weights @ draws, trust * np.cov(draws.T, aweights=found.weights) + (1 - trust) * covariance


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
