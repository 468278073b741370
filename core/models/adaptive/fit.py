"""Fits one group with the default model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from core.errors import FitError
from core.models.adaptive import importance, priors
from core.models.adaptive.density import components_of, domain_model, tilted_moments
from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.problem import Problem, standardise
from core.models.adaptive.summary import p_values, summarise
from core.models.catalogue import ModelSpec
from core.models.convergence import ESS_FLOOR
from core.models.linked import trials
from core.models.shared_error import SharedError
from core.models.types import Borrowed, Diagnostics, GroupData, GroupFit, Sampling
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, Logit

FAST_ENGINE = "laplace"
_STORED_SHAPE = (4, 250)  # chains and draws, as readers of draws expect them
_LIKELY = 0.5
_DRAWS_FOR_SHARED_ERROR = 16
_LARGEST_LOG = 40.0  # draws beyond it have no weight


def fit_adaptive(data: GroupData, _: ModelSpec, sampling: Sampling) -> GroupFit:
    """Fit one group with `fh-adaptive`, by importance sampling or by Stan."""
    problem, link, rng = problem_of(data), data.link, np.random.default_rng(sampling.seed)
    borrowed = problem.borrowed
    if borrowed.draws is not None and borrowed.diagnostics:
        posterior, diagnostics, warnings = WeightedDraws.equal(borrowed.draws), borrowed.diagnostics, borrowed.warnings
    elif sampling.engine in ("auto", FAST_ENGINE):
        posterior, diagnostics, warnings = _by_importance(problem, sampling, rng)
    else:
        from core.models.adaptive.stan_program import sample_with_stan

        posterior, diagnostics, warnings = sample_with_stan(problem, sampling)
    summary = summarise(problem, posterior)
    eta = summary.eta
    theta = replace(eta, mean=problem.centre + problem.unit * eta.mean, variance=problem.unit**2 * eta.variance)
    estimate, se = theta.moments(link)
    if not np.isfinite(se).all():
        raise FitError("the estimates are too far apart to be held. Check the inputs for extreme values")
    shared = () if data.borrowed else (_shared_error(problem, posterior).scaled(problem.unit * link.slope(estimate)),)
    parameters = _parameters(problem, data, posterior) | borrowed.parameters
    gross_errors = tuple(np.flatnonzero(np.isfinite(data.y) & (summary.p_gross > _LIKELY)).tolist())
    return GroupFit(
        estimate=estimate,
        se=se,
        lower=link.invert(theta.quantile(0.025)),
        upper=link.invert(theta.quantile(0.975)),
        fitted_variance=summary.relative * problem.unit**2 * link.variance_function(estimate),
        p_value=p_values(problem, summary),
        synthetic=link.invert(problem.centre + problem.unit * summary.regression),
        parameters=pd.DataFrame(
            [(name, *found) for name, found in parameters.items()], columns=["parameter", "estimate", "se"]
        ),
        diagnostics=diagnostics,
        ess=np.full(len(estimate), diagnostics.ess),
        notes=dict.fromkeys(gross_errors, "the model takes the direct estimate for a gross error"),
        gross_errors=gross_errors,
        warnings=warnings,
        shared_errors=shared,
        draws=_stored_draws(problem, data, posterior, rng) if sampling.store_draws else {},
    )


def problem_of(data: GroupData) -> Problem:
    """The standardised group, with a rate's effective sample sizes fixed at the mode of the variance model.

    The rates cannot inform them: a fractional count has no proper distribution, and small ones would bias them.
    """
    problem = standardise(data)
    if not problem.binomial:
        return problem
    domains = problem.domains
    unseen = replace(domains, y=np.full(len(domains.y), np.nan))
    variances = replace(problem, link=IDENTITY, domains=unseen, borrowed=Borrowed.nothing(len(domains.y)))
    relative = domain_model(variances, importance.find_mode(variances)[0][None]).relative[0]
    return replace(problem, domains=replace(domains, trials=trials(relative)))


def _by_importance(
    problem: Problem, sampling: Sampling, rng: np.random.Generator
) -> tuple[WeightedDraws, Diagnostics, tuple[str, ...]]:
    start = problem.start if problem.borrowed.start is None else problem.borrowed.start
    posterior = importance.sample(replace(problem, start=start), rng, sampling.draws)
    ess, count = posterior.effective_size, len(posterior.draws)
    warning = (
        f"The sampler had not converged: {count:,} draws count as only {ess:.0f} (at least {ESS_FLOOR:.0f} are "
        "wanted). The group may mix domains of different kinds; split it, or raise `draws` under [fit] in the settings."
    )
    warnings = problem.borrowed.warnings + (() if ess >= ESS_FLOOR else (warning,))
    return posterior, Diagnostics(FAST_ENGINE, converged=not warnings, ess=ess, draws=count), warnings


def _shared_error(problem: Problem, posterior: WeightedDraws) -> SharedError:
    """The error in η that comes from β. The curvature gives it with less Monte Carlo error than draws of β would."""
    thinned, x = posterior.thinned(_DRAWS_FOR_SHARED_ERROR), problem.domains.x
    model = domain_model(problem, thinned.draws)
    tilted = tilted_moments(model, components_of(problem, model))
    information = thinned.weights @ tilted.information
    # Outliers' negative information is spread over the others, so that the matrix stays positive definite.
    weight = np.maximum(information, 0)
    weight *= max(information.sum() / max(weight.sum(), 1e-300), 0.5)
    return SharedError.of_regression(
        x, weight, thinned.weights @ tilted.sensitivity, problem.prior[1, : x.shape[1]] ** -2
    )


def _parameters(problem: Problem, data: GroupData, posterior: WeightedDraws) -> dict[str, tuple[float, float]]:
    """Each parameter's posterior mean and standard deviation, by name."""
    draws, weights = posterior.draws.copy(), posterior.weights
    if (covariance := problem.borrowed.beta_covariance) is not None:
        # These draws condition on the shared random effects, which would understate the variance of β.
        beta = draws[:, : len(covariance)]
        centre, drawn = weights @ beta, np.atleast_2d(np.cov(beta.T, aweights=weights, ddof=0))
        whitened = np.linalg.solve(np.linalg.cholesky(drawn), (beta - centre).T)
        beta[:] = centre + (np.linalg.cholesky(covariance) @ whitened).T
    return {
        name: (float(weights @ values), float(np.sqrt(weights @ (values - weights @ values) ** 2)))
        for name, values in _named(problem, data, draws).items()
    }


def _named(problem: Problem, data: GroupData, draws: Floats) -> dict[str, Floats]:
    """Each parameter's draws, on the link's scale and in the covariates' own units."""
    drawn, covariates, sampled = problem.split(draws), problem.covariates, np.isfinite(data.y)
    slopes = problem.unit * drawn.beta[:, int(covariates.intercept) :] / covariates.scale(sampled)
    intercept = problem.centre + problem.unit * drawn.beta[:, 0] - slopes @ covariates.origin(sampled)
    tau2_names = data.w.names if data.w else ()
    return {
        **({"intercept": intercept} if covariates.intercept else {}),
        **dict(zip(covariates.names, slopes.T, strict=True)),
        "tau": problem.unit * np.exp(np.minimum(drawn.tau2_coef[:, 0] / 2, _LARGEST_LOG)),
        **{f"tau² power of {name}": power for name, power in zip(tau2_names, drawn.tau2_coef.T[1:], strict=True)},
        **{f"variance slope of {name}": slope for name, slope in zip(data.z.names, drawn.gamma.T[1:], strict=True)},
        "scatter of log variances": np.exp(np.minimum(drawn.log_scatter[:, 0], _LARGEST_LOG)),
        "weight of the tails": priors.MAX_TAIL_POWER * expit(drawn.logit_tails[:, 0]),
        "chance of a gross error": expit(drawn.logit_gross[:, 0]),
    }


def _stored_draws(
    problem: Problem, data: GroupData, posterior: WeightedDraws, rng: np.random.Generator
) -> dict[str, Floats]:
    """Equally weighted draws for `GroupFit.draws`, by resampling the parameters and then drawing each θ."""
    picked, link = posterior.resampled(int(np.prod(_STORED_SHAPE)), rng), data.link
    draws = posterior.draws[picked]
    if problem.borrowed.draws is not None:
        problem = replace(problem, borrowed=problem.borrowed.of((slice(None), picked)))
    model = domain_model(problem, draws)
    components = components_of(problem, model)
    whole = np.sum([component.density for component in components], axis=0)
    left, eta = rng.random(whole.shape) * whole, np.zeros(whole.shape)
    for component in components:  # the component in which `left` runs out is the one that is drawn from
        eta = np.where(left >= 0, component.mean + np.sqrt(component.variance) * rng.standard_normal(whole.shape), eta)
        left -= component.density
    theta = link.invert(problem.centre + problem.unit * eta)
    # Densities are of the direct estimate as it was given, so that scores compare between models.
    jacobian = link.base if isinstance(link, Logit) else problem.unit * link.slope(data.y)
    has_density = np.isfinite(data.y) & (link.slope(data.y) > 0)
    log_lik = np.log(whole / np.where(has_density, jacobian, np.nan))
    by_domain = {
        "theta": theta,
        "sigma2": model.relative * problem.unit**2 * link.variance_function(theta),
        "log_lik": log_lik,
    }
    return {
        name: values.reshape(*_STORED_SHAPE, *values.shape[1:])
        for name, values in (_named(problem, data, draws) | by_domain).items()
    }
