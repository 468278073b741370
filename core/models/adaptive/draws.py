"""Equally weighted draws from the default model's posterior, for other software and for leave-one-out scores."""

from dataclasses import replace

import numpy as np

from core.models.adaptive.density import DomainModel, components_of, domain_model
from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.parameters import coefficients, other_parameters
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression.fit import IntegratedBeta
from core.models.types import GroupData
from core.tables.arrays import Floats
from core.tables.links import Logit

_STORED_SHAPE = (4, 250)  # chains and draws, as readers of draws expect them


def stored_draws(
    problem: Problem, data: GroupData, posterior: WeightedDraws, integrated: IntegratedBeta | None, seed: int
) -> dict[str, Floats]:
    """Equally weighted draws for `GroupFit.draws`, by resampling the parameters and then drawing each θ."""
    rng = np.random.default_rng(seed)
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
    # A rate of 0 or 100% has a probability instead.
    slope = link.slope(data.y)
    jacobian = np.where(slope > 0, link.base, 1) if isinstance(link, Logit) else problem.unit * slope
    if problem.borrowed.candidates and problem.borrowed.draws is None:
        whole = _held_out_density(problem, model, *problem.borrowed.candidates.held_out())
    log_lik = np.log(whole / np.where(np.isfinite(data.y) & (jacobian > 0), jacobian, np.nan))
    by_domain = {
        "theta": theta,
        "sigma2": model.relative * problem.unit**2 * link.variance_function(theta),
        "log_lik": log_lik,
    }
    beta = problem.split(draws).beta
    if integrated:
        beta = rng.multivariate_normal(integrated.beta, integrated.covariance, len(draws), check_valid="ignore")
    named = coefficients(problem, data, beta) | other_parameters(problem, data, draws) | by_domain
    return {name: values.reshape(*_STORED_SHAPE, *values.shape[1:]) for name, values in named.items()}


def _held_out_density(problem: Problem, model: DomainModel, shift: Floats, more_variance: Floats) -> Floats:
    """The density of each y, (draw, domain), with these changes to the candidates' part of its mean."""
    added = np.maximum(model.added + more_variance, 0)
    moved = model._replace(regression=model.regression + shift, mean=model.mean + shift, added=added)
    return np.sum([component.density for component in components_of(problem, moved, moments=False)], axis=0)
