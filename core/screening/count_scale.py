"""The robust macro-edit for counts, on the scale of the log rate.

A log cannot take a zero, and the log of a small count is far from normal. So each count is replaced by the log rate
that has the same tail area under a normal distribution as the count has under the Poisson-lognormal. For a large count
that is its own log rate. Huber's equations are solved on these values, and the two steps are repeated until they agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from core.errors import FitError
from core.models.counts.poisson_lognormal import tail_areas
from core.models.gvf import smooth_variances
from core.models.huber import GROSS, HuberFit, fit_huber
from core.models.types import CountData, Covariates
from core.screening.macro import MacroEdit, Residuals
from core.tables.arrays import Floats, Mask
from core.tables.hierarchy import Hierarchy

_SPARE_DOMAINS = 2
_ROUNDS = 30
_TOLERANCE = 1e-3  # change in a log rate
_SMALLEST_TAIL = 1e-30  # beyond it the quadrature is not to be trusted
_LEAST_PHI2 = 1e-12


@dataclass(frozen=True)
class _LogVariances:
    """Smoothed sampling variances on the log scale, each (rows,)."""

    phi2: Floats  # φ², the variance of the log of the lognormal error
    log_variance: Floats  # of the log of the count: φ² and the Poisson part


def screen_counts(data: CountData, threshold: float, b: float) -> MacroEdit:
    """The robust screen of one period's counts: log(θ / level) = x'β + a random effect with variance A.

    `z` and `total_variance` are on the log scale; the rest are counts, and add up. Rows beyond `threshold` are left out
    of the variance function, and `b` is Huber's constant. Raises FitError if the group is too small.
    """
    hierarchy = Hierarchy.of(data.parent)
    leaves = hierarchy.leaves
    y, offset = data.y[leaves], np.log(data.level[leaves])
    x = _full_rank(data.x.design()[leaves], np.isfinite(y))
    log_rate = np.log(y + 0.5) - offset
    start = np.nanmedian(log_rate) + offset
    noise = _sampling_variances(data, _add_up(hierarchy, np.exp(start)), np.ones(len(data.y), bool))
    fit = fit_huber(log_rate + noise.phi2[leaves] / 2, noise.log_variance[leaves], x, b)
    inliers = np.ones(len(data.y), bool)
    inliers[leaves] = ~(np.abs(fit.z) > threshold)
    for _ in range(_ROUNDS):
        synthetic = _add_up(hierarchy, np.exp(offset + fit.synthetic + fit.a / 2))
        noise = _sampling_variances(data, synthetic, inliers)
        phi2, d = noise.phi2[leaves], noise.log_variance[leaves]
        scores = normal_scores(y, offset + fit.synthetic - phi2 / 2, np.sqrt(phi2 + fit.a))
        before, fit = fit, fit_huber(fit.synthetic + np.sqrt(d + fit.a) * scores, d, x, b)
        if max(np.abs(fit.synthetic - before.synthetic).max(), abs(fit.a - before.a)) < _TOLERANCE:
            break
    return MacroEdit({1: _on_count_scale(data, hierarchy, x, fit, noise)}, 1)


def normal_scores(y: Floats, mean: Floats, sd: Floats) -> Floats:
    """Φ⁻¹(P(Y < y) + P(Y = y) / 2) for Y ~ Poisson(exp(u)), u ~ N(mean, sd²). Arrays are (rows,); NaN where y is."""
    # Far out in a tail: a Poisson count is about as low as y when a gamma(y + ½) variable exceeds its rate.
    scores = (digamma(y + 0.5) - mean) / np.sqrt(sd**2 + polygamma(1, y + 0.5))
    for row in np.flatnonzero(np.isfinite(y)):
        lognormal = mean[row : row + 1], sd[row : row + 1]
        at_most, at_least = (float(tail[0]) for tail in tail_areas(y[row], *lognormal))
        if at_most < at_least:
            side, tail = -1, (at_most + (float(tail_areas(y[row] - 1, *lognormal)[0][0]) if y[row] > 0 else 0)) / 2
        else:
            side, tail = 1, (at_least + float(tail_areas(y[row] + 1, *lognormal)[1][0])) / 2
        exact = -float(ndtri(max(tail, _SMALLEST_TAIL)))
        scores[row] = side * (exact if tail > _SMALLEST_TAIL else max(exact, abs(scores[row])))
    return np.asarray(scores)


def _sampling_variances(data: CountData, expected: Floats, inliers: Mask) -> _LogVariances:
    """Sampling variances from a robust generalised variance function of cv² on log n and the log `expected` count.

    φ² = log(1 + cv² − 1 / expected). A domain's own variance is never used, since a bad report would inflate it.
    """
    usable = np.isfinite(data.v) & (data.y > 0)
    if not usable.any():
        raise FitError("no domain has both a count above zero and a usable variance")
    usable = usable & inliers if (usable & inliers).any() else usable
    sizes = [expected] if data.n is None else [np.maximum(data.n, 1), expected]
    z = _independent(np.column_stack([np.ones(len(expected)), *np.log(sizes)]), usable)[:, 1:]
    cv2 = smooth_variances(np.where(usable, data.v / np.maximum(data.y, 1) ** 2, np.nan), Covariates(z))
    phi2 = np.log1p(np.maximum(cv2 - 1 / expected, _LEAST_PHI2))
    return _LogVariances(phi2, phi2 + np.log1p(1 / expected))


def _on_count_scale(data: CountData, hierarchy: Hierarchy, x: Floats, fit: HuberFit, noise: _LogVariances) -> Residuals:
    """The fit of the leaves' log rates, turned back into counts and summed to their parents, with delta-method MSEs."""
    leaves, level = hierarchy.leaves, data.level[hierarchy.leaves]
    sampled = np.isfinite(data.y[leaves])
    shrinkage = np.where(sampled, 1 - fit.a / fit.total_variance, 1)
    synthetic = level * np.exp(fit.synthetic + fit.a / 2)
    estimate = level * np.exp(fit.estimate + fit.a * shrinkage / 2)

    # A parent is judged against the sum of its leaves' predictions, whose random effects partly cancel.
    predicted = _add_up(hierarchy, synthetic)
    a = np.log1p(np.expm1(fit.a) * _add_up(hierarchy, synthetic**2) / predicted**2)
    parents_y = np.where(hierarchy.tier > 0, data.y, np.nan)
    z = normal_scores(parents_y, np.log(predicted) - (noise.phi2 + a) / 2, np.sqrt(noise.phi2 + a))
    total = noise.log_variance + a
    z[leaves], total[leaves] = fit.z, fit.total_variance

    # The leaves' errors are independent but for the coefficients, which they share.
    beta_covariance = np.linalg.inv(x[sampled].T @ (x[sampled] / fit.total_variance[sampled, None]))
    gradient = np.array([_add_up(hierarchy, estimate * shrinkage * column) for column in x.T])
    shared = np.sum(gradient * (beta_covariance @ gradient), axis=0)
    mse = _add_up(hierarchy, (estimate * fit.se(errors=np.abs(fit.z) > GROSS)) ** 2 - shared[leaves]) + shared
    return Residuals(z, total, predicted, _add_up(hierarchy, estimate), np.sqrt(mse))


def _add_up(hierarchy: Hierarchy, by_leaf: Floats) -> Floats:
    values = np.zeros(len(hierarchy.tier))
    values[hierarchy.leaves] = by_leaf
    return hierarchy.add_up(values)


def _full_rank(x: Floats, sampled: Mask) -> Floats:
    """`x` without the columns that are collinear among the sampled rows. Raises FitError if those rows are too few.

    Predictors chosen over all the periods of `mv` may coincide in one of them.
    """
    x = _independent(x, sampled) if sampled.any() else x
    if sampled.sum() < x.shape[1] + _SPARE_DOMAINS:
        raise FitError(f"only {sampled.sum()} domains without children have a direct estimate")
    return x


def _independent(columns: Floats, rows: Mask) -> Floats:
    selected: list[int] = []
    for index in range(columns.shape[1]):
        if np.linalg.matrix_rank(columns[rows][:, [*selected, index]], rtol=1e-6) > len(selected):
            selected.append(index)
    return columns[:, selected]
