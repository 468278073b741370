"""Updates with θ integrated out, so that y ~ N(μ_k + x'β, τ² + σ²)."""

import math

import numpy as np

from core.models.compiling import kernel
from core.models.continuous.gibbs.numerics import Rng, draw_normal
from core.models.continuous.gibbs.state import State
from core.models.continuous.gibbs.variances import log_prior_b, log_prior_c
from core.models.continuous.priors import Hyperpriors
from core.models.continuous.problem import LOG_B, LOG_C, Problem

# Directions in which to move τ² and a factor f that takes σ², c and b to f·σ², f·c and b/f. The distribution of v does
# not change with f, so only y and the priors can tell; one-at-a-time updates of b and c would crawl along that ridge.
TAU2, FACTOR, TRADE = 0, 1, 2
_SLICE_STEPS = 40


@kernel
def update_regression(rng: Rng, problem: Problem, state: State) -> None:
    """Draw all μ_k and β together, then their precisions."""
    params, x, clusters, slopes = state.params, problem.x, problem.clusters, len(state.beta)
    precision, linear = np.zeros((clusters + slopes, clusters + slopes)), np.zeros(clusters + slopes)
    one = 1.0 if problem.intercept else 0.0
    for i in range(len(x)):
        if problem.sampled[i]:
            k, weight = state.labels[i], 1 / (params.tau2 + state.sigma2[i])
            precision[k, k] += one * weight
            linear[k] += one * weight * problem.y[i]
            for j in range(slopes):
                weighted = weight * x[i, j]
                linear[clusters + j] += weighted * problem.y[i]
                precision[clusters + j, k] += one * weighted
                for other in range(j + 1):
                    precision[clusters + j, clusters + other] += weighted * x[i, other]
    for j in range(clusters + slopes):
        precision[j, j] += params.mu_precision if j < clusters else params.beta_precision
    draw_normal(rng, precision, linear)
    mu_rate, beta_rate = problem.prior.intercept_rate, problem.prior.slope_rate
    for k in range(clusters):
        state.mu[k] = one * linear[k]
        mu_rate += linear[k] * linear[k] / 2
    for j in range(slopes):
        state.beta[j] = linear[clusters + j]
        beta_rate += state.beta[j] * state.beta[j] / 2
    params.mu_precision = rng.standard_gamma(1 + clusters / 2) / mu_rate
    params.beta_precision = rng.standard_gamma(1 + slopes / 2) / beta_rate
    for i in range(len(x)):
        residual = problem.y[i] - state.mu[state.labels[i]]
        for j in range(slopes):
            residual -= x[i, j] * state.beta[j]
        state.residual[i] = residual


@kernel
def slice_variances(rng: Rng, problem: Problem, state: State, direction: int, first: int, last: int) -> None:
    """Update τ², the factor f or both by slice sampling (Neal, 2003), over the clusters from `first` up to `last`."""
    count = state.bounds[last] - state.bounds[first]
    squares, sigma2, used = np.zeros(count), np.zeros(count), 0
    for position in range(state.bounds[first], state.bounds[last]):
        i = state.members[position]
        if problem.sampled[i]:
            squares[used], sigma2[used] = state.residual[i] * state.residual[i], state.sigma2[i]
            used += 1
    ratio = _typical(sigma2, used) / state.params.tau2 if direction == TRADE else 1.0
    width = 0.3 + 10 / math.sqrt(1.0 + used)
    left = -width * rng.random()
    right = left + width
    left_steps = int(_SLICE_STEPS * rng.random())
    right_steps = _SLICE_STEPS - 1 - left_steps
    # One loop serves all four stages, so that the density is compiled once: level, left end, right end, shrinking.
    stage, move, level = 0, 0.0, 0.0
    while True:
        tau2, log_factor = _moved(state.params.tau2, ratio, direction, move)
        density = _log_likelihood(squares, sigma2, used, tau2, math.exp(log_factor))
        density += _log_prior(problem.prior, state, tau2, log_factor, first, first if direction == TAU2 else last)
        if stage == 0:
            stage, level = 1, density + math.log(rng.random())
        elif stage == 1 and density > level and left_steps > 0:
            left, left_steps = left - width, left_steps - 1
        elif stage == 2 and density > level and right_steps > 0:
            right, right_steps = right + width, right_steps - 1
        elif stage < 3:
            stage += 1
        elif density > level:
            break
        elif not right - left > 1e-12:
            return
        elif move < 0:
            left = move
        else:
            right = move
        move = left if stage == 1 else right if stage == 2 else left + (right - left) * rng.random()
    state.params.tau2 = tau2
    if direction != TAU2:
        factor = math.exp(log_factor)
        for position in range(state.bounds[first], state.bounds[last]):
            state.sigma2[state.members[position]] *= factor
        for k in range(first, last):
            if state.bounds[k + 1] > state.bounds[k]:
                state.coefficients[k, LOG_B] -= log_factor
                state.coefficients[k, LOG_C] += log_factor


@kernel
def _moved(tau2: float, ratio: float, direction: int, move: float) -> tuple[float, float]:
    """τ² and log f after a move. A trade moves log(σ²/τ²) of a typical domain and keeps σ² + τ²; its Jacobian is 1."""
    if direction == TAU2:
        return tau2 * math.exp(move), 0.0
    if direction == FACTOR:
        return tau2, move
    shrunk = (1 + ratio) / (1 + ratio * math.exp(move))
    return tau2 * shrunk, move + math.log(shrunk)


@kernel
def _typical(sigma2: np.ndarray, used: int) -> float:
    """A mean of σ² weighted to the precise domains, which say most about τ². It scales with σ², as the trade needs."""
    inverse = total = weights = 0.0
    for i in range(used):
        inverse += 1 / sigma2[i]
    for i in range(used):
        weight = 1 / (sigma2[i] * inverse / used + 3)
        total += weight * weight * sigma2[i]
        weights += weight * weight
    return total / weights


@kernel
def _log_likelihood(squares: np.ndarray, sigma2: np.ndarray, used: int, tau2: float, factor: float) -> float:
    total, product = 0.0, 1.0
    for i in range(used):
        variance = tau2 + factor * sigma2[i]
        total += squares[i] / variance
        product *= variance  # one logarithm for many domains
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return -(total + math.log(product)) / 2


@kernel
def _log_prior(prior: Hyperpriors, state: State, tau2: float, log_factor: float, first: int, last: int) -> float:
    total = -prior.tau_shape * math.log(tau2) - prior.tau_rate / tau2
    for k in range(first, last):
        if state.bounds[k + 1] > state.bounds[k]:
            total += log_prior_b(state.coefficients[k, LOG_B] - log_factor, prior.bias_df)
            total += log_prior_c(state.coefficients[k, LOG_C] + log_factor, prior.log_c_scale)
    return total
