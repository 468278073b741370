"""Expectation propagation over the coefficients of one period's groups, given the hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.models.adaptive import priors
from core.models.adaptive.density import DomainModel, Tilted, components_of, tilted_moments
from core.models.adaptive.hyperparameters import Evaluation, Hyperparameters
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression.normal import GroupDesign, NormalPosterior
from core.models.adaptive.regression.shrinkage import SpikeAndSlab
from core.models.adaptive.sites import MOST_SWEEPS, Sites, model_of_rows, rows_of
from core.tables.arrays import Floats

_DELTA = 1e-4
_LEAST_LEFT = 0.05  # of the scale of log n's prior
# Covariates that nearly repeat each other can take turns in the slab for ever. So after some sweeps the steps shorten,
# and it is enough that the rows' regressions move by less than this share of their standard deviations.
_UNDAMPED_SWEEPS, _STILL = 6, 0.02


class RegressionSites(NamedTuple):
    """Where expectation propagation goes on from. The cavities suit another spike better than its sites would."""

    of_rows: Sites
    common_cavity: Sites


class Coefficients(NamedTuple):
    """The posterior of one group's coefficients."""

    beta: Floats
    beta_covariance: Floats
    of_candidates: Floats  # b + d
    variance: Floats  # of each of those


@dataclass(frozen=True)
class CandidateColumns:
    """The standardised candidates of one period's groups, and the priors of their coefficients."""

    values: list[Floats]  # by group, with 0 for a blank
    blank: list[Floats]  # 1 for a blank
    covariance: Floats  # of the columns
    unexplained: float  # the random-effect variance without them, at the blocks' `start`
    mean_names: frozenset[str]  # the blocks' other covariates

    @classmethod
    def of(cls, blocks: Sequence[Problem], columns: Sequence[Floats]) -> "CandidateColumns":
        values, blank = [np.nan_to_num(own) for own in columns], [np.isnan(own) * 1.0 for own in columns]
        whole, known = np.vstack(values), np.sqrt(np.maximum((1 - np.vstack(blank)).sum(axis=0), 1))
        tau2 = [np.full(len(block.domains.y), np.exp(block.split(block.start).tau2_coef[0])) for block in blocks]
        covariance, unexplained = whole.T @ whole / np.outer(known, known), float(np.median(np.concatenate(tau2)))
        names = frozenset(name for block in blocks for name in block.covariates.names)
        return cls(values, blank, covariance, unexplained, names)

    @property
    def count(self) -> int:
        return len(self.covariance)

    @property
    def expected_share(self) -> float:
        """The share of `unexplained` that the prior gives them. Columns that follow each other count as fewer."""
        if not self.count:
            return 0.0
        size = float(np.trace(self.covariance))  # a candidate of categories counts once
        return priors.expected_share(min(size, size**2 / (self.covariance**2).sum()), self.mean_names)

    @property
    def shrinkage_priors(self) -> Floats:
        """The priors of the log variances of the spike and of a group's deviations, shaped (2, 3)."""
        if not self.count:  # Stan still has the parameters
            return np.array(priors.of_candidates(1.0))
        return np.array(priors.of_candidates(self.expected_share * self.unexplained / np.trace(self.covariance)))

    @property
    def prior(self) -> Floats:
        """Those of them that matter: a lone group does not deviate."""
        return self.shrinkage_priors[: min(len(self.values), 2) if self.count else 0].T

    def prior_of(self, group: int, block: Problem, share: float) -> Floats:
        """A group's other priors, if candidates explain this share of τ². One that follows log n takes its place."""
        prior, width = block.prior.copy(), block.domains.x.shape[1]
        prior[0, width] = block.start[width] + np.log1p(-share)
        if priors.SAMPLE_SIZE in block.covariates.names:  # it comes last
            sampled = np.isfinite(block.domains.y)
            columns = np.column_stack([block.domains.x[:, -1], self.values[group]])[sampled]
            columns -= columns.mean(axis=0)
            columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-9)
            prior[1, width - 1] *= max(1 - ((columns[:, 0] @ columns[:, 1:]) ** 2).max(), _LEAST_LEFT)
        return prior

    def variance_of_blanks(self, group: int, coefficients: Floats) -> Floats:
        """The variance of what each row's blanks would have added to its mean."""
        found, rows = np.zeros(len(self.blank[group])), self.blank[group].any(axis=1)
        unknown = self.blank[group][rows] * coefficients
        found[rows] = ((unknown @ self.covariance) * unknown).sum(axis=1)
        return found


class RegressionField:
    """The coefficients of blocks of one period. Their other parameters, but for the level of τ², stay at `modes`."""

    def __init__(self, blocks: Sequence[Problem], modes: Sequence[Floats], candidates: CandidateColumns) -> None:
        self.blocks, self.candidates, self.prior, self._modes = blocks, candidates, candidates.prior, modes
        self.block = np.repeat(np.arange(len(blocks)), [len(block.domains.y) for block in blocks])
        self._rows, self._widths = rows_of(blocks), [block.domains.x.shape[1] for block in blocks]
        # A deviation matters only along the axes of its group's rows, which may be far fewer than the candidates.
        deviates = self.prior.shape[1] > 1
        self._axes = [np.linalg.qr(own.T)[0] if deviates else own.T[:, :0] for own in candidates.values]
        self._along_axes = [own @ axes for own, axes in zip(candidates.values, self._axes, strict=True)]
        self._uncertain = [
            number
            for number, block in enumerate(blocks)
            if block.domains.x_variance.any() or candidates.blank[number].any()
        ]

    def first_sites(self, hyper: Hyperparameters) -> RegressionSites:
        """Starting sites, with the fit at `modes` as the cavity, so that gross errors start with no weight."""
        model, nothing = model_of_rows(self.blocks, self._modes), np.zeros(self.candidates.count)
        variance = model.own_tau2 / 2
        model = model._replace(added=model.added + variance)
        return RegressionSites(Sites.matching(model.mean, variance, self._tilted(model)), Sites(nothing, nothing))

    def sites_of(self, approx: NormalPosterior) -> RegressionSites:
        return RegressionSites(approx.of_rows, approx.common_cavity)

    def information(self, of_shifts: Floats) -> Floats:
        return np.full(self.prior.shape[1], min(self.candidates.count, of_shifts.sum()) / 4)

    def propagate(self, hyper: Hyperparameters, sites: RegressionSites) -> Evaluation[NormalPosterior]:
        """Update all sites at once, with damping, until they stop moving."""
        designs, prior, model = self._designs(hyper), self.spike_and_slab(hyper), self._model(hyper.shift)
        of_rows, of_common = sites.of_rows, prior.tilted(sites.common_cavity).sites
        before = np.full(len(self.block), np.inf)
        for sweep in range(MOST_SWEEPS):
            approx = NormalPosterior(designs, of_rows, of_common)
            tilted, common = self._tilted(self.under(model, hyper, approx)), prior.tilted(approx.common_cavity)
            wanted = Sites.matching(*approx.cavity, tilted)
            late, moves = sweep >= _UNDAMPED_SWEEPS, (approx.row_mean - before) ** 2 / approx.row_variance
            converged = of_rows.agree(wanted, approx.row_mean, approx.row_variance) and (
                of_common.agree(common.sites, approx.b, approx.b_variance) or (late and moves.mean() < _STILL**2)
            )
            if converged:
                break
            share, before = 0.4 if late else 0.85, approx.row_mean
            of_rows, of_common = of_rows.towards(wanted, share), of_common.towards(common.sites, share)
        log_evidence = approx.log_evidence + tilted.log_density.sum() + common.log_density.sum()
        return Evaluation(hyper, approx, tilted, converged, float(log_evidence))

    def scores(self, result: Evaluation[NormalPosterior]) -> tuple[Floats, Floats]:
        hyper, approx = result.hyper, result.approx
        moved = components_of(self._rows, self.under(self._model(hyper.shift + _DELTA), hyper, approx), moments=False)
        by_row = (np.log(sum(component.density for component in moved)) - result.tilted.log_density) / _DELTA
        by_spike, by_deviation = self.spike_and_slab(hyper).tilted(approx.common_cavity).score.sum(), 0.0
        for group, width in zip(approx.groups, self._widths, strict=True):
            parts = [part[width:] for part in group.own_coefficients(approx.b, approx.root)]
            by_deviation += (sum((part**2).sum() for part in parts) - len(parts[0])) / 2
        return by_row, np.array([by_spike, by_deviation])[: len(hyper.dependence)]

    def under(self, model: DomainModel, hyper: Hyperparameters, approx: NormalPosterior) -> DomainModel:
        """`model`, which lacks the regression, with each row's cavity in its place."""
        (mean, variance), added = approx.cavity, np.zeros(len(self.block))
        for number in self._uncertain:
            beta, of_candidates = self._from_own(number, hyper, approx.groups[number].own_mean(approx.b))
            beta = beta + self.blocks[number].prior[0, : len(beta)]
            of_blanks = self.candidates.variance_of_blanks(number, approx.b + of_candidates)
            added[self.block == number] = self.blocks[number].domains.x_variance @ beta**2 + of_blanks
        return model._replace(
            regression=model.regression + mean, mean=model.mean + mean, added=model.added + variance + added
        )

    def given_beta(self, result: Evaluation[NormalPosterior], beta: Sequence[Floats]) -> NormalPosterior:
        """The approximation conditional on each block's β, with f less x'β in the place of f."""
        designs = [
            GroupDesign(np.zeros(len(design.mean)), design.own[:, width:], design.common)
            for design, width in zip(self._designs(result.hyper), self._widths, strict=True)
        ]
        known = np.concatenate([block.domains.x @ own for block, own in zip(self.blocks, beta, strict=True)])
        precision, linear = result.approx.of_rows
        return NormalPosterior(designs, Sites(precision, linear - precision * known), result.approx.of_common)

    def coefficients(self, result: Evaluation[NormalPosterior]) -> list[Coefficients]:
        found, approx = [], result.approx
        for number, (block, group) in enumerate(zip(self.blocks, approx.groups, strict=True)):
            parts = (self._from_own(number, result.hyper, own) for own in group.own_coefficients(approx.b, approx.root))
            (beta, deviation), (beta_own, deviation_own), (beta_common, deviation_common) = parts
            unseen = self._deviation_sd(result.hyper) ** 2 * (1 - (self._axes[number] ** 2).sum(axis=1))
            found.append(
                Coefficients(
                    block.prior[0, : len(beta)] + beta,
                    beta_own @ beta_own.T + beta_common @ beta_common.T,
                    approx.b + deviation,
                    (deviation_own**2).sum(axis=1) + ((approx.root + deviation_common) ** 2).sum(axis=1) + unseen,
                )
            )
        return found

    def _from_own(self, number: int, hyper: Hyperparameters, own: Floats) -> tuple[Floats, Floats]:
        """A block's standardised own coefficients, or their loadings, as β less its prior mean, and as d."""
        width = self._widths[number]
        beta = (self.blocks[number].prior[1, :width] * own[:width].T).T
        return beta, self._deviation_sd(hyper) * self._axes[number] @ own[width:]

    def _designs(self, hyper: Hyperparameters) -> list[GroupDesign]:
        designs = []
        for block, values, along_axes in zip(self.blocks, self.candidates.values, self._along_axes, strict=True):
            x = block.domains.x
            centre, scale, _ = block.prior[:, : x.shape[1]]
            own = np.hstack([x * scale, self._deviation_sd(hyper) * along_axes])
            designs.append(GroupDesign(x @ centre, own, values))
        return designs

    def _model(self, shift: Floats) -> DomainModel:
        """Each row's model without its regression, at these shifts of log τ²."""
        shifted = [
            np.r_[np.zeros(width), mode[width] + by, mode[width + 1 :]]
            for mode, width, by in zip(self._modes, self._widths, shift, strict=True)
        ]
        return model_of_rows(self.blocks, shifted)

    def _tilted(self, model: DomainModel) -> Tilted:
        return tilted_moments(model, components_of(self._rows, model))

    def spike_and_slab(self, hyper: Hyperparameters) -> SpikeAndSlab:
        spike = float(np.exp(hyper.dependence[:1].sum()))
        return SpikeAndSlab(spike, self.candidates.unexplained, priors.p_slab(self.candidates.count))

    def _deviation_sd(self, hyper: Hyperparameters) -> float:
        return float(np.exp(hyper.dependence[1:] / 2).sum())
