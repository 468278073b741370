"""The Fay-Herriot equations with Huber's bounded residuals, so that a few outliers cannot move the fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from core.models.catalogue import ModelSpec
from core.models.eblup import normal_fit, prediction_mse, solve_variance
from core.models.robust_error import gross_errors, robust_se
from core.models.types import DEFAULT_B, GroupData, GroupFit, Sampling
from core.tables.arrays import Floats, Mask
from core.tables.measures import Z95

GROSS = 4.0  # a count whose robust residual is beyond this is taken for a gross error


def huber_constant(b: float) -> float:
    """E ψ(r)² for a standard normal r."""
    return float(1 - 2 * ndtr(-b) * (1 - b * b) - 2 * b * np.exp(-b * b / 2) / np.sqrt(2 * np.pi))


def _is_regular(curvature: Floats) -> bool:
    """Whether a matrix is far enough from singular.

    It works in logs, since with many categories the determinant overflows.
    """
    sign, log_determinant = np.linalg.slogdet(curvature)
    return bool(sign > 0 and log_determinant > np.log(1e-12) + np.log(np.diag(curvature)).sum())


def huber_regression(y: Floats, x: Floats, sd: Floats, b: float, start: Floats | None = None) -> Floats:
    """The β that solves Σ ψ((y − x'β)/sd) x/sd = 0."""
    x, y = x / sd[:, None], y / sd
    beta = np.linalg.lstsq(x, y)[0].astype(float) if start is None else start
    for _ in range(500):
        residual = y - x @ beta
        clipped = np.clip(residual, -b, b)
        inside = residual == clipped
        # Newton's step is exact if no residual crosses ±b. Otherwise reweighting is slower but cannot overshoot.
        curvature = x[inside].T @ x[inside]
        if _is_regular(curvature):
            trial = beta + np.linalg.solve(curvature, x.T @ clipped)
            after = y - x @ trial
            if np.array_equal(np.trunc(np.clip(after / b, -1, 1)), np.trunc(clipped / b)):
                return trial
            if _loss(after, b) < _loss(residual, b):
                beta = trial
                continue
        weight = b / np.maximum(np.abs(residual), b)
        step = np.linalg.solve(x.T @ (x * weight[:, None]), x.T @ clipped)
        beta = beta + step
        if np.abs(x @ step).max() < 1e-10:
            break
    return beta


def _loss(residual: Floats, b: float) -> float:
    clipped = np.clip(residual, -b, b)
    return float(clipped @ (residual - clipped / 2))


@dataclass(frozen=True)
class HuberFit:
    """The robust fit of y ~ N(x'β, d + a·scale). Arrays other than `beta` have a row for each domain."""

    beta: Floats
    a: float  # the random-effect variance is a·scale
    synthetic: Floats  # x'β
    total_variance: Floats  # d + a·scale
    z: Floats  # the standardised residual; NaN without a sample
    estimate: Floats  # x'β + a·scale·ψ(z) / √total_variance
    d: Floats  # the sampling variance
    scale: Floats
    basis: Floats  # orthonormal, and spans the covariates

    @property
    def gross_errors(self) -> Mask:
        return gross_errors(self.z, self.d, self.total_variance)

    def se(self, errors: Mask) -> Floats:
        """The estimates' standard errors, given which direct estimates are gross `errors`."""
        residual = self.z * np.sqrt(self.total_variance)
        return robust_se(residual, self.estimate - self.synthetic, self.d, self.a, self.scale, self.basis, errors)


def fit_huber(y: Floats, d: Floats, x: Floats, b: float = DEFAULT_B, scale: Floats | None = None) -> HuberFit:
    """Fit y ~ N(x'β, d + a·scale). `y` is NaN without a sample; `x` holds any intercept; `scale` is positive."""
    sampled = np.isfinite(y)
    scales = np.ones(len(y)) if scale is None else scale
    basis, triangle = np.linalg.qr(x)
    seen_y, seen_d, seen_x, seen_scales = y[sampled], d[sampled], basis[sampled], scales[sampled]
    target = (len(seen_y) - x.shape[1]) * huber_constant(b)
    beta = huber_regression(seen_y, seen_x, np.sqrt(seen_d), b)

    def moment_gap(a: float) -> float:
        nonlocal beta
        sd = np.sqrt(seen_d + a * seen_scales)
        beta = huber_regression(seen_y, seen_x, sd, b, beta)
        return float(np.sum(np.clip((seen_y - seen_x @ beta) / sd, -b, b) ** 2) - target)

    a = solve_variance(moment_gap, float(np.median(seen_d / seen_scales)))
    moment_gap(a)  # leaves β at the root
    synthetic, total = basis @ beta, d + a * scales
    z = (y - synthetic) / np.sqrt(total)
    estimate = synthetic + a * scales / np.sqrt(total) * np.nan_to_num(np.clip(z, -b, b))
    return HuberFit(np.linalg.solve(triangle, beta), a, synthetic, total, z, estimate, d, scales, basis)


def fit_robust(data: GroupData, b: float = DEFAULT_B) -> GroupFit:
    """`fh-robust`: the same inputs as `fh-moments`, whose estimates and p-values it gives as b grows."""
    fit = fit_huber(data.y, data.v, data.x.design(), b)
    # The screen judges a domain under the fitted A; only the interval allows for other values.
    cut_off = fit.a / np.sqrt(fit.total_variance) * np.nan_to_num(fit.z - np.clip(fit.z, -b, b))
    mse = prediction_mse(data.v, fit.basis, np.isfinite(data.y), fit.a, "moments") + cut_off**2
    screened = normal_fit(data, fit.estimate, mse, fit.synthetic, fit.beta, fit.a)
    # A model's estimate can be published unseen, so its interval allows that any outlier is real.
    se = fit.se(errors=np.zeros(len(data.y), bool))
    return replace(screened, se=se, lower=fit.estimate - Z95 * se, upper=fit.estimate + Z95 * se)


def fit_with_bound(data: GroupData, _: ModelSpec, sampling: Sampling) -> GroupFit:
    """`fit_robust` with the Huber bound that `sampling` holds."""
    return fit_robust(data, sampling.huber_b)
