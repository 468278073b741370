"""Fits one group with the default model."""

from dataclasses import replace

import numpy as np

from core.errors import FitError
from core.models.adaptive import importance, priors
from core.models.adaptive.density import components_of, domain_model, tilted_moments
from core.models.adaptive.draws import stored_draws
from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.parameters import parameter_table
from core.models.adaptive.problem import Problem, standardise
from core.models.adaptive.regression.fit import integrate_beta
from core.models.adaptive.summary import p_values, summarise
from core.models.catalogue import ModelSpec
from core.models.convergence import ESS_FLOOR
from core.models.linked import trials
from core.models.shared_error import SharedError
from core.models.types import Diagnostics, GroupData, GroupFit, Sampling
from core.tables.links import IDENTITY

FAST_ENGINE = "laplace"
_POINTS_SEED = 0  # every fit integrates over the same points, so that no published figure hangs on a seed
_LIKELY = 0.5
_DRAWS_FOR_SHARED_ERROR = 16


def fit_adaptive(data: GroupData, _: ModelSpec, sampling: Sampling) -> GroupFit:
    """Fit one group with `fh-adaptive`, by importance sampling or by Stan."""
    problem = problem_of(data)
    link, borrowed, integrated = data.link, problem.borrowed, None
    if borrowed.draws is not None and borrowed.diagnostics:
        posterior, diagnostics, warnings = WeightedDraws.equal(borrowed.draws), borrowed.diagnostics, borrowed.warnings
    elif sampling.engine in ("auto", FAST_ENGINE):
        if problem.domains.x.shape[1] > priors.MOST_SAMPLED_COEFFICIENTS:
            integrated = integrate_beta(problem)
            problem = integrated.problem
        posterior, diagnostics, warnings = _by_importance(problem, sampling)
    else:
        from core.models.adaptive.stan_program import sample_with_stan

        posterior, diagnostics, warnings = sample_with_stan(problem, sampling)
    summary = summarise(problem, posterior)
    eta = summary.eta
    theta = replace(eta, mean=problem.centre + problem.unit * eta.mean, variance=problem.unit**2 * eta.variance)
    estimate, se = theta.moments(link)
    if not np.isfinite(se).all():
        raise FitError("the estimates are too far apart to be held. Check the inputs for extreme values")
    shared = () if data.borrowed else (integrated.shared_error if integrated else _shared_error(problem, posterior),)
    regression = summary.regression + (integrated.own_pull if integrated else 0)
    gross_errors = tuple(np.flatnonzero(np.isfinite(data.y) & (summary.p_gross > _LIKELY)).tolist())
    return GroupFit(
        estimate=estimate,
        se=se,
        lower=link.invert(theta.quantile(0.025)),
        upper=link.invert(theta.quantile(0.975)),
        fitted_variance=summary.relative * problem.unit**2 * link.variance_function(estimate),
        p_value=p_values(problem, summary),
        synthetic=link.invert(problem.centre + problem.unit * regression),
        parameters=parameter_table(problem, data, posterior, integrated),
        diagnostics=diagnostics,
        ess=np.full(len(estimate), diagnostics.ess),
        loo_p_value=summary.loo_p_value,
        notes=dict.fromkeys(gross_errors, "the model takes the direct estimate for a gross error"),
        gross_errors=gross_errors,
        warnings=warnings,
        shared_errors=tuple(error.scaled(problem.unit * link.slope(estimate)) for error in shared),
        draws=stored_draws(problem, data, posterior, integrated, sampling.seed) if sampling.store_draws else {},
    )


def problem_of(data: GroupData) -> Problem:
    """The standardised group, with a rate's effective sample sizes fixed at the mode of the variance model.

    The rates cannot inform them: a fractional count has no proper distribution, and small ones would bias them.
    """
    problem = standardise(data)
    if problem.binomial:
        domains, nothing = problem.domains, np.zeros(len(data.y))
        unseen = replace(problem, link=IDENTITY, domains=replace(domains, y=nothing + np.nan))
        variances = unseen.with_offset(nothing, nothing, problem.start[domains.x.shape[1] :])
        relative = domain_model(variances, importance.find_mode(variances)[0][None]).relative[0]
        problem = replace(problem, domains=replace(domains, trials=trials(relative)))
    return problem.borrowing(data.borrowed) if data.borrowed else problem


def _by_importance(problem: Problem, sampling: Sampling) -> tuple[WeightedDraws, Diagnostics, tuple[str, ...]]:
    posterior = importance.sample(problem, np.random.default_rng(_POINTS_SEED), sampling.draws)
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
