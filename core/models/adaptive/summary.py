"""From weighted draws of the parameters to each domain's estimate, interval and p-value."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from core.models import binomial
from core.models.adaptive.density import Laws, blocks, effects_of, error_variance, laws_of, parts_of
from core.models.adaptive.importance import Weighted
from core.models.adaptive.priors import EFFECT_MIXTURE, ERROR_MIXTURE
from core.models.adaptive.problem import Problem
from core.models.linked import bend, moments_of
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, Link

_CELLS, _FEWEST_DRAWS = 30_000, 80  # in a large group the parameters add little to a domain's uncertainty
_PER_PARAMETER = 5
_MOST_SKEW = 0.9  # beyond it the expansion is not monotone
_HALVINGS = 22
_HOT_SPOT = 0.001


@dataclass(frozen=True)
class Mixture:
    """Each domain's posterior on the link's scale. Arrays are shaped (part, domain).

    A part is normal, but for the first term of Cornish and Fisher's expansion for its skewness.
    """

    weight: Floats
    mean: Floats
    variance: Floats
    skewness: Floats

    def share_below(self, value: Floats) -> Floats:
        z = (value - self.mean) / np.sqrt(self.variance)
        return (self.weight * ndtr(z - bend(z, self.skewness))).sum(axis=0)

    def quantile(self, level: float) -> Floats:
        centre, sd = self.moments(IDENTITY)
        low, high = centre - 7 * sd, centre + 7 * sd  # by Chebyshev's inequality, these hold the central 95%
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = self.share_below(middle) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def moments(self, link: Link) -> tuple[Floats, Floats]:
        means, variances = moments_of(link, self.mean, self.variance, self.skewness)
        mean = (self.weight * means).sum(axis=0)
        return mean, np.sqrt((self.weight * (variances + (means - mean) ** 2)).sum(axis=0))


@dataclass(frozen=True)
class Summary:
    eta: Mixture  # standardised
    regression: Floats  # with what is borrowed
    relative: Floats  # the fitted relative variance
    against_borrowed: Floats  # the smaller tail of y under what all other rows predict; NaN if nothing is borrowed

    @property
    def gross(self) -> Floats:
        """The chance that the direct estimate is a gross error; 1 without a sample."""
        return self.eta.weight[-EFFECT_MIXTURE.shape[1] :].sum(axis=0)


def summarise(problem: Problem, posterior: Weighted) -> Summary:
    """Each part of a domain's posterior is averaged over the draws, and kept as three moments."""
    enough = max(_CELLS // len(problem.domains.y), _FEWEST_DRAWS, _PER_PARAMETER * len(problem.start))
    kept = posterior.thinned(enough) if problem.borrowed.draws is None else posterior
    draws, weights = kept.draws, kept.weights
    regression = problem.domains.x @ problem.split(weights @ draws).beta
    sums, (relative, borrowed, tail) = [], np.full((3, len(regression)), np.nan)
    for rows, block in blocks(problem, len(draws)):
        laws = laws_of(block, draws)
        parts = parts_of(block, laws)
        whole, by_part = sum(part.density for part in parts), []
        for part in parts:
            chance, offset = part.density / whole, part.mean - regression[rows]
            square = offset**2
            powers = 1, offset, part.variance + square, part.third + offset * (3 * part.variance + square)
            by_part.append([weights @ (chance * power) for power in powers])
        sums.append(np.array(by_part))
        relative[rows], borrowed[rows] = weights @ laws.relative, weights @ (laws.mean - laws.regression)
        if problem.borrowed.parameters:
            tail[rows] = _prior_tail(block, laws, weights)
    weight, *totals = np.concatenate(sums, axis=2).transpose(1, 0, 2)
    present = weight > 1e-12
    offset, square, cube = (np.divide(total, weight, out=np.zeros_like(weight), where=present) for total in totals)
    variance = np.maximum(square - offset**2, 1e-14 * np.maximum(square, 1))
    # Far from the regression, rounding leaves nothing of a third moment.
    skewness = np.where(square < 1e6 * variance, (cube - offset * (3 * variance + offset**2)) / variance**1.5, 0)
    mixture = Mixture(
        np.where(present, weight, 0), regression + offset, variance, np.clip(skewness, -_MOST_SKEW, _MOST_SKEW)
    )
    return Summary(mixture, regression + borrowed, relative, tail)


def p_values(problem: Problem, summary: Summary) -> Floats:
    """The smaller tail of y among direct estimates that a sound sample would give; NaN without a sample.

    A precise sample draws its estimate along, so that tail stays large however unlike its neighbours it is. Where it is
    very unlike what was borrowed, the tail under that prediction alone is given.
    """
    eta = summary.eta
    below = _share_below(problem, eta.mean, eta.variance, summary.relative)
    tail = np.minimum((eta.weight * below).sum(axis=0), (eta.weight * (1 - below)).sum(axis=0))
    return np.where(summary.against_borrowed < _HOT_SPOT, np.minimum(tail, summary.against_borrowed), tail)


def _share_below(problem: Problem, mean: Floats, variance: Floats, relative: Floats) -> Floats:
    """Of the direct estimates that a sound sample would give, if η is normal."""
    y = problem.domains.y
    if problem.binomial:
        return ndtr(binomial.normal_score(y, problem.domains.trials, mean, variance))
    error, gap = error_variance(problem, relative), y - mean + (np.log1p(relative) / 2 if problem.lognormal else 0)
    return np.sum([weight * ndtr(gap / np.sqrt(variance + times * error)) for weight, times in ERROR_MIXTURE.T], axis=0)


def _prior_tail(problem: Problem, laws: Laws, weights: Floats) -> Floats:
    parts = (
        weight * _share_below(problem, laws.mean, variance, laws.relative) for weight, variance in effects_of(laws)
    )
    below = weights @ sum(parts)
    return np.maximum(np.minimum(below, 1 - below), 0)
