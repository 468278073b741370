"""Expectation propagation over the shared effects of several groups and periods, given their parameters.

Each row's direct estimate is replaced by a normal `site` on f = x'β + τ·(the shared effects). The `cavity` is what all
other rows say of f. A gross error gets a flat site, and so tells its neighbours nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.models.adaptive.borrowing.sparse import Factor, sparing_order
from core.models.adaptive.borrowing.terms import Term, prior_table, shapes_of, shares_of
from core.models.adaptive.density import Laws, effects_of, laws_of, parts_of
from core.models.adaptive.problem import Domains, Problem
from core.tables.arrays import Floats

_FLAT = 1e-9  # a site's least precision, over its cavity's. One of zero would drop out of the sparse pattern
_DAMPING = 0.85
_SETTLED = 0.01  # the root mean square of the sites' moves, in posterior standard deviations
_MOST_SWEEPS = 25
_NUDGE = 1e-4
_PINNED = 1e10


class Sites(NamedTuple):
    precision: Floats
    pull: Floats  # the precision times the mean


class Point(NamedTuple):
    """The parameters that are searched over."""

    shift: Floats  # of each block's log τ² from its plain fit
    ties: Floats  # see `prior_table`


class System(NamedTuple):
    """The normal prior of the unknowns: each term's values, then the coefficients. The design turns them into f."""

    precision: sparse.csr_array
    centre: Floats
    log_determinant: float  # up to a constant
    design: sparse.csr_array


@dataclass(frozen=True)
class State:
    """The normal approximation that some sites give."""

    system: System
    sites: Sites
    factor: Factor
    mean: Floats  # of the unknowns
    row_mean: Floats  # of f
    row_variance: Floats
    with_rows: sparse.csr_array  # the covariance of each row's f with the unknowns that make it up

    @property
    def cavity(self) -> tuple[Floats, Floats]:
        variance = self.row_variance / (1 - self.sites.precision * self.row_variance)
        return self.row_mean + variance * (self.sites.precision * self.row_mean - self.sites.pull), variance


class Tilted(NamedTuple):
    """Each row's log density given its cavity, and the derivatives of that."""

    log_density: Floats
    slope: Floats  # by the cavity's mean
    bend: Floats  # twice that by its variance
    by_own: Floats  # by the log of the variance of the row's own effect


class Field:
    """Blocks are groups in periods, laid end to end. All but β and the level of τ² stay as `modes` have them."""

    def __init__(self, blocks: Sequence[Problem], modes: Sequence[Floats], terms: list[Term]) -> None:
        self.terms = terms
        self.block = np.repeat(np.arange(len(blocks)), [len(block.domains.y) for block in blocks])
        each = [laws_of(block, mode[None]) for block, mode in zip(blocks, modes, strict=True)]
        self.plain = Laws(*(np.concatenate([part[0] for part in parts]) for parts in zip(*each, strict=True)))
        by_row = {
            field.name: np.concatenate([getattr(block.domains, field.name) for block in blocks])
            for field in fields(Domains)
            if getattr(blocks[0].domains, field.name).ndim == 1
        }
        self._rows = replace(blocks[0], domains=replace(blocks[0].domains, **by_row))
        self.x = sparse.csr_array(sparse.block_diag([block.domains.x for block in blocks]))
        centre, scale, _ = np.hstack([block.prior[:, : block.domains.x.shape[1]] for block in blocks])
        self._beta_prior = centre, scale**-2
        self._sizes = [int(term.unknown.max()) + 1 for term in terms]
        self.effects = sum(self._sizes)
        # The coefficients come last, since each touches a whole block.
        any_system = self._system(Point(np.zeros(len(blocks)), prior_table(terms)[0]))
        pattern = sparse.csc_array(abs(any_system.precision) + any_system.design.T @ any_system.design)
        shared = pattern[: self.effects, : self.effects]
        self._order = np.r_[sparing_order(shared), self.effects + np.arange(len(centre))]

    def flat_sites(self) -> Sites:
        return Sites(_FLAT / self.plain.tau2, np.zeros(len(self.block)))

    def first_sites(self, point: Point) -> Sites:
        """As the plain fit judges each row, so that no gross error has a say at the start."""
        tau2, own = self.variances(point)
        return _matching(self.plain.mean, tau2 - own, self._tilted(point, self.plain.mean, tau2 - own))

    def variances(self, point: Point) -> tuple[Floats, Floats]:
        """Each row's τ², and the part of it that is the row's own."""
        tau2 = self.plain.tau2 * np.exp(point.shift[self.block])
        return tau2, tau2 * shares_of(self.terms, point.ties)[-1]

    def settle(self, point: Point, sites: Sites) -> tuple[State, Tilted, bool]:
        system = self._system(point)
        for _ in range(_MOST_SWEEPS):
            state = self._state(system, sites)
            tilted = self._tilted(point, *state.cavity)
            wanted = _matching(*state.cavity, tilted)
            steeper, further = wanted.precision - sites.precision, wanted.pull - sites.pull
            variance = state.row_variance
            moves = (further - steeper * state.row_mean) ** 2 * variance + (steeper * variance) ** 2
            if moves.mean() < _SETTLED**2 and moves.max() < (10 * _SETTLED) ** 2:
                return state, tilted, True
            sites = Sites(sites.precision + _DAMPING * steeper, sites.pull + _DAMPING * further)
        return state, tilted, False

    def given(self, state: State, beta: Floats) -> State:
        """With the coefficients held at `beta`, and not integrated out."""
        system, free = state.system, np.zeros(self.effects)
        pinned = system.precision + sparse.diags_array(np.r_[free, np.full(len(beta), _PINNED)])
        return self._state(system._replace(precision=pinned, centre=np.r_[free, beta]), state.sites)

    def _state(self, system: System, sites: Sites) -> State:
        design = system.design
        factor = Factor(system.precision + design.T @ design.multiply(sites.precision[:, None]), self._order)
        mean = factor.solve(system.precision @ system.centre + design.T @ sites.pull)
        with_rows = factor.times_inverse(design)
        return State(system, sites, factor, mean, design @ mean, design.multiply(with_rows).sum(axis=1), with_rows)

    def scores(self, point: Point, state: State, tilted: Tilted) -> tuple[Floats, Floats]:
        """The evidence's derivatives by each row's log τ², and by the ties."""
        (precision, pull), rows = state.sites, np.arange(len(self.block))
        inflation, by_share, by_shape = state.cavity[1] / state.row_variance, [], []
        starts, shapes = np.cumsum([0, *self._sizes]), shapes_of(self.terms, point.ties)
        for term, scale, start, shape in zip(self.terms, self._scales(point), starts, shapes, strict=False):
            # The term's part of f, under the cavity: its mean, and its covariance with f.
            covariance = scale * state.with_rows[rows, start + term.unknown] * inflation
            mean = scale * state.mean[start + term.unknown] + covariance * (precision * state.row_mean - pull)
            by_share.append((tilted.slope * mean + tilted.bend * covariance) / 2)
            by_shape += [self._shape_score(term, shape, step, start, state) for step in _NUDGE * np.eye(len(shape))]
        by_row, shares = sum(by_share) + tilted.by_own, shares_of(self.terms, point.ties)
        return by_row, np.r_[np.sum(by_share, axis=1) - shares[:-1] * by_row.sum(), by_shape]

    def _shape_score(self, term: Term, shape: Floats, step: Floats, start: int, state: State) -> float:
        (above, log_above), (below, log_below) = term.precision(shape + step), term.precision(shape - step)
        change = sparse.coo_array(above - below)
        whole = sparse.csr_array((change.data, (start + change.row, start + change.col)), shape=(len(state.mean),) * 2)
        expected = state.factor.times_inverse(whole).trace() + state.mean @ whole @ state.mean
        return float(log_above - log_below - expected) / (4 * _NUDGE)

    def _tilted(self, point: Point, mean: Floats, variance: Floats) -> Tilted:
        laws = self.plain._replace(mean=mean, own=self.variances(point)[1], unknown=self.plain.unknown + variance)
        sums = np.zeros((4, len(mean)))
        for part, (_, prior) in zip(parts_of(self._rows, laws), cycle(effects_of(laws))):
            slope = (part.mean - mean) / prior
            bend = slope**2 + (part.variance - prior) / prior**2
            sums += part.density * np.array([np.ones(len(mean)), slope, bend, bend * (prior - laws.unknown) / 2])
        return Tilted(np.log(sums[0]), *sums[1:] / sums[0])

    def _scales(self, point: Point) -> Floats:
        return np.sqrt(np.outer(shares_of(self.terms, point.ties)[:-1], self.variances(point)[0]))

    def _system(self, point: Point) -> System:
        rows, shapes, (centre, tightness) = (
            np.arange(len(self.block)),
            shapes_of(self.terms, point.ties),
            self._beta_prior,
        )
        matrices, logs = zip(
            *(term.precision(shape) for term, shape in zip(self.terms, shapes, strict=True)), strict=True
        )
        picks = [
            sparse.csr_array((scale, (rows, term.unknown)))
            for term, scale in zip(self.terms, self._scales(point), strict=True)
        ]
        precision = sparse.block_diag([*matrices, sparse.diags_array(tightness)], format="csr")
        return System(
            precision, np.r_[np.zeros(self.effects), centre], sum(logs), sparse.hstack([*picks, self.x], format="csr")
        )


def log_evidence(state: State, tilted: Tilted) -> float:
    """Up to a constant."""
    (precision, pull), variance, system = state.sites, state.cavity[1], state.system
    off = state.mean - system.centre
    # Each site's own normalising constant is taken out, and its row's true density put in.
    of_sites = np.log1p(precision * variance) + variance * (pull - precision * state.row_mean) ** 2
    of_normal = system.log_determinant - state.factor.log_determinant - off @ system.precision @ off
    return float(tilted.log_density.sum() + (of_sites.sum() + of_normal) / 2)


def _matching(mean: Floats, variance: Floats, tilted: Tilted) -> Sites:
    """The sites that give f its tilted mean and variance. None may widen f, or the whole could cease to be a law."""
    narrowing = np.clip(variance * (tilted.slope**2 - tilted.bend), _FLAT, 1 - _FLAT)
    precision = narrowing / (1 - narrowing) / variance
    return Sites(precision, precision * mean + tilted.slope / (1 - narrowing))
