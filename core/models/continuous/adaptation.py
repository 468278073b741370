"""Fits the default priors to a group, by summaries that a few gross errors cannot move."""

import numpy as np
from scipy.special import ndtri

from core.models.continuous.priors import Hyperpriors
from core.models.gvf import smooth_variances
from core.models.types import Covariates
from core.tables.arrays import Floats

_MAD_TO_SD = 1 / float(ndtri(0.75))


def residuals(y: Floats, v: Floats, x: Floats) -> Floats:
    """y − x'β, by weighted least squares that discounts the noisiest domains. `v` is in units of its median."""
    root_weight, middle = 1 / np.sqrt(1 + v), np.median(y)
    design = np.column_stack([np.ones(len(y)), x])
    return y - x @ np.linalg.lstsq(design * root_weight[:, None], (y - middle) * root_weight)[0][1:]


def sized_to_means(prior: Hyperpriors, y: Floats, residual: Floats, intercept: bool) -> Hyperpriors:
    """The priors, with those of μ and β scaled to the robust variances of the residuals and of y.

    A domain may always open a new cluster, so too wide a prior on μ would blur every estimate.
    """
    offset = 0.0 if intercept else float(np.median(y))  # which the slopes must then reach from zero
    return prior._replace(
        intercept_rate=prior.intercept_rate * (1 + _robust_sd(residual) ** 2),
        slope_rate=prior.slope_rate * (1 + _robust_sd(y) ** 2 + offset**2),
    )


def sized_to_variances(prior: Hyperpriors, weight: Floats, n: Floats | None) -> Hyperpriors:
    """The priors with that of log 2h, the degrees of freedom of the median domain's v, converted to one of log a."""
    log_df, floor = float(np.log(2 * np.median(weight))), prior.log_a_floor
    if n is not None:  # a few respondents cannot give many degrees of freedom
        floor = min(floor, float(np.log(max(np.median(n) - 1, 1) / 2)))
    return prior._replace(log_a_centre=prior.log_a_centre - log_df, log_a_floor=floor - log_df)


def around_common_slopes(prior: Hyperpriors, v: Floats, z: Floats) -> tuple[Hyperpriors, Floats]:
    """The prior of each cluster's departure from the slopes of the group's robust variance function, and the slopes.

    A new cluster then starts with a plausible variance function, so clusters come and go freely.
    """
    covariates = Covariates(z)
    log_expected = np.log(smooth_variances(v, covariates))
    scatter = (np.log(v) - log_expected)[np.isfinite(v)]
    scale = float(np.hypot(prior.cluster_gamma_scale, _robust_sd(scatter) / np.sqrt(len(scatter))))
    slopes = np.linalg.lstsq(covariates.design(), log_expected)[0][1:]
    return prior._replace(gamma_scale=scale), slopes.astype(float)


def _robust_sd(values: Floats) -> float:
    return _MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))
