"""Fits one group: samples until the chains agree, then summarises."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from core.errors import FitError, InputError
from core.models.catalogue import MODELS, ModelSpec
from core.models.continuous import domains, parameters
from core.models.continuous.posterior import Posterior, cluster_shares
from core.models.continuous.priors import NAMED, Hyperpriors
from core.models.continuous.problem import Problem, standardise, without_estimates
from core.models.convergence import ESS_FLOOR, ESS_GOAL, Mixing
from core.models.types import Diagnostics, GroupData, GroupFit, Sampling
from core.tables.arrays import Floats

DEFAULT_CHAINS = 4
DEFAULT_DRAWS = 250
_FEWEST_DRAWS = 20
_GOAL_SHARE = 0.4  # of the draws: who asks for few draws settles for a smaller effective size
_ALLOWED_SHORT = 0.01  # the share of estimates that may miss the goal


class Sampler(Protocol):
    """An engine that draws from the posterior of one `Problem`: the Gibbs sampler or Stan."""

    engine: str
    divergences: int
    approximate: bool  # the draws are not Markov chains
    most_doublings: int

    def sample(self, draws: int) -> Posterior: ...

    def doubled(self, posterior: Posterior) -> Posterior:
        """As many draws, from chains twice as long."""


@dataclass(frozen=True)
class SamplerRun:
    """The draws of one stage of a fit, with their diagnostics. Models on smoothed variances have two stages."""

    posterior: Posterior
    diagnostics: Diagnostics
    ess: Floats | None
    warnings: tuple[str, ...]


def fit_continuous(data: GroupData, spec: ModelSpec, sampling: Sampling, prior: Hyperpriors | None = None) -> GroupFit:
    """Fit one of the continuous Bayesian models. `prior` replaces the priors that `sampling` names."""
    prior = prior or NAMED[sampling.priors]
    runs = []
    if spec.variance == "smoothed":
        problem, scaling = standardise(data, MODELS["fhs"], prior, None)
        runs.append(_sample(without_estimates(problem), replace(sampling, seed=sampling.seed + 1)))
        data = replace(data, v=runs[0].posterior.expected_sigma2.mean(axis=0) * scaling.y_scale**2)
        runs[0] = replace(runs[0], posterior=runs[0].posterior._replace(sigma2=np.empty(0, np.float32)))
    problem, scaling = standardise(data, spec, prior, sampling.clusters)
    runs.append(_sample(problem, sampling))
    posterior = runs[-1].posterior
    summary = domains.summarise(problem, posterior, sampling.seed)
    shares = cluster_shares(posterior)
    synthetic = (shares * posterior.mu).sum(axis=2).mean() + problem.x @ posterior.beta.mean(axis=(0, 1))
    named = parameters.parameter_draws(data, problem, posterior, scaling, shares)
    draws = {}
    if sampling.store_draws:
        from core.models.continuous.stored_draws import stored_draws  # scipy.optimize is slow to import

        draws = named | stored_draws(problem, posterior, scaling, sampling.seed)
    return GroupFit(
        estimate=scaling.y_centre + scaling.y_scale * summary.estimate,
        se=scaling.y_scale * summary.se,
        lower=scaling.y_centre + scaling.y_scale * summary.lower,
        upper=scaling.y_centre + scaling.y_scale * summary.upper,
        fitted_variance=posterior.expected_sigma2.mean(axis=0) * scaling.y_scale**2 if problem.modelled else data.v,
        p_value=summary.p_value,
        synthetic=scaling.y_centre + scaling.y_scale * synthetic,
        parameters=parameters.parameter_table(named),
        diagnostics=_worst([run.diagnostics for run in runs]),
        ess=runs[-1].ess,
        warnings=tuple(dict.fromkeys(sentence for run in runs for sentence in run.warnings)),
        shared_errors=(summary.shared_error.scaled(np.full(len(data.y), scaling.y_scale)),),
        draws=draws,
    )


def _sampler(problem: Problem, sampling: Sampling, chains: int) -> Sampler:
    if sampling.engine not in ("auto", "gibbs"):
        from core.models.continuous.stan_sampler import StanSampler

        return StanSampler(problem, sampling, chains)
    if sampling.algorithm != "nuts":
        raise InputError(f"The algorithm '{sampling.algorithm}' belongs to CmdStan. Use it with --engine cmdstan.")
    from core.models.continuous.gibbs import GibbsSampler  # loads Numba

    return GibbsSampler(problem, sampling.seed, chains, sampling.threads)


def _sample(problem: Problem, sampling: Sampling) -> SamplerRun:
    """Sample, and double the chains' length until they reach the goal for convergence or the sampler's limit."""
    chains = DEFAULT_CHAINS if sampling.chains is None else sampling.chains
    draws = DEFAULT_DRAWS if sampling.draws is None else sampling.draws
    if chains < 1 or draws < _FEWEST_DRAWS:
        raise InputError(f"At least 1 chain of {_FEWEST_DRAWS} draws is needed, not {chains} of {draws}.")
    sampler = _sampler(problem, sampling, chains)
    goal, doublings = float(np.clip(_GOAL_SHARE * chains * draws, ESS_FLOOR, ESS_GOAL)), 0
    posterior = sampler.sample(draws)
    while True:
        if not all(np.isfinite(values.sum(dtype=float)) for values in posterior):
            raise FitError("the sampler met numbers too large to hold. Check the inputs for extreme values")
        if sampler.approximate:
            caution = "These figures come from an approximation whose error is not known; check them with sampling."
            return SamplerRun(posterior, Diagnostics(sampler.engine, draws=posterior.tau2.size), None, (caution,))
        theta, sigma2 = domains.mixing_of(problem, posterior, sampling.seed)
        both = Mixing.joined([theta, sigma2])
        reached = float(np.quantile(theta.ess, _ALLOWED_SHORT, method="lower")) if len(theta.ess) else goal
        if (both.converged and reached >= goal) or doublings == sampler.most_doublings:
            break
        if posterior.tau2.shape[1] < DEFAULT_DRAWS:  # too few to pass, however far apart
            posterior = sampler.sample(DEFAULT_DRAWS)
        else:
            posterior, doublings = sampler.doubled(posterior), doublings + 1
    total, warnings = posterior.tau2.size, []
    if not both.converged:
        warnings.append(both.warning(total))
    if sampler.divergences:
        warnings.append(
            f"{sampler.divergences:,} of Stan's transitions diverged, which can bias the estimates. "
            "Compare them with those of --engine gibbs."
        )
    diagnostics = Diagnostics(
        sampler.engine, both.converged, both.worst_rhat, both.least_ess, total, sampler.divergences
    )
    return SamplerRun(posterior, diagnostics, theta.ess, tuple(warnings))


def _worst(stages: list[Diagnostics]) -> Diagnostics:
    """The diagnostics of several stages as one, with the worst of each figure."""
    return replace(
        stages[-1],
        engine="+".join(dict.fromkeys(stage.engine for stage in stages)),  # stanli may have stood in for one
        converged=all(stage.converged for stage in stages),
        rhat=max(stage.rhat for stage in stages),
        ess=min(stage.ess for stage in stages),
        divergences=sum(stage.divergences for stage in stages),
    )
