"""The continuous models on Stan: the data, starting values and draws of its two programs."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.models.continuous.posterior import Posterior, empty_posterior
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem
from core.models.continuous.start import InitialValues, starting_point
from core.models.stan_engines import StanRun, run_stan
from core.models.types import Sampling
from core.parallel import derive_seed
from core.tables.arrays import Floats

_WARMUP = 500
_TARGET_ACCEPT = 0.9
_VARIANCE_OUTPUT = ("a", "kappa", "log_c", "gamma", "sigma2", "expected_sigma2")
_MEAN_OUTPUT = ("mu", "beta", "tau2", "unbias", "probability", "alpha", "m", "root", "label")


class StanSampler:
    """Stan, as a `Sampler`."""

    most_doublings = 2

    def __init__(self, problem: Problem, sampling: Sampling, chains: int) -> None:
        self._problem, self._sampling, self._chains = problem, sampling, chains
        self.engine, self.divergences, self.approximate = "stan", 0, False
        self._thin = 1

    def sample(self, draws: int) -> Posterior:
        sampling = replace(self._sampling, seed=derive_seed(self._sampling.seed, "stan", self._thin))
        variables = _VARIANCE_OUTPUT + (_MEAN_OUTPUT if self._problem.sampled.any() else ())
        run = run_program(self._problem, sampling, variables, self._chains, draws * self._thin)
        self.engine, self.divergences, self.approximate = run.engine, run.divergences, run.approximate
        return _posterior(self._problem, {name: values[:, :: self._thin] for name, values in run.draws.items()})

    def doubled(self, posterior: Posterior) -> Posterior:
        """Stan cannot carry on, so start afresh and run twice as long."""
        self._thin *= 2
        return self.sample(posterior.tau2.shape[1])


def run_program(problem: Problem, sampling: Sampling, variables: tuple[str, ...], chains: int, draws: int) -> StanRun:
    """Run continuous.stan, or continuous_variances.stan if the problem has no direct estimates."""
    data = _variance_data(problem)
    starts = [starting_point(problem, rng) for rng in np.random.default_rng(sampling.seed).spawn(chains)]
    inits = [_variance_start(problem, start) for start in starts]
    program = "continuous_variances.stan"
    if problem.sampled.any():
        program, data = "continuous.stan", data | _mean_data(problem)
        inits = [init | _mean_start(problem, start) for init, start in zip(inits, starts, strict=True)]
    return run_stan(
        program,
        data,
        sampling,
        variables=variables,
        chains=chains,
        warmup=_WARMUP,
        draws=draws,
        target_accept=_TARGET_ACCEPT,
        inits=inits,
    )


def _counts(problem: Problem) -> dict[str, int]:
    """How many distinct c, γ and b there are."""
    return {
        "scales": problem.modelled * (problem.clusters if problem.own_to > LOG_C else 1),
        "slopes": problem.modelled * (problem.clusters if problem.own_to > GAMMA else 1),
        "biases": problem.clusters if problem.own_from == LOG_B else 0,
    }


def _priors(problem: Problem, names: str) -> dict[str, float]:
    return {name: float(getattr(problem.prior, name)) for name in names.split()}


def _learns_kappa(problem: Problem) -> int:
    return int(problem.modelled and problem.prior.log_shape_sd > 0)


def _variance_data(problem: Problem) -> dict[str, Any]:
    with_variance = np.flatnonzero(problem.weight > 0) + 1
    return {
        "N": len(problem.y),
        "v": problem.v,
        "weight": problem.weight,
        "V": len(with_variance),
        "with_variance": with_variance,
        "Q": problem.z.shape[1],
        "z": problem.z,
        "log_offset": problem.offset,
        "learns_a": int(problem.learns_a),
        "learns_kappa": _learns_kappa(problem),
        **_priors(problem, "log_a_centre log_a_scale log_a_floor shape_median log_shape_sd log_c_scale gamma_scale"),
    }


def _mean_data(problem: Problem) -> dict[str, Any]:
    return {
        "y": problem.y,
        "sampled": problem.sampled.astype(float),
        "P": problem.x.shape[1],
        "x": problem.x,
        "L": problem.g.shape[1],
        "g": problem.g,
        "K": problem.clusters,
        "has_intercept": int(problem.intercept),
        "modelled": int(problem.modelled),
        **_counts(problem),
        **_priors(problem, "tau_shape tau_rate intercept_rate slope_rate bias_df"),
        **_priors(problem, "concentration_rate centre_scale within_variance"),
    }


def _variance_start(problem: Problem, start: InitialValues) -> dict[str, Any]:
    counts = _counts(problem)
    return {
        "log_a": np.full(int(problem.learns_a), np.log(start.a)),
        "log_kappa": np.full(_learns_kappa(problem), np.log(start.shape)),
        "log_c": start.coefficients[: counts["scales"], LOG_C],
        "gamma": start.coefficients[: counts["slopes"], GAMMA:].T,
    }


def _mean_start(problem: Problem, start: InitialValues) -> dict[str, Any]:
    sizes, width = np.bincount(start.labels, minlength=problem.clusters) + 0.5, problem.g.shape[1]
    return {
        "mu": start.mu,
        "beta": start.beta,
        "tau2": start.tau2,
        "unbias": np.ones(_counts(problem)["biases"]),
        "variate_z": np.zeros(problem.modelled * len(problem.y)),
        "probability": sizes / sizes.sum(),
        "alpha": np.ones(int(problem.clusters > 1)),
        "m": start.centres,
        "root_diagonal_squared": 1 / start.within_variance,
        "root_below": np.zeros(width * (width - 1) // 2),
    }


def _posterior(problem: Problem, draws: dict[str, Floats]) -> Posterior:
    posterior = empty_posterior(problem, *draws["a"].shape)
    if problem.modelled:
        posterior.a[:], posterior.shape[:] = draws["a"], draws["kappa"]
        posterior.sigma2[:] = np.minimum(draws["sigma2"], 1e30)
        posterior.expected_sigma2[:] = draws["expected_sigma2"].mean(axis=1)
        posterior.coefficients[..., LOG_C] = draws["log_c"]
        if problem.z.shape[1]:
            posterior.coefficients[..., GAMMA:] = draws["gamma"].swapaxes(2, 3)
    if problem.sampled.any():
        posterior.mu[:] = problem.intercept * draws["mu"]
        posterior.beta[:], posterior.tau2[:] = draws["beta"], draws["tau2"]
        if problem.own_from == LOG_B:
            posterior.coefficients[..., LOG_B] = -np.log(draws["unbias"])
        if problem.clusters > 1:
            posterior.labels[:], posterior.probability[:] = draws["label"] - 1, draws["probability"]
            posterior.concentration[:] = draws["alpha"][..., 0]
        if problem.g.shape[1]:
            posterior.centres[:], posterior.g_precision[:] = draws["m"], draws["root"] @ draws["root"].swapaxes(2, 3)
    return posterior
