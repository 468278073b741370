"""The `laplace` engine for many covariates: each row's regression given all other rows, as an offset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import softmax

from core.models.adaptive import priors
from core.models.adaptive.density import components_of, domain_model
from core.models.adaptive.hyperparameters import Evaluation, Search
from core.models.adaptive.importance import ROUGH_TOLERANCE, find_mode
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression.field import CandidateColumns, Coefficients, RegressionField
from core.models.adaptive.regression.held_out import HeldOut
from core.models.adaptive.regression.normal import NormalPosterior
from core.models.adaptive.sites import error_passed_on
from core.models.shared_error import SharedError
from core.models.types import Borrowed, CandidateEffects
from core.tables.arrays import Floats

_COMMON_FACTORS, _OWN_FACTORS = 60, 20  # of the error that is stored, beside those of β
_PAIRS_PER_ROW = 50  # of candidates, that cost about as much as one more row
_CONVERGED_SHARE = 0.5
_AS_EXPECTED = 0.95  # of the expected share. Above it no second search is needed
_NOT_CONVERGED = (
    "The coefficients had not converged: some direct estimates contradict each other. Look for gross errors, or fit "
    "with fewer covariates."
)


class IntegratedBeta(NamedTuple):
    """A group whose β is integrated out."""

    problem: Problem  # without covariates; its offsets stand in for them
    beta: Floats
    covariance: Floats
    shared_error: SharedError  # in η
    own_pull: Floats  # each row's x'β less its offset, which is what the other rows alone give


class CandidateFit(NamedTuple):
    """The candidates' part in the fit of one period's groups."""

    borrowed: list[Borrowed]  # by group
    beta_loadings: sparse.csr_array  # of the error in η that comes from β, on standard normals
    loadings: sparse.csr_array  # of that from the candidates' coefficients
    eta: Floats  # each row's posterior mean


class _Posterior:
    """The coefficients' posterior at points that cover that of the hyperparameters."""

    def __init__(self, blocks: Sequence[Problem], candidates: CandidateColumns) -> None:
        """Each block must start at its mode without the candidates."""
        self.modes = [block.start for block in blocks]
        expected = np.full(len(blocks), candidates.expected_share)
        self._find_mode(blocks, candidates, expected)
        # The prior of τ² counts on the candidates. Where they turn out to explain less, it must give that back.
        if ((found := np.minimum(self._explained_shares(), expected)) < _AS_EXPECTED * expected).any():
            self._find_mode(blocks, candidates, found)

    def _find_mode(self, blocks: Sequence[Problem], candidates: CandidateColumns, shares: Floats) -> None:
        if candidates.count:
            blocks = [replace(one, prior=candidates.prior_of(k, one, shares[k])) for k, one in enumerate(blocks)]
        self.field = RegressionField(blocks, self.modes, candidates)
        self._search = Search(self.field, blocks, self.modes)
        self.centre = self._search.mode()
        self.at_mode = self.field.coefficients(self.centre)

    def _explained_shares(self) -> Floats:
        """For each block, the posterior mean of the variance that the candidates explain, over that without them."""
        field, root = self.field, self.centre.approx.root
        return np.array(
            [
                np.mean((values @ own.of_candidates) ** 2 + ((values @ root) ** 2).sum(axis=1))
                / np.exp(block.split(block.start).tau2_coef[0])
                for block, values, own in zip(field.blocks, field.candidates.values, self.at_mode, strict=True)
            ]
        )

    def averaged(self, *, given_beta: bool) -> tuple[Floats, Floats, list[Coefficients], tuple[str, ...], Floats]:
        """The mean and variance of each row's cavity, each block's coefficients, and any warning.

        Last, (2, rows), how that mean and variance change when the points are weighted without the row.
        """
        field, search, beta = self.field, self._search, [own.beta for own in self.at_mode]
        size = len(field.block) + field.candidates.count**2 // _PAIRS_PER_ROW
        nodes, log_proposal = search.importance_nodes(self.centre, size, quick=True)
        log_posterior, converged, cavities, coefficients, log_densities = [], [], [], [], []
        for result in map(search.evaluate, nodes):
            log_posterior.append(search.log_posterior(result))
            converged.append(result.converged)
            cavities.append((field.given_beta(result, beta) if given_beta else result.approx).cavity)
            coefficients.append(field.coefficients(result))
            log_densities.append(result.tilted.log_density)
        weights = softmax(log_posterior - log_proposal)
        means, variances = map(np.array, zip(*cavities, strict=True))
        mean, variance = _mixed(weights, means, variances)
        without_row = softmax((log_posterior - log_proposal)[:, None] - log_densities, axis=0)
        changes = np.subtract(_mixed(without_row, means, variances), (mean, variance))
        by_block = [_mixed_coefficients(weights, own) for own in zip(*coefficients, strict=True)]
        return mean, variance, by_block, () if weights @ converged > _CONVERGED_SHARE else (_NOT_CONVERGED,), changes

    def starts(self) -> list[Floats]:
        """Each block's parameters at the mode."""
        return [
            np.r_[own.beta, mode[len(own.beta)] + shift, mode[len(own.beta) + 1 :]]
            for own, mode, shift in zip(self.at_mode, self.modes, self.centre.hyper.shift, strict=True)
        ]

    def loadings(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The loadings of the rows' errors in η: on β given the other coefficients, and on those."""
        approx, passed_on = self.centre.approx, sparse.diags_array(_passed_on(self.centre))
        own = [(group.own_loadings, len(at.beta)) for group, at in zip(approx.groups, self.at_mode, strict=True)]
        of_beta = sparse.block_diag([loadings[:, :width] for loadings, width in own])
        of_deviations = sparse.block_diag([_largest(loadings[:, width:], _OWN_FACTORS) for loadings, width in own])
        others = sparse.hstack([of_deviations, sparse.coo_array(_largest(approx.common_loadings, _COMMON_FACTORS))])
        return sparse.csr_array(passed_on @ of_beta), sparse.csr_array(passed_on @ others)


def integrate_beta(problem: Problem) -> IntegratedBeta:
    """Integrate a group's β out. Importance sampling could not follow so many parameters closely enough."""
    posterior = _Posterior(
        [from_its_mode(problem)], CandidateColumns.of([problem], [np.empty((len(problem.domains.y), 0))])
    )
    mean, variance, (own,), warnings, _ = posterior.averaged(given_beta=False)
    variance = variance + problem.domains.x_variance @ (own.beta**2 + np.diag(own.beta_covariance))
    without = problem.with_offset(mean, variance, posterior.starts()[0][len(own.beta) :])
    borrowed = replace(without.borrowed, warnings=without.borrowed.warnings + warnings)
    error, own_pull = SharedError.of(posterior.loadings()[0]), problem.domains.x @ own.beta - mean
    return IntegratedBeta(replace(without, borrowed=borrowed), own.beta, own.beta_covariance, error, own_pull)


def fit_candidates(blocks: Sequence[Problem], candidates: CandidateColumns) -> CandidateFit:
    """Fit the candidates' coefficients to one period's groups. Each group's own fit takes the result as an offset.

    Each block must be `from_its_mode`.
    """
    posterior = _Posterior(blocks, candidates)
    mean, variance, coefficients, warnings, changes = posterior.averaged(given_beta=True)
    held_out = HeldOut.of(posterior.centre.approx, posterior.field.spike_and_slab(posterior.centre.hyper), changes)
    found = []
    for number, (block, own, start) in enumerate(zip(blocks, coefficients, posterior.starts(), strict=True)):
        rows = posterior.field.block == number
        of_blanks = candidates.variance_of_blanks(number, own.of_candidates) + candidates.blank[number] @ own.variance
        borrowed = replace(block.borrowed, offset=mean[rows], offset_variance=variance[rows] + of_blanks)
        gain = _typical_se(replace(block, borrowed=borrowed), start) / _typical_se(block, posterior.modes[number])
        scaled = block.unit * own.of_candidates, block.unit * np.sqrt(own.variance)
        effects = CandidateEffects(*scaled, gain, posterior.field.blocks[number].prior, held_out.of_group(rows).changes)
        borrowed = replace(borrowed, beta_covariance=own.beta_covariance, start=start)
        found.append(replace(borrowed, candidates=effects, warnings=warnings))
    return CandidateFit(found, *posterior.loadings(), posterior.centre.tilted.eta)


def from_its_mode(block: Problem) -> Problem:
    """The block, starting at the mode of its parameters. Of many coefficients, the robust starting values are kept."""
    seen, beta = block.of(np.flatnonzero(np.isfinite(block.domains.y))), block.split(block.start).beta
    if len(beta) <= priors.MOST_SAMPLED_COEFFICIENTS:
        return replace(block, start=find_mode(seen, ROUGH_TOLERANCE)[0])
    fixed = seen.with_offset(seen.domains.x @ beta, seen.domains.x_variance @ beta**2, seen.start[len(beta) :])
    return replace(block, start=np.r_[beta, find_mode(fixed, ROUGH_TOLERANCE)[0]])


def _typical_se(problem: Problem, parameters: Floats) -> float:
    """The mean of the domains' posterior standard deviations, given these parameters."""
    components = components_of(problem, domain_model(problem, parameters[None]))
    density, mean, variance = (np.vstack([part[k] for part in components]) for k in range(3))
    return float(np.sqrt(_mixed(density / density.sum(axis=0), mean, variance)[1]).mean())


def _passed_on(result: Evaluation[NormalPosterior]) -> Floats:
    return error_passed_on(result.approx.cavity[1], result.tilted)


def _mixed(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The means and variances of mixtures, whose components run along the first axis."""
    weights = weights.reshape(len(weights), -1)
    mean = (weights * means).sum(axis=0)
    return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)


def _mixed_coefficients(weights: Floats, each: Sequence[Coefficients]) -> Coefficients:
    betas, covariances, of_candidates, variances = map(np.array, zip(*each, strict=True))
    off = betas - weights @ betas
    covariance = np.tensordot(weights, covariances, 1) + (off.T * weights) @ off
    return Coefficients(weights @ betas, covariance, *_mixed(weights, of_candidates, variances))


def _largest(loadings: Floats, count: int) -> Floats:
    """The loadings on at most `count` principal axes."""
    if loadings.shape[1] <= count:
        return loadings
    return loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, -count:]
