"""The fast path for shared effects: how strong they are, and what they then say of each domain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from core.models.adaptive.borrowing.field import Field, Point, Sites, State, Tilted, log_evidence
from core.models.adaptive.borrowing.terms import Term, named, prior_table, shares_of
from core.models.adaptive.importance import find_mode
from core.models.adaptive.problem import Problem
from core.models.types import Borrowed
from core.tables.arrays import Floats

_REACH = 7.0  # of a log or a logit from where it starts
_MOST_STEPS = 40
_FLAT_ENOUGH = 0.1  # a gradient, in standard deviations
_NUDGE = 0.25
_WIDEST = 2.0  # a standard deviation, for directions in which the curvature says nothing
_CELLS, _FEWEST_NODES, _MOST_NODES = 8_000, 3, 5  # powers of two. A large map leaves little doubt, and needs few
_SETTLED_SHARE = 0.5
_UNSETTLED = (
    "The shared effects had not converged: some direct estimates contradict each other. Look for gross errors, or "
    "fit without neighbours and earlier periods."
)


class _Visit(NamedTuple):
    point: Point
    state: State
    tilted: Tilted
    settled: bool
    log_posterior: float


class _Search:
    """Over one vector: each block's shift of log τ², then the ties. Each visit starts from the sites of the last."""

    def __init__(self, blocks: Sequence[Problem], terms: list[Term]) -> None:
        modes = [find_mode(block.of(np.flatnonzero(np.isfinite(block.domains.y))))[0] for block in blocks]
        self.field, self.count = Field(blocks, modes, terms), len(blocks)
        places = [block.domains.x.shape[1] for block in blocks]
        of_shift = [b.prior[:, at] - [mode[at], 0, 0] for b, mode, at in zip(blocks, modes, places, strict=True)]
        self.prior = np.hstack([np.transpose(of_shift), prior_table(terms)])
        self.start = np.r_[np.zeros(self.count), self.prior[0, self.count :]]
        self.sites: Sites = self.field.first_sites(self._point(self.start))

    def _point(self, at: Floats) -> Point:
        return Point(at[: self.count], at[self.count :])

    def visit(self, at: Floats) -> _Visit:
        point, (centre, scale, freedom) = self._point(at), self.prior
        state, tilted, settled = self.field.settle(point, self.sites)
        log_prior = -(freedom + 1) / 2 @ np.log1p(((at - centre) / scale) ** 2 / freedom)
        return _Visit(point, state, tilted, settled, log_evidence(state, tilted) + log_prior)

    def gradient(self, at: Floats, visit: _Visit) -> Floats:
        (by_row, by_ties), (centre, scale, freedom) = self.field.scores(*visit[:3]), self.prior
        of_prior = (freedom + 1) * (centre - at) / (freedom * scale**2 + (at - centre) ** 2)
        return np.r_[np.bincount(self.field.block, by_row), by_ties] + of_prior

    def mode(self) -> Floats:
        first = self.visit(self.start)
        by_block = np.bincount(self.field.block, self.field.scores(*first[:3])[0] ** 2) / 2
        information = np.r_[by_block, np.full(len(first.point.ties), by_block.sum() / 8)]
        sd = 1 / np.sqrt(information + self.prior[1] ** -2)

        def loss(steps: Floats) -> tuple[float, Floats]:
            at = self.start + sd * steps
            visit = self.visit(at)
            self.sites = visit.state.sites
            return first.log_posterior - visit.log_posterior, -sd * self.gradient(at, visit)

        options = {"gtol": _FLAT_ENOUGH, "ftol": 1e-5, "maxfun": _MOST_STEPS, "maxls": 4}
        bounds = np.column_stack([-_REACH / sd, _REACH / sd])
        found = minimize(loss, np.zeros(len(sd)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.start + sd * found.x

    def around(self, mode: Floats, centre: _Visit) -> tuple[list[Floats], Floats]:
        """Nodes over the ties and a shift of every log τ² at once, with their log density as proposed."""
        ties = len(mode) - self.count
        ways = np.zeros((1 + ties, len(mode)))
        ways[0, : self.count], ways[1:, self.count :] = 1, np.eye(ties)
        nudged = [self.gradient(at, self.visit(at)) for at in mode + _NUDGE * ways]
        curvature = (self.gradient(mode, centre) - nudged) @ ways.T / _NUDGE
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        power = int(np.clip(np.log2(_CELLS / len(self.field.block)), _FEWEST_NODES, _MOST_NODES))
        half = ndtri(qmc.Sobol(len(ways), rng=0).random_base2(power - 1))
        normal = np.vstack([half, -half])
        normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / len(normal))).T
        steps = normal / np.sqrt(np.maximum(sizes, _WIDEST**-2)) @ axes.T @ ways
        return list(mode + steps), -(normal**2).sum(axis=1) / 2


def borrow_fast(blocks: Sequence[Problem], terms: list[Term]) -> list[Borrowed]:
    """A domain's cavity is averaged over the uncertain ties. Its group's own fit then weighs everything else."""
    search = _Search(blocks, terms)
    field, mode = search.field, search.mode()
    centre = search.visit(mode)
    search.sites, beta = centre.state.sites, centre.state.mean[field.effects :]
    nodes, log_proposal = search.around(mode, centre)
    log_posterior, settled, means, variances = [], [], [], []
    for node in nodes:
        visit = search.visit(node)
        mean, variance = field.given(visit.state, beta).cavity
        tau2 = field.variances(visit.point)[0]
        means.append((mean - field.x @ beta) / np.sqrt(tau2))
        variances.append(variance / tau2)
        log_posterior.append(visit.log_posterior)
        settled.append(visit.settled)
    weights, ties = softmax(log_posterior - log_proposal), np.array(nodes)[:, search.count :]
    mean = weights @ means
    variance = weights @ (np.array(variances) + (means - mean) ** 2)
    parameters = {
        name: (float(weights @ values), float(np.sqrt(weights @ (values - weights @ values) ** 2)))
        for name, values in named(terms, ties).items()
    }
    own_share = weights @ shares_of(terms, ties)[:, -1]
    warnings = () if weights @ settled > _SETTLED_SHARE else (_UNSETTLED,)
    found, first = [], field.effects
    for number, block in enumerate(blocks):
        rows, columns = field.block == number, first + np.arange(block.domains.x.shape[1])
        picks = np.zeros((len(centre.state.mean), len(columns)))
        picks[columns, np.arange(len(columns))], first = 1, first + len(columns)
        covariance = centre.state.factor.solve(picks)[columns]
        own = np.full(rows.sum(), own_share)
        found.append(Borrowed(mean[rows], variance[rows], own, parameters, warnings, covariance))
    return found
