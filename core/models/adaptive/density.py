"""The model's density with each domain's own value integrated out, for many draws of the parameters at once.

Arrays are shaped (draw, domain). Given the parameters, a domain's posterior is a mixture with one part for each pair of
an effect's and an error's component, and one for each effect's component under a gross error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, gammaln

from core.models import binomial
from core.models.adaptive import priors
from core.models.adaptive.problem import Problem
from core.tables.arrays import Floats

_NODES, _NODE_WEIGHTS = hermegauss(5)
_CELLS = 16_000  # in one block, so that its arrays stay in the processor's cache
_LOG_RANGE = 40.0


class Laws(NamedTuple):
    """What the parameters say of each domain before its direct estimate is seen."""

    regression: Floats
    mean: Floats  # with what is borrowed
    tau2: Floats
    own: Floats  # the part of τ² that is not shared
    tails: Floats  # the power of the effects' multiples
    gross: Floats  # the chance
    unknown: Floats  # the variance that the shared effects and an unknown sample size add
    relative: Floats  # the expected relative variance, given the observed one
    log_density_of_v: Floats


class Part(NamedTuple):
    density: Floats  # of y, times the part's weight; 1 times that weight without a sample
    mean: Floats  # of η
    variance: Floats
    third: Floats | float = 0.0  # central moment


def blocks(problem: Problem, draws: int) -> Iterator[tuple[slice, Problem]]:
    size = max(1, _CELLS // draws)
    for first in range(0, len(problem.domains.y), size):
        rows = slice(first, first + size)
        yield rows, problem.of(rows)


def log_prior(problem: Problem, draws: Floats) -> Floats:
    centre, scale, freedom = problem.prior
    return (-(freedom + 1) / 2 * np.log1p(((draws - centre) / scale) ** 2 / freedom)).sum(axis=-1)


def log_likelihoods(problem: Problem, draws: Floats) -> Floats:
    """Of each domain's y and v, up to a constant."""
    found = np.empty((len(draws), len(problem.domains.y)))
    for rows, block in blocks(problem, len(draws)):
        laws = laws_of(block, draws)
        found[:, rows] = (
            np.log(sum(part.density for part in parts_of(block, laws, moments=False))) + laws.log_density_of_v
        )
    return found


def laws_of(problem: Problem, draws: Floats) -> Laws:
    domains, drawn = problem.domains, problem.split(draws)
    tau2 = np.exp(np.clip(drawn.spread @ domains.w.T, -_LOG_RANGE, _LOG_RANGE))
    sharpness, settled = 1 / (1 + problem.fading * tau2), 1 / (1 + tau2 / (priors.UNSETTLED * problem.typical_variance))

    # The scatter of the log variances is sampling noise as far as their degrees of freedom explain it, and else real.
    scatter = priors.LEAST_SCATTER + np.exp(2 * np.minimum(drawn.log_scatter, _LOG_RANGE))
    noisy = scatter / np.hypot(scatter, problem.typical_noise)
    signal, noise = scatter - noisy * problem.typical_noise, noisy * domains.noise
    usable, level, total = np.isfinite(domains.log_relative), drawn.gamma @ domains.z.T, signal + noise
    residual = np.nan_to_num(domains.log_relative) - level + noise / 2
    log_relative = level + signal * np.where(usable, (residual + noise / 2) / total, 0.5)
    freedom = priors.SCATTER_FREEDOM
    log_density = -0.5 * np.log(total) - (freedom + 1) / 2 * np.log1p(residual**2 / (freedom * total))
    regression, borrowed = drawn.beta @ domains.x.T, problem.borrowed
    return Laws(
        regression=regression,
        mean=regression + np.sqrt(tau2) * borrowed.mean.T,
        tau2=tau2,
        own=tau2 * borrowed.own_share.T,
        tails=priors.HEAVIEST * expit(drawn.logit_tails) * sharpness,
        gross=expit(drawn.logit_gross) * (settled * (sharpness if problem.lognormal else 1)) ** 2,
        unknown=drawn.beta[:, -1:] ** 2 * domains.unsized + tau2 * borrowed.variance.T,
        relative=np.exp(np.clip(log_relative, -_LOG_RANGE, _LOG_RANGE)),
        log_density_of_v=np.where(usable, log_density, 0),
    )


def error_variance(problem: Problem, relative: Floats) -> Floats:
    """Of y on the link's scale, where it is normal there."""
    return (np.log1p(relative) if problem.lognormal else relative) + problem.domains.extra


def effects_of(laws: Laws) -> list[tuple[float, Floats]]:
    """The weights and variances of η's law around its mean."""
    return [
        (weight, laws.own * np.exp(np.log(multiple) * laws.tails) + laws.unknown)
        for weight, multiple in priors.EFFECT_MIXTURE.T
    ]


def parts_of(problem: Problem, laws: Laws, *, moments: bool = True) -> list[Part]:
    """They go through `effects_of` in turn. Without `moments` only the densities mean anything."""
    sampled = np.isfinite(problem.domains.y)
    y = np.where(sampled, problem.domains.y, 0.5)
    effects = effects_of(laws)
    sound, gross = (_binomial_parts if problem.binomial else _normal_parts)(problem, laws, y, effects, moments)
    # Without a sample all that is left is the prior, which is also what a gross error leaves.
    sound_chance, gross = np.where(sampled, 1 - laws.gross, 0), np.where(sampled, laws.gross * gross, 1) + 1e-300
    return [
        *(part._replace(density=sound_chance * part.density) for part in sound),
        *(Part(weight * gross, laws.mean, variance) for weight, variance in effects),
    ]


def _normal_parts(
    problem: Problem, laws: Laws, y: Floats, effects: list[tuple[float, Floats]], moments: bool
) -> tuple[list[Part], Floats]:
    error, parts = error_variance(problem, laws.relative), []
    # The error of an amount has a mean of zero, so that of its log is negative.
    residual = y - laws.mean + (np.log1p(laws.relative) / 2 if problem.lognormal else 0)
    half_square = -0.5 * residual**2
    for error_weight, multiple in priors.ERROR_MIXTURE.T:
        own = multiple * error
        for weight, variance in effects:
            precision = 1 / (variance + own)
            density = (
                weight
                * error_weight
                / np.sqrt(2 * np.pi)
                * np.sqrt(precision)
                * np.exp(np.maximum(half_square * precision, -600))
            )
            if moments:
                parts.append(Part(density, laws.mean + variance * precision * residual, variance * precision * own))
            else:
                parts.append(Part(density, laws.mean, variance))
    return parts, _cauchy(residual + (laws.mean - laws.regression), laws.tau2 + error)


def _binomial_parts(
    problem: Problem, laws: Laws, y: Floats, effects: list[tuple[float, Floats]], moments: bool
) -> tuple[list[Part], Floats]:
    """By Gauss–Hermite quadrature around each part's mode."""
    size, parts = problem.domains.trials, []
    successes, failures = size * y, size * (1 - y)
    spacing = np.where((y > 0) & (y < 1), size, 1)  # a share between the ends has a density, and one at an end a chance
    log_ways = gammaln(size + 1) - gammaln(successes + 1) - gammaln(failures + 1)
    for weight, variance in effects:
        mode, curvature = binomial.posterior_mode(y, size, laws.mean, variance)
        sd, sums = np.sqrt(curvature), np.zeros((4, *mode.shape))
        for node, node_weight in zip(_NODES, _NODE_WEIGHTS, strict=True):
            at = mode + sd * node
            log_term = (
                log_ways + binomial.log_kernel(at, y, size) - (at - laws.mean) ** 2 / (2 * variance) + node**2 / 2
            )
            term = node_weight * np.exp(np.maximum(log_term, -600))
            for power in range(4 if moments else 1):
                sums[power] += term * node**power
        shift, second, third = sums[1:] / sums[0]
        density = weight * spacing * sums[0] * sd / np.sqrt(2 * np.pi * variance)
        parts.append(
            Part(
                density,
                mode + sd * shift,
                curvature * np.maximum(second - shift**2, 1e-6),
                sd**3 * (third - 3 * shift * second + 2 * shift**3),
            )
        )
    own, own_variance = binomial.empirical_logit(y, size)
    return parts, spacing * own_variance * _cauchy(own - laws.regression, laws.tau2 + own_variance)


def _cauchy(residual: Floats, total_variance: Floats) -> Floats:
    scale = priors.GROSS_WIDTH * np.sqrt(total_variance)
    return scale / (np.pi * (scale**2 + residual**2))
