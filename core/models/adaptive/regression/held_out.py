"""How the candidates' part of a row's mean changes when the row does not inform their shrinkage.

A row's cavity leaves out the row's own site. It keeps the hyperparameters, and the sites that stand in for the spike
and slab. The row helped to set both, so a leave-one-out score from the cavity alone would be too high.
"""

from dataclasses import dataclass, replace

import numpy as np

from core.models.adaptive.regression.normal import NormalPosterior
from core.models.adaptive.regression.shrinkage import SpikeAndSlab
from core.models.adaptive.sites import MOST_SWEEPS, Sites
from core.tables.arrays import Floats, Mask

_MOST_COEFFICIENTS = 50  # whose sites are fitted again: those that are shrunk least
_DAMPING = 0.6


@dataclass(frozen=True)
class HeldOut:
    """The normal posterior of some common coefficients b, and of each row's f = `intercept` + `slope` @ b + error."""

    prior: SpikeAndSlab
    of_common: Sites
    precision: Floats  # of what all rows say of b: (coefficients, coefficients)
    linear: Floats
    of_rows: Sites
    intercept: Floats
    slope: Floats  # (rows, coefficients)
    error_variance: Floats
    by_hyperparameters: Floats  # their part of `changes`: (2, rows)

    @classmethod
    def of(cls, approx: NormalPosterior, prior: SpikeAndSlab, by_hyperparameters: Floats) -> "HeldOut":
        chosen = np.argsort(approx.of_common.precision, kind="stable")[:_MOST_COEFFICIENTS]
        sites, b, root = Sites(*(part[chosen] for part in approx.of_common)), approx.b[chosen], approx.root[chosen]
        precision, covariance = np.linalg.inv(root @ root.T), approx.common_loadings @ root.T
        slope = covariance @ precision
        return cls(
            prior,
            sites,
            precision - np.diag(sites.precision),
            precision @ b - sites.linear,
            approx.of_rows,
            approx.row_mean - slope @ b,
            slope,
            np.maximum(approx.row_variance - (slope * covariance).sum(axis=1), 0),
            by_hyperparameters,
        )

    def of_group(self, rows: Mask) -> "HeldOut":
        """The same for these rows alone."""
        return replace(
            self,
            of_rows=Sites(*(part[rows] for part in self.of_rows)),
            intercept=self.intercept[rows],
            slope=self.slope[rows],
            error_variance=self.error_variance[rows],
            by_hyperparameters=self.by_hyperparameters[:, rows],
        )

    def changes(self) -> tuple[Floats, Floats]:
        """The change in the mean and the variance of each row's cavity. b's sites are fitted again without the row."""
        settled = self._sites(self.precision, self.linear, self.of_common)
        mean, variance = self.by_hyperparameters.copy()
        for row, (slope, own_precision, own_linear) in enumerate(zip(self.slope, *self.of_rows, strict=True)):
            wider = 1 / (1 - own_precision * self.error_variance[row])
            precision = self.precision - wider * own_precision * np.outer(slope, slope)
            linear = self.linear + wider * (own_precision * self.intercept[row] - own_linear) * slope
            b, covariance = _moments(precision, linear, settled)
            new_b, new_covariance = _moments(precision, linear, self._sites(precision, linear, settled))
            mean[row] += wider * slope @ (new_b - b)
            variance[row] += wider**2 * slope @ (new_covariance - covariance) @ slope
        return mean, variance

    def _sites(self, precision: Floats, linear: Floats, sites: Sites) -> Sites:
        """The sites of b by expectation propagation from `sites`, when this is what the rows say of b."""
        for _ in range(MOST_SWEEPS):
            b, covariance = _moments(precision, linear, sites)
            variance = np.diag(covariance)
            cavity = Sites(np.maximum(1 / variance - sites.precision, 0), b / variance - sites.linear)
            wanted = self.prior.tilted(cavity).sites
            if sites.agree(wanted, b, variance):
                return wanted
            sites = sites.towards(wanted, _DAMPING)
        return sites


def _moments(precision: Floats, linear: Floats, sites: Sites) -> tuple[Floats, Floats]:
    covariance: Floats = np.linalg.inv(precision + np.diag(sites.precision)).astype(float, copy=False)
    return covariance @ (linear + sites.linear), covariance
