"""Expectation propagation over the shared random effects of several groups and periods, given the hyperparameters.

The sites are on f = x'β + τ·(the shared random effects).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.models.adaptive.borrowing.terms import Term, prior_table, shapes_of, shares_of
from core.models.adaptive.density import Tilted, components_of, tilted_moments
from core.models.adaptive.hyperparameters import Evaluation, Hyperparameters
from core.models.adaptive.problem import Problem
from core.models.adaptive.sites import MOST_SWEEPS, Sites, error_passed_on, model_of_rows, rows_of
from core.models.precision_matrix import Factor, elimination_order, factorise
from core.models.shared_error import SharedError
from core.tables.arrays import Floats

_DELTA = 1e-4
_PINNED = 1e10


class LatentPrior(NamedTuple):
    """The normal prior of the latent vector: each term's random effects, then every block's β."""

    precision: sparse.csr_array
    centre: Floats
    log_determinant: float  # up to a constant
    design: sparse.csr_array  # (row, latent): f = design @ the latent vector


@dataclass(frozen=True)
class NormalApprox:
    """The normal approximation of the latent vector's posterior: its prior times the sites."""

    prior: LatentPrior
    sites: Sites
    precision: sparse.csr_array
    factor: Factor  # of that precision
    mean: Floats  # of the latent vector
    row_mean: Floats  # of f
    row_variance: Floats
    row_cov: sparse.csr_array  # the covariance of each row's f with the latent values that make it up

    @property
    def cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance of each row's f with its own site divided out."""
        return self.sites.cavity(self.row_mean, self.row_variance)


class LatentField:
    """The latent Gaussian field of the shared random effects and β, over blocks laid end to end.

    A block is one group in one period. Its parameters other than β and the intercept of log τ² are fixed at `modes`.
    `alone` is each row's model at those modes, without borrowing.
    """

    def __init__(self, blocks: Sequence[Problem], modes: Sequence[Floats], terms: list[Term]) -> None:
        self.terms, self.prior = terms, prior_table(terms)
        self.block = np.repeat(np.arange(len(blocks)), [len(block.domains.y) for block in blocks])
        self.alone, self._rows = model_of_rows(blocks, modes), rows_of(blocks)
        self._offset = np.concatenate([block.borrowed.offset for block in blocks])
        self.x = sparse.csr_array(sparse.block_diag([block.domains.x for block in blocks]))
        centre, scale, _ = np.hstack([block.prior[:, : block.domains.x.shape[1]] for block in blocks])
        self._beta_prior = centre, scale**-2
        self._sizes = [int(term.index.max()) + 1 for term in terms]
        self.n_effects = sum(self._sizes)
        any_prior = self._latent_prior(Hyperparameters(np.zeros(len(blocks)), self.prior[0]))
        self._order = elimination_order(any_prior.precision + any_prior.design.T @ any_prior.design)

    def first_sites(self, hyper: Hyperparameters) -> Sites:
        """Starting sites, with the fit without borrowing as the cavity, so that gross errors start with no weight."""
        (tau2, own), mean = self.variances(hyper), self.alone.mean - self._offset
        return Sites.matching(mean, tau2 - own, self._tilted(hyper, mean, tau2 - own))

    def sites_of(self, approx: NormalApprox) -> Sites:
        return approx.sites

    def information(self, of_shifts: Floats) -> Floats:
        return np.full(self.prior.shape[1], of_shifts.sum() / 8)

    def variances(self, hyper: Hyperparameters) -> tuple[Floats, Floats]:
        """Each row's τ², and the part of it that belongs to the row's own random effect."""
        tau2 = self.alone.tau2 * np.exp(hyper.shift[self.block])
        return tau2, tau2 * shares_of(self.terms, hyper.dependence)[-1]

    def propagate(self, hyper: Hyperparameters, sites: Sites) -> Evaluation[NormalApprox]:
        """Update all sites at once, with damping, until they stop moving."""
        prior = self._latent_prior(hyper)
        for _ in range(MOST_SWEEPS):
            approx = self._approximate(prior, sites)
            tilted = self._tilted(hyper, *approx.cavity)
            wanted = Sites.matching(*approx.cavity, tilted)
            if converged := sites.agree(wanted, approx.row_mean, approx.row_variance):
                break
            sites = sites.towards(wanted)
        return Evaluation(hyper, approx, tilted, converged, _log_evidence(approx, tilted))

    def given(self, approx: NormalApprox, beta: Floats) -> NormalApprox:
        """The approximation conditional on the coefficients being `beta`."""
        prior, free = approx.prior, np.zeros(self.n_effects)
        pinned = prior.precision + sparse.diags_array(np.r_[free, np.full(len(beta), _PINNED)])
        return self._approximate(prior._replace(precision=pinned, centre=np.r_[free, beta]), approx.sites)

    def _approximate(self, prior: LatentPrior, sites: Sites) -> NormalApprox:
        design = prior.design
        precision = sparse.csr_array(prior.precision + design.T @ design.multiply(sites.precision[:, None]))
        factor = factorise(precision, self._order)
        mean = factor.solve(prior.precision @ prior.centre + design.T @ sites.linear)
        row_cov = factor.times_inverse(design)
        variance = design.multiply(row_cov).sum(axis=1)
        return NormalApprox(prior, sites, precision, factor, mean, design @ mean, variance, row_cov)

    def scores(self, result: Evaluation[NormalApprox]) -> tuple[Floats, Floats]:
        """The derivatives of the log evidence by each row's log τ², and by the dependence parameters."""
        hyper, approx, tilted = result.hyper, result.approx, result.tilted
        (precision, linear), rows = approx.sites, np.arange(len(self.block))
        inflation, by_share, by_shape = approx.cavity[1] / approx.row_variance, [], []
        starts, shapes = np.cumsum([0, *self._sizes]), shapes_of(self.terms, hyper.dependence)
        for term, scale, start, shape in zip(self.terms, self._scales(hyper), starts, shapes, strict=False):
            # The term's part of f, under the cavity: its mean, and its covariance with f.
            covariance = scale * approx.row_cov[rows, start + term.index] * inflation
            mean = scale * approx.mean[start + term.index] + covariance * (precision * approx.row_mean - linear)
            by_share.append((tilted.slope * mean + tilted.curvature * covariance) / 2)
            by_shape += [self._shape_score(term, shape, step, start, approx) for step in _DELTA * np.eye(len(shape))]
        by_row, shares = sum(by_share) + tilted.own_score, shares_of(self.terms, hyper.dependence)
        return by_row, np.r_[np.sum(by_share, axis=1) - shares[:-1] * by_row.sum(), by_shape]

    def _shape_score(self, term: Term, shape: Floats, step: Floats, start: int, approx: NormalApprox) -> float:
        """The derivative of the log evidence by one shape parameter of a term, by a central difference."""
        (above, log_above), (below, log_below) = term.precision(shape + step), term.precision(shape - step)
        change = sparse.coo_array(above - below)
        whole = sparse.csr_array((change.data, (start + change.row, start + change.col)), shape=(len(approx.mean),) * 2)
        expected = approx.factor.times_inverse(whole).trace() + approx.mean @ whole @ approx.mean
        return float(log_above - log_below - expected) / (4 * _DELTA)

    def _tilted(self, hyper: Hyperparameters, mean: Floats, variance: Floats) -> Tilted:
        own_tau2, added = self.variances(hyper)[1], self.alone.added + variance
        model = self.alone._replace(mean=mean + self._offset, own_tau2=own_tau2, added=added)
        return tilted_moments(model, components_of(self._rows, model))

    def _scales(self, hyper: Hyperparameters) -> Floats:
        """The standard deviation that each term adds to each row's f, shaped (term, row)."""
        return np.sqrt(np.outer(shares_of(self.terms, hyper.dependence)[:-1], self.variances(hyper)[0]))

    def _latent_prior(self, hyper: Hyperparameters) -> LatentPrior:
        rows, shapes, (centre, beta_precision) = (
            np.arange(len(self.block)),
            shapes_of(self.terms, hyper.dependence),
            self._beta_prior,
        )
        matrices, logs = zip(
            *(term.precision(shape) for term, shape in zip(self.terms, shapes, strict=True)), strict=True
        )
        picks = [
            sparse.csr_array((scale, (rows, term.index)))
            for term, scale in zip(self.terms, self._scales(hyper), strict=True)
        ]
        precision = sparse.block_diag([*matrices, sparse.diags_array(beta_precision)], format="csr")
        return LatentPrior(
            precision, np.r_[np.zeros(self.n_effects), centre], sum(logs), sparse.hstack([*picks, self.x], format="csr")
        )


def _log_evidence(approx: NormalApprox, tilted: Tilted) -> float:
    """The approximate log marginal likelihood of the hyperparameters, up to a constant."""
    (precision, linear), variance, prior = approx.sites, approx.cavity[1], approx.prior
    off = approx.mean - prior.centre
    # Each site's own normalising constant is taken out, and its row's true density put in.
    of_sites = np.log1p(precision * variance) + variance * (linear - precision * approx.row_mean) ** 2
    of_normal = prior.log_determinant - approx.factor.log_determinant - off @ prior.precision @ off
    return float(tilted.log_density.sum() + (of_sites.sum() + of_normal) / 2)


def shared_error(approx: NormalApprox, tilted: Tilted) -> SharedError:
    """The error that all rows' η share: that of f, times the regression of η on f under the tilted distribution."""
    of_f = SharedError(approx.prior.design, approx.row_variance, approx.precision)
    return of_f.scaled(error_passed_on(approx.cavity[1], tilted))
