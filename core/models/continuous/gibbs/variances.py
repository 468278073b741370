"""Updates of the variance part given θ, with σ² integrated out.

With C = κ·c·exp(z'γ)/2, R = h·v/b and E = (y − θ)²/2, σ² is IG(A, C + R + E) where A = κ + h + ½. Integrating it
out leaves Γ(A)/(Γ(κ)Γ(h)) · C^κ · R^h / (C + R + E)^A, and the shares of C, R and E in their sum are Dirichlet.
"""

import math

import numpy as np

from core.models.compiling import kernel
from core.models.continuous.gibbs.numerics import Rng, accepts, cholesky, log_t3, solve_lower, solve_upper
from core.models.continuous.gibbs.state import State
from core.models.continuous.priors import LOG_A_BOUND, LOG_C_BOUND, SHAPE_RANGE
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem
from core.tables.arrays import Floats

_LARGEST_SIGMA2 = 1e30  # fits in single precision; only a domain without data can be drawn so far out
_ACCEPTANCE = 0.44  # the best rate for a random walk in one dimension


@kernel
def log_prior_b(log_b: float, df: float) -> float:
    """The log prior density of log b, up to a constant, where 1/b ~ G(df/2 + 1, df/2)."""
    return -(df / 2 + 1) * log_b - df / 2 * math.exp(-log_b)


@kernel
def log_prior_c(log_c: float, scale: float) -> float:
    """The log prior density of log c, up to a constant: a truncated t₃."""
    return log_t3(log_c, scale) if abs(log_c) < LOG_C_BOUND else -math.inf


@kernel
def draw_errors(rng: Rng, problem: Problem, state: State) -> None:
    """Draw θ, and store E = (y − θ)²/2, which is all that the variance part needs of it."""
    tau2 = state.params.tau2
    for i in range(len(problem.y)):
        if problem.sampled[i]:
            shrinkage = state.sigma2[i] / (tau2 + state.sigma2[i])
            error = shrinkage * state.residual[i] + math.sqrt(shrinkage * tau2) * rng.standard_normal()
            state.error[i] = error * error / 2


@kernel
def update_coefficients(
    rng: Rng, problem: Problem, state: State, rows: tuple[int, int], columns: tuple[int, int], climbing: bool
) -> None:
    """Move a block of (log b, log c, γ) by Metropolis-Hastings, proposing part of a Fisher scoring step plus noise.

    The rows share the block. A full step is an independent draw if the conditional is normal; shorter ones escape
    where it is not. While `climbing`, early in warm-up, every move uphill is taken.
    """
    size = columns[1] - columns[0]
    factor = _information(problem, state, rows, columns)
    cholesky(factor)
    length = min(1.0, 3 * rng.random() * rng.random())
    noise = math.sqrt(length * (2 - length))
    slope, step, previous = np.zeros(size), np.zeros(size), np.zeros(size)
    before = _log_density(problem, state, rows, columns, slope)
    solve_lower(factor, slope)
    correction = 0.0
    for j in range(size):
        shock = rng.standard_normal()
        step[j] = length * slope[j] + noise * shock
        correction += shock * shock / 2
        slope[j] = step[j]
    solve_upper(factor, slope)
    for j in range(size):
        previous[j] = state.coefficients[rows[0], columns[0] + j]
        for k in range(rows[0], rows[1]):
            state.coefficients[k, columns[0] + j] = previous[j] + slope[j]
    gain = _log_density(problem, state, rows, columns, slope) - before
    solve_lower(factor, slope)
    for j in range(size):
        shock = (step[j] + length * slope[j]) / noise
        correction -= shock * shock / 2
    if not (accepts(rng, gain + correction) or (climbing and gain > 0)):
        for j in range(size):
            for k in range(rows[0], rows[1]):
                state.coefficients[k, columns[0] + j] = previous[j]


@kernel
def _information(problem: Problem, state: State, rows: tuple[int, int], columns: tuple[int, int]) -> Floats:
    """A block's expected information plus its prior's, in the lower triangle.

    It does not depend on the coefficients, so it serves both the move and its reverse.
    """
    shape, z, width = state.params.shape, problem.z, state.coefficients.shape[1]
    whole = np.zeros((width, width))
    for position in range(state.bounds[rows[0]], state.bounds[rows[1]]):
        i = state.members[position]
        h, half = state.params.a * problem.weight[i], 0.5 * problem.sampled[i]
        share = 1 / (shape + h + half + 1)
        scale_scale, scale_bias = shape * (h + half) * share, shape * h * share
        whole[LOG_B, LOG_B] += h * (shape + half) * share
        whole[LOG_C, LOG_B] += scale_bias
        whole[LOG_C, LOG_C] += scale_scale
        for j in range(width - GAMMA):
            whole[GAMMA + j, LOG_B] += scale_bias * z[i, j]
            whole[GAMMA + j, LOG_C] += scale_scale * z[i, j]
            for other in range(j + 1):
                whole[GAMMA + j, GAMMA + other] += scale_scale * z[i, j] * z[i, other]
    prior = problem.prior
    whole[LOG_B, LOG_B] += prior.bias_df / 2 + 1
    whole[LOG_C, LOG_C] += 1 / (prior.log_c_scale * prior.log_c_scale)
    for j in range(GAMMA, width):
        whole[j, j] += 1 / (prior.gamma_scale * prior.gamma_scale)
    block = np.zeros((columns[1] - columns[0], columns[1] - columns[0]))
    for j in range(len(block)):
        for other in range(j + 1):
            block[j, other] = whole[columns[0] + j, columns[0] + other]
    return block


@kernel
def _log_density(problem: Problem, state: State, rows: tuple[int, int], columns: tuple[int, int], out: Floats) -> float:
    """The conditional log density of a block; its gradient goes to `out`."""
    shape, a, z, prior, coefficients = state.params.shape, state.params.a, problem.z, problem.prior, state.coefficients
    total, gradient = 0.0, np.zeros(coefficients.shape[1])
    for k in range(rows[0], rows[1]):
        log_b = coefficients[k, LOG_B]
        unbias = math.exp(-log_b)
        for position in range(state.bounds[k], state.bounds[k + 1]):
            i = state.members[position]
            log_scale = coefficients[k, LOG_C] + problem.offset[i]
            for j in range(z.shape[1]):
                log_scale += z[i, j] * coefficients[k, GAMMA + j]
            h = a * problem.weight[i]
            scale, observed = shape / 2 * math.exp(log_scale), h * problem.v[i] * unbias
            power, whole = shape + h + 0.5 * problem.sampled[i], scale + observed + state.error[i]
            total += shape * log_scale - h * log_b - power * math.log(whole)
            score = shape - power / whole * scale
            gradient[LOG_B] += power / whole * observed - h
            gradient[LOG_C] += score
            for j in range(z.shape[1]):
                gradient[GAMMA + j] += score * z[i, j]
    for j in range(columns[0], columns[1]):
        value = coefficients[rows[0], j]
        if j == LOG_B:
            total += log_prior_b(value, prior.bias_df)
            score = prior.bias_df / 2 * math.expm1(-value) - 1
        elif j == LOG_C:
            total += log_prior_c(value, prior.log_c_scale)
            score = -4 * value / (3 * prior.log_c_scale * prior.log_c_scale + value * value)
        else:
            score = -value / (prior.gamma_scale * prior.gamma_scale)
            total += score * value / 2
        out[j - columns[0]] = gradient[j] + score
    return total


@kernel
def update_shapes(rng: Rng, problem: Problem, state: State, tuning: float) -> None:
    """Update a and κ by random-walk Metropolis. Also brings `prior_scale` and `observed` up to date.

    The scatter of v pins down about 1/h + 1/κ, and says less about how it splits into noise (h) and real differences
    (κ). So one move scales both, the next changes the split at a fixed sum, and the last moves κ alone, for when a
    is at its floor. Each shifts log c to keep the middle of v in place. All have Jacobian 1 on the log scale.
    """
    params, coefficients, z = state.params, state.coefficients, problem.z
    sum_log_scale = sum_weighted_log_b = 0.0
    for k in range(problem.clusters):
        unbias = math.exp(-coefficients[k, LOG_B])
        for position in range(state.bounds[k], state.bounds[k + 1]):
            i = state.members[position]
            log_scale = coefficients[k, LOG_C] + problem.offset[i]
            for j in range(z.shape[1]):
                log_scale += z[i, j] * coefficients[k, GAMMA + j]
            state.prior_scale[i], state.observed[i] = math.exp(log_scale), problem.weight[i] * problem.v[i] * unbias
            sum_log_scale += log_scale
            sum_weighted_log_b += problem.weight[i] * coefficients[k, LOG_B]
    shift, learns_shape = 0.0, problem.prior.log_shape_sd > 0
    if problem.learns_a:
        sums = (sum_log_scale, params.weighted_log_v - sum_weighted_log_b)
        current = _log_density_of_shapes(problem, state, params.a, params.shape, shift, sums)
        for turn in range(3 if learns_shape else 2):
            move = math.exp(state.steps[turn] * rng.standard_normal())
            h = params.a * params.typical_weight
            if not learns_shape:
                shape, new_h = params.shape, h * move
            elif turn == 0:
                shape, new_h = params.shape * move, h * move
            elif turn == 1:
                shape = (1 + params.shape / (h * move)) / (1 / h + 1 / params.shape)
                new_h = shape * move * h / params.shape
            else:
                shape, new_h = params.shape * move, h
            a = new_h / params.typical_weight
            new_shift = shift + _middle(h, params.shape) - _middle(new_h, shape)
            proposed = _log_density_of_shapes(problem, state, a, shape, new_shift, sums)
            taken = accepts(rng, proposed - current)
            if taken:
                params.a, params.shape, shift, current = a, shape, new_shift, proposed
            state.steps[turn] = min(3.0, state.steps[turn] * math.exp(tuning * (taken - _ACCEPTANCE)))
    for k in range(problem.clusters):
        if problem.own_to <= LOG_C or state.bounds[k + 1] > state.bounds[k]:
            coefficients[k, LOG_C] += shift
    factor = params.shape / 2 * math.exp(shift)
    for i in range(len(z)):
        state.prior_scale[i] *= factor


@kernel
def _middle(h: float, shape: float) -> float:
    """Roughly how the middle of log v depends on h and κ."""
    return 1 / (2 * shape + 1) - 1 / (2 * h + 1)


@kernel
def _log_density_of_shapes(
    problem: Problem, state: State, a: float, shape: float, shift: float, sums: tuple[float, float]
) -> float:
    """The conditional log density of log a and log κ, with `shift` added to every log c."""
    prior = problem.prior
    log_a, log_shape = math.log(a), math.log(shape)
    if not (prior.log_a_floor < log_a < prior.log_a_centre + LOG_A_BOUND and SHAPE_RANGE[0] < shape < SHAPE_RANGE[1]):
        return -math.inf
    total = log_t3(log_a - prior.log_a_centre, prior.log_a_scale)
    if prior.log_shape_sd > 0:
        distance = (log_shape - math.log(prior.shape_median)) / prior.log_shape_sd
        total -= distance * distance / 2
    shared = problem.own_to <= LOG_C
    for k in range(1 if shared else problem.clusters):
        if shared or state.bounds[k + 1] > state.bounds[k]:
            total += log_prior_c(state.coefficients[k, LOG_C] + shift, prior.log_c_scale)
    domains, factor = len(problem.y), shape / 2 * math.exp(shift)
    total += shape * (sums[0] + domains * math.log(factor)) + a * sums[1] - domains * math.lgamma(shape)
    for kind in range(len(state.kinds)):
        h, half, count = a * state.kinds[kind, 0], state.kinds[kind, 1], state.kinds[kind, 2]
        total += count * (math.lgamma(shape + h + half) + (h * log_a - math.lgamma(h) if h > 0 else 0.0))
    for i in range(domains):
        power = shape + a * problem.weight[i] + 0.5 * problem.sampled[i]
        total -= power * math.log(factor * state.prior_scale[i] + a * state.observed[i] + state.error[i])
    return total


@kernel
def draw_sigma2(rng: Rng, problem: Problem, state: State, expected: Floats, share: float) -> None:
    """Draw σ², and add `share` of its conditional mean to `expected`."""
    shape, a = state.params.shape, state.params.a
    for i in range(len(expected)):
        power = shape + a * problem.weight[i] + 0.5 * problem.sampled[i]
        scale = state.prior_scale[i] + a * state.observed[i] + state.error[i]
        state.sigma2[i] = min(scale / rng.standard_gamma(power), _LARGEST_SIGMA2)
        # Below a shape of 2 the mean runs off to infinity, so it is held at twice the harmonic mean.
        expected[i] += share * scale / max(power - 1, power / 2)
