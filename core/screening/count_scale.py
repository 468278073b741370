"""The robust macro-edit for counts, on the scale of the log rate.

A log cannot take a zero, and the log of a small count is far from normal. So each count is replaced by the log rate
that has the same tail area under a normal law as the count has under the Poisson-lognormal. For a large count that is
its own log rate. Huber's equations are solved on these values, and the two steps are repeated until they agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from core.errors import FitError
from core.models.counts.poisson_lognormal import tail_areas
from core.models.gvf import smooth_variances
from core.models.huber import HuberFit, fit_huber
from core.models.types import CountData, Covariates
from core.screening.macro import MacroEdit, Residuals
from core.tables.arrays import Floats, Mask
from core.tables.hierarchy import Hierarchy

_SPARE_DOMAINS = 2
_ROUNDS = 30
_SETTLED = 1e-3  # change in a log rate
_SMALLEST_AREA = 1e-30  # beyond it the quadrature is not to be trusted
_LEAST_PHI2 = 1e-12


@dataclass(frozen=True)
class _Noise:
    """Sampling error by row, as the group's variances suggest it."""

    phi2: Floats
    log_variance: Floats  # of the log of the count: φ² and the Poisson part


def screen_counts(data: CountData, threshold: float, b: float) -> MacroEdit:
    """Screen one period. `z` and `total_variance` are on the log scale; the rest are counts, and add up.

    Rows beyond `threshold` are left out of the variance function. Raises FitError if the group is too small.
    """
    hierarchy = Hierarchy.of(data.parent)
    leaves = hierarchy.leaves
    y, offset = data.y[leaves], np.log(data.level[leaves])
    x = _full_rank(data.x.design()[leaves], np.isfinite(y))
    own = np.log(y + 0.5) - offset
    start = np.nanmedian(own) + offset
    noise = _noise(data, _add_up(hierarchy, np.exp(start)), np.ones(len(data.y), bool))
    fit = fit_huber(own + noise.phi2[leaves] / 2, noise.log_variance[leaves], x, b)
    trusted = np.ones(len(data.y), bool)
    trusted[leaves] = ~(np.abs(fit.z) > threshold)
    for _ in range(_ROUNDS):
        synthetic = _add_up(hierarchy, np.exp(offset + fit.synthetic + fit.a / 2))
        noise = _noise(data, synthetic, trusted)
        phi2, d = noise.phi2[leaves], noise.log_variance[leaves]
        scores = normal_scores(y, offset + fit.synthetic - phi2 / 2, np.sqrt(phi2 + fit.a))
        before, fit = fit, fit_huber(fit.synthetic + np.sqrt(d + fit.a) * scores, d, x, b)
        if max(np.abs(fit.synthetic - before.synthetic).max(), abs(fit.a - before.a)) < _SETTLED:
            break
    return MacroEdit({1: _on_count_scale(data, hierarchy, x, fit, noise)}, 1)


def normal_scores(y: Floats, mean: Floats, sd: Floats) -> Floats:
    """Φ⁻¹ of each count's mid-rank under Poisson(exp(u)), u ~ N(mean, sd²). NaN where the count is."""
    # Far out in a tail: a Poisson count is about as low as y when a gamma(y + ½) variable exceeds its rate.
    scores = (digamma(y + 0.5) - mean) / np.sqrt(sd**2 + polygamma(1, y + 0.5))
    for row in np.flatnonzero(np.isfinite(y)):
        law = mean[row : row + 1], sd[row : row + 1]
        at_most, at_least = (float(area[0]) for area in tail_areas(y[row], *law))
        if at_most < at_least:
            side, area = -1, (at_most + (float(tail_areas(y[row] - 1, *law)[0][0]) if y[row] > 0 else 0)) / 2
        else:
            side, area = 1, (at_least + float(tail_areas(y[row] + 1, *law)[1][0])) / 2
        exact = -float(ndtri(max(area, _SMALLEST_AREA)))
        scores[row] = side * (exact if area > _SMALLEST_AREA else max(exact, abs(scores[row])))
    return np.asarray(scores)


def _noise(data: CountData, expected: Floats, trusted: Mask) -> _Noise:
    """From a robust function of size, never from a domain's own variance, which a bad report would inflate."""
    usable = np.isfinite(data.v) & (data.y > 0)
    if not usable.any():
        raise FitError("no domain has both a count above zero and a usable variance")
    usable = usable & trusted if (usable & trusted).any() else usable
    sizes = [expected] if data.n is None else [np.maximum(data.n, 1), expected]
    z = _independent(np.column_stack([np.ones(len(expected)), *np.log(sizes)]), usable)[:, 1:]
    cv2 = smooth_variances(np.where(usable, data.v / np.maximum(data.y, 1) ** 2, np.nan), Covariates(z))
    phi2 = np.log1p(np.maximum(cv2 - 1 / expected, _LEAST_PHI2))
    return _Noise(phi2, phi2 + np.log1p(1 / expected))


def _on_count_scale(data: CountData, hierarchy: Hierarchy, x: Floats, fit: HuberFit, noise: _Noise) -> Residuals:
    leaves, level = hierarchy.leaves, data.level[hierarchy.leaves]
    sampled = np.isfinite(data.y[leaves])
    shrinkage = np.where(sampled, 1 - fit.a / fit.total_variance, 1)
    synthetic = level * np.exp(fit.synthetic + fit.a / 2)
    estimate = level * np.exp(fit.estimate + fit.a * shrinkage / 2)

    # A parent is judged against the sum of its leaves' predictions, whose own effects partly cancel.
    predicted = _add_up(hierarchy, synthetic)
    spread = np.log1p(np.expm1(fit.a) * _add_up(hierarchy, synthetic**2) / predicted**2)
    parents_y = np.where(hierarchy.tier > 0, data.y, np.nan)
    z = normal_scores(parents_y, np.log(predicted) - (noise.phi2 + spread) / 2, np.sqrt(noise.phi2 + spread))
    total = noise.log_variance + spread
    z[leaves], total[leaves] = fit.z, fit.total_variance

    # The leaves' errors are independent but for the coefficients, which they share.
    beta_covariance = np.linalg.inv(x[sampled].T @ (x[sampled] / fit.total_variance[sampled, None]))
    reach = np.array([_add_up(hierarchy, estimate * shrinkage * column) for column in x.T])
    shared = np.sum(reach * (beta_covariance @ reach), axis=0)
    mse = _add_up(hierarchy, (estimate * fit.se) ** 2 - shared[leaves]) + shared
    return Residuals(z, total, predicted, _add_up(hierarchy, estimate), np.sqrt(mse))


def _add_up(hierarchy: Hierarchy, by_leaf: Floats) -> Floats:
    values = np.zeros(len(hierarchy.tier))
    values[hierarchy.leaves] = by_leaf
    return hierarchy.add_up(values)


def _full_rank(x: Floats, sampled: Mask) -> Floats:
    """Predictors chosen over all the periods of `mv` may coincide in one of them."""
    x = _independent(x, sampled) if sampled.any() else x
    if sampled.sum() < x.shape[1] + _SPARE_DOMAINS:
        raise FitError(f"only {sampled.sum()} domains without children have a direct estimate")
    return x


def _independent(columns: Floats, rows: Mask) -> Floats:
    kept: list[int] = []
    for index in range(columns.shape[1]):
        if np.linalg.matrix_rank(columns[rows][:, [*kept, index]], rtol=1e-6) > len(kept):
            kept.append(index)
    return columns[:, kept]
