"""What the models and the screen share when they work on a log or logit scale."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, log_ndtr

from core.errors import FitError
from core.models import binomial
from core.models.gvf import screening_variances
from core.models.huber import HuberFit, fit_huber
from core.models.types import GroupData, GroupFit
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, Link, Logit, above_zero

ZERO_VARIANCE = 1.0  # added to that of the log of an amount that was zero
_NODES, _NODE_WEIGHTS = hermegauss(24)
_ROUNDS, _TOLERANCE = 30, 1e-4
_FARTHEST_LOGIT = 25.0
_STEP = 0.01  # of a central difference, in standard errors


def relative_variances(data: GroupData) -> Floats:
    """Variances without their dependence on the estimate: v, the squared cv, or v / (p(1 − p)). NaN where unusable."""
    usual = data.link.variance_function(data.y)
    relative = np.divide(data.v, usual, out=np.full(len(usual), np.nan), where=usual > 0)
    if not np.isnan(relative).all():
        return relative
    if isinstance(data.link, Logit) and data.n is not None:  # every rate is 0 or 100%
        return np.where(np.isnan(data.y), np.nan, 1 / np.maximum(data.n - 1, 1))
    raise FitError("no domain has a usable variance")


def trials(relative: Floats) -> Floats:
    """A rate's effective sample size: the unbiased estimate of its variance is p(1 − p) / (size − 1)."""
    return 1 + 1 / relative


def log_amounts(y: Floats) -> tuple[Floats, Floats]:
    """Logs, and the variance to add to each. A zero counts as half of the least amount, and as very uncertain."""
    if not (y > 0).any():
        raise FitError("every amount is zero")
    return np.log(above_zero(y)), np.where(y == 0, ZERO_VARIANCE, 0.0)


def skew_term(z: Floats | float, skewness: Floats | float) -> Floats:
    """What a skewness adds to a standard normal quantile: the first Cornish-Fisher term, held constant beyond ±3."""
    return skewness / 6 * (np.minimum(z**2, 9) - 1)


def moments_of(link: Link, mean: Floats, variance: Floats, skewness: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The mean and variance of θ from the moments of link(θ), by Gauss–Hermite quadrature."""
    if link == IDENTITY:
        return mean, variance
    values = np.array([link.invert(mean + np.sqrt(variance) * (node + skew_term(node, skewness))) for node in _NODES])
    centre = np.average(values, axis=0, weights=_NODE_WEIGHTS)
    return centre, np.average((values - centre) ** 2, axis=0, weights=_NODE_WEIGHTS)


@dataclass(frozen=True)
class LinkScaleGroup:
    """A group transformed to its log or logit scale, where its estimates are about normal.

    It serves methods that need variances which do not depend on the estimates.
    """

    link: Link
    data: GroupData  # under the identity link
    robust: HuberFit  # on smoothed variances
    to_relative: Floats | float  # turns a variance on this scale into a relative one
    # log |d data.y / d direct estimate|, which turns a log density on this scale into one of the estimate as given.
    # A rate of 0 or 100% gets a probability instead. NaN without a sample, and for an amount of zero.
    log_jacobian: Floats

    @classmethod
    def of(cls, data: GroupData, b: float) -> "LinkScaleGroup":
        """Transform a group of rates or amounts. `b` is Huber's bound."""
        relative, x = relative_variances(data), data.x.design()
        smoothed = screening_variances(relative, data.z)
        relative = np.where(np.isnan(relative), smoothed, relative)
        if isinstance(data.link, Logit):
            share = data.y / data.link.base
            logits, robust = _normal_logits(share, trials(smoothed), x, b)
            y, at_end = logits.apply(share), (share == 0) | (share == 1)
            derivative = np.where(
                at_end, logits.width_of_end(np.round(share)), logits.derivative(share) / data.link.base
            )
            mean = np.clip(robust.synthetic, -_FARTHEST_LOGIT, _FARTHEST_LOGIT)
            to_relative = expit(mean) * expit(-mean)
            v = 1 / (trials(relative) * to_relative)
        else:
            logs, extra = log_amounts(data.y)
            y, v, to_relative = logs + np.log1p(smoothed) / 2, np.log1p(relative) + extra, 1.0
            robust, derivative = fit_huber(y, np.log1p(smoothed) + extra, x, b), np.exp(-logs) * (data.y > 0)
        transformed = replace(data, y=y, v=np.where(np.isnan(y), np.nan, v), link=IDENTITY)
        return cls(data.link, transformed, robust, to_relative, np.log(np.where(derivative > 0, derivative, np.nan)))

    def back_transform(self, fit: GroupFit) -> GroupFit:
        """A fit to `data`, back-transformed to the units of the survey."""
        link, draws = self.link, dict(fit.draws)
        estimate, variance = moments_of(link, fit.estimate, fit.se**2)
        to_variance = self.to_relative * link.variance_function(estimate)
        if draws:
            draws |= {"theta": link.invert(draws["theta"]), "sigma2": draws["sigma2"] * to_variance}
            draws["log_lik"] = draws["log_lik"] + self.log_jacobian
        return replace(
            fit,
            estimate=estimate,
            se=np.sqrt(variance),
            lower=link.invert(fit.lower),
            upper=link.invert(fit.upper),
            fitted_variance=fit.fitted_variance * to_variance,
            synthetic=link.invert(fit.synthetic),
            shared_errors=tuple(shared.scaled(link.slope(estimate)) for shared in fit.shared_errors),
            draws=draws,
        )


@dataclass(frozen=True)
class NormalLogits:
    """The map from a share to the logit that has the same tail area under a normal distribution."""

    size: Floats  # the effective sample sizes
    mean: Floats  # of each domain's logit
    a: float  # the random-effect variance

    @property
    def sampling_variance(self) -> Floats:
        return 1 / (self.size * expit(self.mean) * expit(-self.mean))

    def apply(self, share: Floats) -> Floats:
        score = binomial.normal_score(share, self.size, self.mean, np.maximum(self.a, 1e-9))
        return self.mean + np.sqrt(self.sampling_variance + self.a) * score

    def derivative(self, share: Floats) -> Floats:
        """The derivative of `apply`, by a central difference."""
        step = _STEP * np.sqrt((share * (1 - share) + 1 / self.size) / self.size)
        return (self.apply(share + step) - self.apply(share - step)) / (2 * step)

    def width_of_end(self, share: Floats) -> Floats:
        """For a share of 0 or 1, its probability over the normal density of its logit. It reaches to half a success."""
        inward, sd = np.where(share < 0.5, 1, -1), np.sqrt(self.sampling_variance + self.a)
        own, edge = ((self.apply(at) - self.mean) / sd for at in (share, share + inward * 0.5 / self.size))
        return sd * np.sqrt(2 * np.pi) * np.exp(log_ndtr(inward * edge) + own**2 / 2)


def _normal_logits(share: Floats, size: Floats, x: Floats, b: float) -> tuple[NormalLogits, HuberFit]:
    """The map from these shares to normal logits, and the robust fit to those logits.

    The map takes the regression, which takes the logits, so the two steps are repeated until they agree.
    """
    pooled = float(np.clip(np.nanmedian(share), 0.5 / size.max(), 1 - 0.5 / size.max()))
    fit = fit_huber(binomial.empirical_logit(share, size)[0], 1 / (size * pooled * (1 - pooled)), x, b)
    for _ in range(_ROUNDS):
        logits = NormalLogits(size, np.clip(fit.synthetic, -_FARTHEST_LOGIT, _FARTHEST_LOGIT), fit.a)
        before, fit = fit, fit_huber(logits.apply(share), logits.sampling_variance, x, b)
        if max(np.abs(fit.synthetic - before.synthetic).max(), abs(fit.a - before.a)) < _TOLERANCE:
            break
    return logits, fit
