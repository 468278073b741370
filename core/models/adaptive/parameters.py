"""The default model's parameters as they are reported: on the link's scale, and in the covariates' own units."""

import numpy as np
import pandas as pd
from scipy.special import expit

from core.models.adaptive import priors
from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression.fit import IntegratedBeta
from core.models.types import GroupData
from core.tables.arrays import Floats

_LARGEST_LOG = 40.0  # draws beyond it have no weight


def parameter_table(
    problem: Problem, data: GroupData, posterior: WeightedDraws, integrated: IntegratedBeta | None
) -> pd.DataFrame:
    """Each parameter's name, posterior mean and standard deviation."""
    weights, beta = posterior.weights, problem.split(posterior.draws).beta
    if integrated:
        mean, covariance = integrated.beta, integrated.covariance
    else:
        mean, covariance = weights @ beta, np.atleast_2d(np.cov(beta.T, aweights=weights, ddof=0))
    if problem.borrowed.beta_covariance is not None:  # the others condition on what is borrowed, which understates it
        covariance = problem.borrowed.beta_covariance
    # Points with this mean and covariance give the moments of anything that is linear in β.
    sizes, axes = np.linalg.eigh(len(mean) * covariance)
    steps = (axes * np.sqrt(np.maximum(sizes, 0))).T
    found = {
        name: (values.mean(), values.std())
        for name, values in coefficients(problem, data, mean + np.vstack([steps, -steps])).items()
    }
    for name, values in other_parameters(problem, data, posterior.draws).items():
        found[name] = weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)
    rows = [(name, *moments) for name, moments in (found | problem.borrowed.parameters).items()]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "se"])


def coefficients(problem: Problem, data: GroupData, beta: Floats) -> dict[str, Floats]:
    """Draws of β, shaped (draw, coefficient), by name."""
    covariates, sampled = problem.covariates, np.isfinite(data.y)
    slopes = problem.unit * beta[:, int(covariates.intercept) :] / covariates.scale(sampled)
    intercept = problem.centre + problem.unit * beta[:, 0] - slopes @ covariates.origin(sampled)
    return ({"intercept": intercept} if covariates.intercept else {}) | dict(
        zip(covariates.names, slopes.T, strict=True)
    )


def other_parameters(problem: Problem, data: GroupData, draws: Floats) -> dict[str, Floats]:
    """The draws of each parameter but β, by name."""
    drawn, tau2_names = problem.split(draws), data.w.names if data.w else ()
    return {
        "tau": problem.unit * np.exp(np.minimum(drawn.tau2_coef[:, 0] / 2, _LARGEST_LOG)),
        **{f"tau² power of {name}": power for name, power in zip(tau2_names, drawn.tau2_coef.T[1:], strict=True)},
        **{f"variance slope of {name}": slope for name, slope in zip(data.z.names, drawn.gamma.T[1:], strict=True)},
        "scatter of log variances": np.exp(np.minimum(drawn.log_scatter[:, 0], _LARGEST_LOG)),
        "weight of the tails": priors.MAX_TAIL_POWER * expit(drawn.logit_tails[:, 0]),
        "chance of a gross error": expit(drawn.logit_gross[:, 0]),
    }
