"""Updates of the clustering, with π, θ and the intercepts integrated out."""

import math

import numpy as np

from core.models.compiling import kernel
from core.models.continuous.gibbs.numerics import Rng, accepts, cholesky, draw_normal, solve_upper
from core.models.continuous.gibbs.state import CovariateModel, State
from core.models.continuous.priors import LOG_C_BOUND
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem
from core.tables.arrays import Ints

_NEGLIGIBLE = -40.0  # a log weight that cannot change a sum in double precision


@kernel
def update_labels(rng: Rng, problem: Problem, state: State, g_model: CovariateModel) -> None:
    """Draw each label given the others. The intercepts must be drawn afresh before anything reads them.

    Given v and the cluster, σ² = (C + R)/ω, where ω ~ G(κ + h, 1) whatever the cluster. Holding ω lets σ² change
    with the label; holding σ² would pin a domain with a precise v to the bias of its present cluster.

    One empty cluster, taken at random, stands for all of them (Neal, 2000, algorithm 8).
    """
    params, clusters, coefficients = state.params, problem.clusters, state.coefficients
    labels, sigma2, z, g = state.labels, state.sigma2, problem.z, problem.g
    tau2, shape, a, prior_size = params.tau2, params.shape, params.a, params.concentration / clusters
    own_variances = problem.modelled and problem.own_to > problem.own_from
    own_slopes = problem.own_to > GAMMA
    sizes, precision, linear = np.zeros(clusters), np.zeros(clusters), np.zeros(clusters)
    unbias, c, scales = np.zeros(clusters), np.zeros(clusters), np.zeros(clusters)
    weights, log_weights = np.zeros(clusters), np.zeros(clusters)
    ranking, occupied = np.zeros(clusters, np.int64), 0  # the occupied clusters come first
    white_centres, white = np.zeros((clusters, g.shape[1])), np.zeros(g.shape[1])
    for k in range(clusters):
        unbias[k], c[k] = math.exp(-coefficients[k, LOG_B]), shape / 2 * math.exp(coefficients[k, LOG_C])
        for j in range(len(white)):
            for other in range(len(white)):
                white_centres[k, j] += g_model.root[j, other] * g_model.centres[k, other]
    for i in range(len(labels)):
        k, weight = labels[i], problem.sampled[i] / (tau2 + sigma2[i])
        state.residual[i] += state.mu[k]
        sizes[k] += 1
        precision[k] += weight
        linear[k] += weight * state.residual[i]
    for k in range(clusters):
        ranking[k] = k
        if sizes[k] > 0:
            _swap(ranking, k, occupied)
            occupied += 1

    for i in range(len(labels)):
        old, residual, sampled = labels[i], state.residual[i], problem.sampled[i]
        weight = sampled / (tau2 + sigma2[i])
        sizes[old] -= 1
        precision[old] -= weight
        linear[old] -= weight * residual
        if sizes[old] == 0:
            precision[old] = linear[old] = 0.0  # clears rounding errors, which a vague prior on μ would magnify
            occupied -= 1
            for place in range(occupied):
                if ranking[place] == old:
                    _swap(ranking, place, occupied)
        elif occupied < clusters - 1:
            _swap(ranking, occupied, occupied + int(rng.random() * (clusters - occupied)))
        offered = min(occupied + 1, clusters)
        for j in range(len(white)):
            white[j] = 0.0
            for other in range(len(white)):
                white[j] += g_model.root[j, other] * g[i, other]
        h, trend, growth = a * problem.weight[i], 0.0, 1.0
        for place in range(offered):
            k = ranking[place]
            log_weight, scales[k] = 0.0, 1.0
            for j in range(len(white)):
                log_weight -= (white[j] - white_centres[k, j]) * (white[j] - white_centres[k, j]) / 2
            if own_variances:
                if own_slopes or place == 0:
                    trend = problem.offset[i]
                    for j in range(z.shape[1]):
                        trend += z[i, j] * coefficients[k, GAMMA + j]
                    growth = math.exp(trend)
                scales[k] = c[k] * growth + h * problem.v[i] * unbias[k]
                log_weight += shape * (coefficients[k, LOG_C] + trend) - h * coefficients[k, LOG_B]
                log_weight -= (shape + h) * math.log(scales[k])
            log_weights[k] = log_weight
        per_scale, largest = sigma2[i] / scales[old], -math.inf
        for place in range(offered):
            k = ranking[place]
            weights[k] = sizes[k] + prior_size if place < occupied else (clusters - occupied) * prior_size
            if sampled:
                uncertainty = 1 / (max(precision[k], 0.0) + params.mu_precision)
                gap, inverse = residual - linear[k] * uncertainty, 1 / (tau2 + per_scale * scales[k] + uncertainty)
                log_weights[k] -= gap * gap * inverse / 2
                weights[k] *= math.sqrt(inverse)
            largest = max(largest, log_weights[k])
        total = 0.0
        for place in range(offered):
            k = ranking[place]
            if log_weights[k] - largest > _NEGLIGIBLE:
                total += weights[k] * math.exp(log_weights[k] - largest)
            weights[k] = total
        place, point = 0, total * rng.random()
        while place < offered - 1 and weights[ranking[place]] <= point:
            place += 1
        new, occupied = ranking[place], max(occupied, place + 1)
        labels[i], sigma2[i] = new, per_scale * scales[new]
        weight = sampled / (tau2 + sigma2[i])
        sizes[new] += 1
        precision[new] += weight
        linear[new] += weight * residual

    for k in range(clusters):
        state.bounds[k + 1] = state.bounds[k] + int(sizes[k])
    for i in range(len(labels)):
        state.members[state.bounds[labels[i] + 1] - int(sizes[labels[i]])] = i
        sizes[labels[i]] -= 1


@kernel
def _swap(values: Ints, first: int, second: int) -> None:
    values[first], values[second] = values[second], values[first]


@kernel
def update_concentration(rng: Rng, problem: Problem, state: State) -> None:
    """Update the Dirichlet concentration α by random-walk Metropolis on its log."""
    proposed = state.params.concentration * math.exp(1.5 * rng.standard_normal())
    log_ratio = 0.0
    for sign, alpha in ((1.0, proposed), (-1.0, state.params.concentration)):
        total = math.log(alpha) - problem.prior.concentration_rate * alpha
        total += math.lgamma(alpha) - math.lgamma(alpha + len(state.labels))
        for k in range(problem.clusters):
            size = state.bounds[k + 1] - state.bounds[k]
            if size > 0:
                total += math.lgamma(alpha / problem.clusters + size) - math.lgamma(alpha / problem.clusters)
        log_ratio += sign * total
    if accepts(rng, log_ratio):
        state.params.concentration = proposed


@kernel
def renew_empty_clusters(rng: Rng, problem: Problem, state: State) -> None:
    """Draw each empty cluster's own variance coefficients from their prior."""
    prior = problem.prior
    for k in range(problem.clusters):
        if state.bounds[k + 1] == state.bounds[k]:
            for j in range(problem.own_from, problem.own_to):
                if j == LOG_B:
                    value = math.log(prior.bias_df / 2 / rng.standard_gamma(prior.bias_df / 2 + 1))
                elif j == LOG_C:
                    value = math.inf
                    while not abs(value) < LOG_C_BOUND:
                        value = prior.log_c_scale * rng.standard_normal() * math.sqrt(1.5 / rng.standard_gamma(1.5))
                else:
                    value = prior.gamma_scale * rng.standard_normal()
                state.coefficients[k, j] = value


@kernel
def update_g_model(rng: Rng, problem: Problem, state: State, g_model: CovariateModel) -> None:
    """Draw the centres m_k, then Σ_g⁻¹ from its Wishart distribution by Bartlett's decomposition."""
    g, width, prior, root = problem.g, problem.g.shape[1], problem.prior, g_model.root
    precision, scatter, matrix = np.zeros((width, width)), np.zeros((width, width)), np.zeros((width, width))
    total, vector = np.zeros(width), np.zeros(width)
    for j in range(width):
        scatter[j, j] = prior.within_variance
        for other in range(width):
            for row in range(width):
                precision[j, other] += root[row, j] * root[row, other]
    for k in range(problem.clusters):
        for j in range(width):
            total[j] = vector[j] = 0.0
            for position in range(state.bounds[k], state.bounds[k + 1]):
                total[j] += g[state.members[position], j]
        for j in range(width):
            for other in range(width):
                vector[j] += precision[j, other] * total[other]
                matrix[j, other] = (state.bounds[k + 1] - state.bounds[k]) * precision[j, other]
            matrix[j, j] += 1 / (prior.centre_scale * prior.centre_scale)
        draw_normal(rng, matrix, vector)
        for j in range(width):
            g_model.centres[k, j] = vector[j]
            for other in range(j + 1):
                for position in range(state.bounds[k], state.bounds[k + 1]):
                    i = state.members[position]
                    scatter[j, other] += (g[i, j] - vector[j]) * (g[i, other] - vector[other])
    cholesky(scatter)
    for row in range(width):
        for j in range(width):
            vector[j] = rng.standard_normal() if j > row else 0.0
        vector[row] = math.sqrt(2 * rng.standard_gamma((width + 2 + len(g) - row) / 2))
        solve_upper(scatter, vector)
        for j in range(width):
            root[row, j] = vector[j]
