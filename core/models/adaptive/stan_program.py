"""The default model on Stan, which is slow, and is what the fast path is checked against."""

from dataclasses import asdict
from typing import Any

import numpy as np

from core.models.adaptive.importance import Weighted
from core.models.adaptive.problem import Problem
from core.models.convergence import mixing
from core.models.stan_engines import StanRun, run_stan
from core.models.types import Diagnostics, Sampling

_CHAINS, _WARMUP, _DRAWS = 4, 400, 500


def stan_data(problem: Problem) -> dict[str, Any]:
    domains = problem.domains
    return {name: np.nan_to_num(values) for name, values in asdict(domains).items()} | {
        "N": len(domains.y),
        "P": domains.x.shape[1],
        "C": domains.w.shape[1],
        "K": domains.z.shape[1],
        "is_rate": int(problem.binomial),
        "is_amount": int(problem.lognormal),
        "sampled": np.isfinite(domains.y).astype(int),
        "usable": np.isfinite(domains.log_relative).astype(int),
        "typical_noise": problem.typical_noise,
        "typical_variance": problem.typical_variance,
        "prior": problem.prior.T,
    }


def run_program(problem: Problem, sampling: Sampling) -> StanRun:
    chains, rng = sampling.chains or _CHAINS, np.random.default_rng(sampling.seed)
    # Each effect starts from its own estimate, so that no chain begins by taking sound estimates for errors.
    drawn, domains = problem.split(problem.start), problem.domains
    own = np.nan_to_num(problem.rough - domains.x @ drawn.beta) / np.exp(domains.w @ drawn.spread / 2)
    starts = [
        {"parameter": problem.start + rng.uniform(-0.1, 0.1, len(problem.start)), "effect": np.clip(own, -3, 3) / 2}
        for _ in range(chains)
    ]
    return run_stan(
        "adaptive.stan",
        stan_data(problem),
        sampling,
        variables=("parameter", "eta"),
        chains=chains,
        warmup=_WARMUP,
        draws=sampling.draws or _DRAWS,
        target_accept=0.9,
        inits=starts,
    )


def sample_with_stan(problem: Problem, sampling: Sampling) -> tuple[Weighted, Diagnostics, tuple[str, ...]]:
    run = run_program(problem, sampling)
    draws = run.draws["parameter"].reshape(-1, len(problem.start))
    posterior = Weighted(draws, np.full(len(draws), 1 / len(draws)))
    if run.approximate:
        caution = "The posterior was approximated, not sampled: intervals may be too narrow. Use NUTS to publish."
        return posterior, Diagnostics(run.engine, draws=len(draws)), (caution,)
    mixed = mixing(run.draws["parameter"])
    diagnostics = Diagnostics(
        run.engine, mixed.converged, mixed.worst_rhat, mixed.least_ess, len(draws), run.divergences
    )
    return posterior, diagnostics, () if mixed.converged else (mixed.warning(len(draws)),)
