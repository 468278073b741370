"""The order of the updates, and the compiled loop around them."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from core.models.compiling import entry_point, kernel
from core.models.continuous import priors
from core.models.continuous.gibbs import clusters, means, variances
from core.models.continuous.gibbs.numerics import Rng
from core.models.continuous.gibbs.state import CovariateModel, State
from core.models.continuous.posterior import Posterior
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem

_CLIMBING_SWEEPS = 20


def _compile(sources: str) -> Callable[[Rng, Problem, State, CovariateModel | None, Posterior, int, int, int], str]:
    # Numba notices a change to this file only. It also keys its cache on closure variables, so a digest of the whole
    # package keeps an upgrade from running yesterday's sampler.
    @entry_point
    def run_chain(
        rng: Rng,
        problem: Problem,
        state: State,
        g_model: CovariateModel | None,
        out: Posterior,
        chain: int,
        warmup: int,
        thin: int,
    ) -> str:
        """Fill one chain of `out`. Without `g_model` there are no clusters, and their code is not compiled."""
        draws, count, width = out.tau2.shape[1], problem.clusters, state.coefficients.shape[1]
        expected, has_estimates = out.expected_sigma2[chain], False
        for sampled in problem.sampled:
            has_estimates |= sampled
        # Typed numbers: Numba would compile a function again for each literal it is called with.
        zero: Any = numba.int64(0)
        for sweep in range(-warmup, draws * thin):
            climbing = sweep < 0 and sweep + warmup < _CLIMBING_SWEEPS
            if g_model is not None:
                if count > 1:
                    clusters.update_labels(rng, problem, state, g_model)
                    clusters.update_concentration(rng, problem, state)
                    clusters.renew_empty_clusters(rng, problem, state)
                if problem.g.shape[1]:
                    clusters.update_g_model(rng, problem, state, g_model)
            if has_estimates:
                means.update_regression(rng, problem, state)
                means.slice_variances(rng, problem, state, zero + means.TAU2, zero, count)
                if problem.own_from == LOG_B:
                    means.slice_variances(rng, problem, state, zero + means.TRADE, zero, count)
                    for k in range(count):
                        if state.bounds[k + 1] > state.bounds[k]:
                            means.slice_variances(rng, problem, state, zero + means.FACTOR, k, k + 1)
            if problem.modelled:
                variances.draw_errors(rng, problem, state)
                own, shared = (problem.own_from, problem.own_to), (problem.own_to, width)
                for k in range(count):
                    if own[1] > own[0] and state.bounds[k + 1] > state.bounds[k]:
                        variances.update_coefficients(rng, problem, state, (k, k + 1), own, climbing)
                if shared[1] > shared[0]:
                    variances.update_coefficients(rng, problem, state, (zero, count), shared, climbing)
                variances.update_shapes(rng, problem, state, 1 / math.sqrt(4 + sweep + warmup) if sweep < 0 else 0.0)
                variances.draw_sigma2(rng, problem, state, expected, 0.0 if sweep < 0 else 1 / (draws * thin))
            if sweep >= 0 and (sweep + 1) % thin == 0:
                _record(state, out, chain, sweep // thin)
                if g_model is not None:
                    _record_g_model(g_model, out, chain, sweep // thin)
        return sources

    return run_chain


@kernel
def _record(state: State, out: Posterior, chain: int, draw: int) -> None:
    out.tau2[chain, draw], out.a[chain, draw] = state.params.tau2, state.params.a
    out.shape[chain, draw], out.concentration[chain, draw] = state.params.shape, state.params.concentration
    for j in range(len(state.beta)):
        out.beta[chain, draw, j] = state.beta[j]
    for k in range(len(state.mu)):
        out.mu[chain, draw, k] = state.mu[k]
        for j in range(state.coefficients.shape[1]):
            out.coefficients[chain, draw, k, j] = state.coefficients[k, j]
    for i in range(out.labels.shape[2]):
        out.labels[chain, draw, i] = state.labels[i]
    for i in range(out.sigma2.shape[2]):
        out.sigma2[chain, draw, i] = state.sigma2[i]


@kernel
def _record_g_model(g_model: CovariateModel, out: Posterior, chain: int, draw: int) -> None:
    for j in range(len(g_model.root)):
        for k in range(len(g_model.centres)):
            out.centres[chain, draw, k, j] = g_model.centres[k, j]
        for other in range(len(g_model.root)):
            for row in range(len(g_model.root)):
                out.g_precision[chain, draw, j, other] += g_model.root[row, j] * g_model.root[row, other]


def _digest() -> str:
    """A hash of all that is compiled in: this package, the constants it imports and the fields of its tuples."""
    constants = (LOG_B, LOG_C, GAMMA, priors.LOG_A_BOUND, priors.LOG_C_BOUND, priors.SHAPE_RANGE)
    digest = hashlib.sha256(repr((constants, Problem._fields, Posterior._fields, priors.Hyperpriors._fields)).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


run_chain = _compile(_digest())
