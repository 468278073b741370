"""A generalised variance function that a bad report cannot move."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from core.errors import FitError
from core.models.huber import huber_regression
from core.models.types import DEFAULT_B, Covariates, GroupData
from core.tables.arrays import Floats

_DOMAINS_PER_SLOPE = 5
_MAD_TO_SD = 1 / float(ndtri(0.75))
_FENCE = 2.0  # in robust standard deviations of log v


def smooth_variances(v: Floats, z: Covariates) -> Floats:
    """The expected variance of every domain, from a Huber regression of log v on z. `v` is NaN where unusable."""
    return _variance_function(v, z)[0]


def screening_variances(v: Floats, z: Covariates) -> Floats:
    """Variances to judge outliers by: an error that inflates its own variance must not hide behind it."""
    expected, sd, has_slopes = _variance_function(v, z)
    if has_slopes:
        return expected
    # Nothing explains why variances differ, so each domain keeps its own unless it is out of all proportion.
    return np.where(np.abs(np.log(v / expected)) <= 3 * sd, v, np.fmin(v, expected))


def _variance_function(v: Floats, z: Covariates) -> tuple[Floats, float, bool]:
    """Each domain's expected variance, the robust sd of log v around the regression, and whether that has slopes."""
    usable = np.isfinite(v)
    if not usable.any():
        raise FitError("no domain has a usable variance")
    log_v = np.log(v[usable])
    x = z.design()[:, : max(1, int(usable.sum()) // _DOMAINS_PER_SLOPE)]
    # A prediction far outside the covariates' observed range would be a guess.
    x = np.clip(x, x[usable].min(axis=0) - x[usable].std(axis=0), x[usable].max(axis=0) + x[usable].std(axis=0))
    x[:, 1:] -= x[usable, 1:].mean(axis=0)
    x /= np.maximum(np.abs(x[usable]).max(axis=0), np.finfo(float).tiny)
    if np.linalg.matrix_rank(x[usable]) < x.shape[1]:
        x = x[:, :1]
    beta = np.linalg.lstsq(x[usable], log_v)[0].astype(float)
    for _ in range(3):
        sd = max(_MAD_TO_SD * float(np.median(np.abs(log_v - x[usable] @ beta))), 0.1)
        beta = huber_regression(log_v, x[usable], np.full(len(log_v), sd), DEFAULT_B, beta)
    # The regression finds the middle of log v. The mean of v lies above it, by a factor taken without the outliers.
    ratio = np.exp(np.minimum(log_v - x[usable] @ beta, _FENCE * sd))
    return np.exp(x @ beta) * ratio.mean(), sd, x.shape[1] > 1


def with_known_variances(data: GroupData) -> GroupData:
    """The group with each missing variance replaced by its expected value, for a model that takes them as known."""
    if not np.isnan(data.v).any():
        return data
    return replace(data, v=np.where(np.isnan(data.v), smooth_variances(data.v, data.z), data.v))
