"""From weighted draws of the parameters to each domain's estimate, interval and p-value."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from core.models import binomial
from core.models.adaptive.density import DomainModel, chunks, components_of, domain_model, error_variance, prior_mixture
from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.priors import ERROR_MIXTURE, RANDOM_EFFECT_MIXTURE
from core.models.adaptive.problem import Problem
from core.models.linked import moments_of, skew_term
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, Link

_CELLS, _FEWEST_DRAWS = 30_000, 80  # in a large group the parameters add little to a domain's uncertainty
_PER_PARAMETER = 5
_MOST_SKEW = 0.9  # beyond it the expansion is not monotone
_HALVINGS = 22
_HOT_SPOT = 0.001
_NO_HOT_SPOT = 0.05  # a tail at the parameters' mean, which their uncertainty cannot shrink to that


@dataclass(frozen=True)
class Mixture:
    """Each domain's posterior on the link's scale. Arrays are shaped (component, domain).

    A component is normal, but for the first term of Cornish and Fisher's expansion for its skewness.
    """

    weight: Floats
    mean: Floats
    variance: Floats
    skewness: Floats

    def cdf(self, value: Floats) -> Floats:
        z = (value - self.mean) / np.sqrt(self.variance)
        return (self.weight * ndtr(z - skew_term(z, self.skewness))).sum(axis=0)

    def quantile(self, level: float) -> Floats:
        centre, sd = self.moments(IDENTITY)
        low, high = centre - 7 * sd, centre + 7 * sd  # by Chebyshev's inequality, these hold the central 95%
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = self.cdf(middle) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def moments(self, link: Link) -> tuple[Floats, Floats]:
        """Each domain's posterior mean and standard deviation, after the inverse of `link` is applied."""
        means, variances = moments_of(link, self.mean, self.variance, self.skewness)
        mean = (self.weight * means).sum(axis=0)
        return mean, np.sqrt((self.weight * (variances + (means - mean) ** 2)).sum(axis=0))


@dataclass(frozen=True)
class Summary:
    """Each domain's posterior, averaged over the parameters."""

    eta: Mixture  # standardised
    regression: Floats  # x'β plus what is borrowed
    relative: Floats  # the fitted relative variance
    prior_tail: Floats  # the smaller tail of y under what all other rows predict; NaN unless it is small
    loo_p_value: Floats  # two-sided, given no gross error, and with the parameters as the other rows give them

    @property
    def p_gross(self) -> Floats:
        """The posterior probability that the direct estimate is a gross error; 1 without a sample."""
        return self.eta.weight[-RANDOM_EFFECT_MIXTURE.shape[1] :].sum(axis=0)


def summarise(problem: Problem, posterior: WeightedDraws) -> Summary:
    """Average each component of each domain's posterior over the draws, matching its first three moments."""
    enough = max(_CELLS // len(problem.domains.y), _FEWEST_DRAWS, _PER_PARAMETER * len(problem.start))
    thinned = posterior.thinned(enough) if problem.borrowed.draws is None else posterior
    draws, weights = thinned.draws, thinned.weights
    offset = problem.borrowed.offset if problem.borrowed.draws is None else problem.borrowed.offset @ weights
    regression = problem.domains.x @ problem.split(weights @ draws).beta + offset
    sums, (relative, borrowed, tail, loo) = [], np.full((4, len(regression)), np.nan)
    for rows, chunk in chunks(problem, len(draws)):
        model = domain_model(chunk, draws)
        components = components_of(chunk, model)
        whole, moments = sum(comp.density for comp in components), []
        for comp in components:
            probability, offset = comp.density / whole, comp.mean - regression[rows]
            square = offset**2
            powers = 1, offset, comp.variance + square, comp.third + offset * (3 * comp.variance + square)
            moments.append([weights @ (probability * power) for power in powers])
        sums.append(np.array(moments))
        loo[rows] = _loo_p_values(chunk, model, weights[:, None] / whole)
        relative[rows], borrowed[rows] = weights @ model.relative, weights @ (model.mean - model.regression)
    if problem.borrowed.parameters:
        tail = _hot_spot_tails(problem, thinned)
    weight, *totals = np.concatenate(sums, axis=2).transpose(1, 0, 2)
    present = weight > 1e-12
    offset, square, cube = (np.divide(total, weight, out=np.zeros_like(weight), where=present) for total in totals)
    variance = np.maximum(square - offset**2, 1e-14 * np.maximum(square, 1))
    # Far from the regression, rounding leaves nothing of a third moment.
    skewness = np.where(square < 1e6 * variance, (cube - offset * (3 * variance + offset**2)) / variance**1.5, 0)
    mixture = Mixture(
        np.where(present, weight, 0), regression + offset, variance, np.clip(skewness, -_MOST_SKEW, _MOST_SKEW)
    )
    return Summary(mixture, regression + borrowed, relative, tail, loo)


def p_values(problem: Problem, summary: Summary) -> Floats:
    """The smaller posterior predictive tail area of y, given no gross error; NaN without a sample.

    A precise sample draws its estimate along, so that tail stays large however unlike its neighbours it is. Where it is
    very unlike what was borrowed, the tail under that prediction alone is given.
    """
    eta = summary.eta
    below = _sampling_cdf(problem, eta.mean, eta.variance, summary.relative)
    tail = np.minimum((eta.weight * below).sum(axis=0), (eta.weight * (1 - below)).sum(axis=0))
    return np.where(summary.prior_tail < _HOT_SPOT, np.minimum(tail, summary.prior_tail), tail)


def _sampling_cdf(problem: Problem, mean: Floats, variance: Floats, relative: Floats) -> Floats:
    """P(y_rep ≤ y) given no gross error, for η ~ N(mean, variance)."""
    y = problem.domains.y
    if problem.binomial:
        return ndtr(binomial.normal_score(y, problem.domains.trials, mean, variance))
    error, gap = error_variance(problem, relative), y - mean + (np.log1p(relative) / 2 if problem.lognormal else 0)
    return np.sum([weight * ndtr(gap / np.sqrt(variance + times * error)) for weight, times in ERROR_MIXTURE.T], axis=0)


def _loo_p_values(problem: Problem, model: DomainModel, weights: Floats) -> Floats:
    """Twice the smaller tail area of y. `weights`, shaped (draw, domain), take each row's own likelihood out."""
    weights = np.minimum(weights, weights.mean(axis=0) * np.sqrt(len(weights)))  # truncated, as by Ionides (2008)
    weights /= weights.sum(axis=0)
    mean, relative = ((weights * values).sum(axis=0) for values in (model.mean, model.relative))
    spread = (model.mean - mean) ** 2
    below = sum(
        share * _sampling_cdf(problem, mean, (weights * (variance + spread)).sum(axis=0), relative)
        for share, variance in prior_mixture(model)
    )
    return 2 * np.maximum(np.minimum(below, 1 - below), 0)


def _hot_spot_tails(problem: Problem, posterior: WeightedDraws) -> Floats:
    """`_prior_tail` for the domains that could be hot spots, and NaN for the others."""
    tail, rows = np.full(len(problem.domains.y), np.nan), np.arange(len(problem.domains.y))
    if problem.borrowed.draws is None:  # otherwise what is borrowed differs by draw
        rows = np.flatnonzero(_prior_tail(problem, posterior.thinned(1)) < _NO_HOT_SPOT)
    for part, chunk in chunks(problem.of(rows), len(posterior.draws)):
        tail[rows[part]] = _prior_tail(chunk, posterior)
    return tail


def _prior_tail(problem: Problem, posterior: WeightedDraws) -> Floats:
    """The smaller tail area of y under the linking model with what is borrowed, before y itself is seen."""
    model = domain_model(problem, posterior.draws)
    components = (
        weight * _sampling_cdf(problem, model.mean, variance, model.relative)
        for weight, variance in prior_mixture(model)
    )
    below = posterior.weights @ sum(components)
    return np.maximum(np.minimum(below, 1 - below), 0)
