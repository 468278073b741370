"""The `laplace` engine for shared random effects: their hyperparameters, and what each domain then borrows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri, softmax

from core.models.adaptive.borrowing.field import (
    Hyperparameters,
    LatentField,
    NormalApprox,
    Sites,
    log_evidence,
    shared_error,
)
from core.models.adaptive.borrowing.terms import Term, named, prior_table, shares_of
from core.models.adaptive.density import Tilted
from core.models.adaptive.importance import TOLERANCE, find_mode
from core.models.adaptive.problem import Problem
from core.models.shared_error import SharedError
from core.models.types import Borrowed
from core.tables.arrays import Floats

_BOUND = 7.0  # of a log or a logit from where it starts
_MOST_STEPS = 40
_FLAT_ENOUGH = 0.1  # a gradient, in standard deviations
_DELTA = 0.25
_WIDEST = 2.0  # a standard deviation, for directions in which the curvature says nothing
_CELLS, _FEWEST_NODES, _MOST_NODES = 8_000, 3, 5  # powers of two. A large map has a narrow posterior, and needs few
_CONVERGED_SHARE = 0.5
_HYPER_FACTORS = 2
_ROUGH = 1.0  # a last gain in log density that leaves a mode well within its standard errors
_NOT_CONVERGED = (
    "The shared random effects had not converged: some direct estimates contradict each other. Look for gross errors, "
    "or fit without neighbours and earlier periods."
)


class _Evaluation(NamedTuple):
    """The result of expectation propagation at one value of the hyperparameters."""

    hyper: Hyperparameters
    approx: NormalApprox
    tilted: Tilted
    converged: bool
    log_posterior: float


class _Search:
    """The hyperparameters' posterior, over one vector: each block's shift of log τ², then the dependence parameters.

    Each evaluation starts from `sites`, which the search for the mode updates as it goes.
    """

    def __init__(self, blocks: Sequence[Problem], terms: list[Term], tolerance: float) -> None:
        modes = [find_mode(block.of(np.flatnonzero(np.isfinite(block.domains.y))), tolerance)[0] for block in blocks]
        self.field, self.count, self.modes = LatentField(blocks, modes, terms), len(blocks), modes
        places = [block.domains.x.shape[1] for block in blocks]
        of_shift = [b.prior[:, at] - [mode[at], 0, 0] for b, mode, at in zip(blocks, modes, places, strict=True)]
        self.prior = np.hstack([np.transpose(of_shift), prior_table(terms)])
        self.start = np.r_[np.zeros(self.count), self.prior[0, self.count :]]
        self.sites: Sites = self.field.first_sites(self._hyper(self.start))

    def _hyper(self, at: Floats) -> Hyperparameters:
        return Hyperparameters(at[: self.count], at[self.count :])

    def evaluate(self, at: Floats) -> _Evaluation:
        hyper, (centre, scale, df) = self._hyper(at), self.prior
        approx, tilted, converged = self.field.propagate(hyper, self.sites)
        log_prior = -(df + 1) / 2 @ np.log1p(((at - centre) / scale) ** 2 / df)
        return _Evaluation(hyper, approx, tilted, converged, log_evidence(approx, tilted) + log_prior)

    def gradient(self, at: Floats, result: _Evaluation) -> Floats:
        (by_row, by_dependence), (centre, scale, df) = self.field.scores(*result[:3]), self.prior
        of_prior = (df + 1) * (centre - at) / (df * scale**2 + (at - centre) ** 2)
        return np.r_[np.bincount(self.field.block, by_row), by_dependence] + of_prior

    def mode(self) -> Floats:
        first = self.evaluate(self.start)
        by_block = np.bincount(self.field.block, self.field.scores(*first[:3])[0] ** 2) / 2
        information = np.r_[by_block, np.full(len(first.hyper.dependence), by_block.sum() / 8)]
        sd = 1 / np.sqrt(information + self.prior[1] ** -2)

        def loss(steps: Floats) -> tuple[float, Floats]:
            at = self.start + sd * steps
            result = self.evaluate(at)
            self.sites = result.approx.sites
            return first.log_posterior - result.log_posterior, -sd * self.gradient(at, result)

        options = {"gtol": _FLAT_ENOUGH, "ftol": 1e-5, "maxfun": _MOST_STEPS, "maxls": 4}
        bounds = np.column_stack([-_BOUND / sd, _BOUND / sd])
        found = minimize(loss, np.zeros(len(sd)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.start + sd * found.x

    def importance_nodes(self, mode: Floats, centre: _Evaluation, quick: bool) -> tuple[list[Floats], Floats]:
        """Points around the mode, and their log density under the normal proposal.

        They vary the dependence parameters, and one shift of every block's log τ².
        """
        n_dependence = len(mode) - self.count
        directions = np.zeros((1 + n_dependence, len(mode)))
        directions[0, : self.count], directions[1:, self.count :] = 1, np.eye(n_dependence)
        moved = [self.gradient(at, self.evaluate(at)) for at in mode + _DELTA * directions]
        curvature = (self.gradient(mode, centre) - moved) @ directions.T / _DELTA
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        power = int(np.clip(np.log2(_CELLS / len(self.field.block)), _FEWEST_NODES, _MOST_NODES))
        half = (
            np.eye(len(directions)) if quick and power == _FEWEST_NODES else _sobol_normals(len(directions), power - 1)
        )
        normal = np.vstack([half, -half])
        normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / len(normal))).T
        steps = normal / np.sqrt(np.maximum(sizes, _WIDEST**-2)) @ axes.T @ directions
        return list(mode + steps), -(normal**2).sum(axis=1) / 2


def _sobol_normals(dimensions: int, power: int) -> Floats:
    """At least 2^`power` quasi-random standard normal points, and enough to span the dimensions."""
    from scipy.stats import qmc  # slow to import

    return ndtri(qmc.Sobol(dimensions, rng=0).random_base2(max(power, (dimensions - 1).bit_length())))


def borrow_fast(
    blocks: Sequence[Problem], terms: list[Term], *, quick: bool = False
) -> tuple[list[Borrowed], SharedError]:
    """What each block borrows: its domains' cavities, averaged over the hyperparameters by importance sampling.

    The block's own fit then takes these as part of its linking model. Also returns the error that all rows share.
    With `quick`, that fit goes on from a rough mode found here, and a narrow posterior is averaged along its axes.
    """
    search = _Search(blocks, terms, _ROUGH if quick else TOLERANCE)
    field, mode = search.field, search.mode()
    centre = search.evaluate(mode)
    search.sites, beta = centre.approx.sites, centre.approx.mean[field.n_effects :]
    nodes, log_proposal = search.importance_nodes(mode, centre, quick)
    log_posterior, converged, means, variances, etas = [], [], [], [], []
    for node in nodes:
        result = search.evaluate(node)
        mean, variance = field.given(result.approx, beta).cavity
        tau2 = field.variances(result.hyper)[0]
        means.append((mean - field.x @ beta) / np.sqrt(tau2))
        variances.append(variance / tau2)
        log_posterior.append(result.log_posterior)
        converged.append(result.converged)
        etas.append(result.tilted.eta)
    weights, dependence = softmax(log_posterior - log_proposal), np.array(nodes)[:, search.count :]
    mean = weights @ means
    variance = weights @ (np.array(variances) + (means - mean) ** 2)
    parameters = {
        name: (float(weights @ values), float(np.sqrt(weights @ (values - weights @ values) ** 2)))
        for name, values in named(terms, dependence).items()
    }
    own_share = weights @ shares_of(terms, dependence)[:, -1]
    warnings = () if weights @ converged > _CONVERGED_SHARE else (_NOT_CONVERGED,)
    found, first = [], field.n_effects
    for number, block in enumerate(blocks):
        rows, columns = field.block == number, first + np.arange(block.domains.x.shape[1])
        picks = np.zeros((len(centre.approx.mean), len(columns)))
        picks[columns, np.arange(len(columns))], first = 1, first + len(columns)
        covariance = centre.approx.factor.solve(picks)[columns]
        own = np.full(rows.sum(), own_share)
        start = search.modes[number] if quick else None
        found.append(Borrowed(mean[rows], variance[rows], own, parameters, warnings, covariance, start=start))
    return found, _shared_error(blocks, field, centre, np.array(etas), weights)


def _shared_error(
    blocks: Sequence[Problem], field: LatentField, centre: _Evaluation, etas: Floats, weights: Floats
) -> SharedError:
    """The error that all rows share, in the survey's unit: that at the mode, and what the hyperparameters add.

    `etas`, shaped (node, row), are the posterior means at the nodes, which have these `weights`.
    """
    link, mean = blocks[0].link, weights @ etas
    _, sizes, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (etas - mean), full_matrices=False)
    of_hyperparameters = (axes.T * sizes)[:, :_HYPER_FACTORS]
    origin, unit = np.array([(block.centre, block.unit) for block in blocks])[field.block].T
    slope = unit * link.slope(link.invert(origin + unit * mean))
    return shared_error(centre.approx, centre.tilted).plus(of_hyperparameters).scaled(slope)
