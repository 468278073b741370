"""The model's parameters in the units of the survey."""

import numpy as np
import pandas as pd

from core.models.continuous.posterior import Posterior
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem, Units
from core.models.types import Covariates, GroupData
from core.tables.arrays import Floats


def intercepts(posterior: Posterior, units: Units) -> Floats:
    """Of each cluster, where every x is zero."""
    at_zero = posterior.beta @ (units.x_centre / units.x_scale)
    return units.y_centre + units.y_scale * (posterior.mu - at_zero[..., None])


def parameter_draws(
    data: GroupData, problem: Problem, posterior: Posterior, units: Units, shares: Floats
) -> dict[str, Floats]:
    """Each shaped (chain, draw). What differs by cluster is averaged over domains, so labels may switch."""
    found = {"intercept": (shares * intercepts(posterior, units)).sum(axis=2)} if problem.intercept else {}
    for j, name in enumerate(_names(data.x, "x")):
        found[name] = posterior.beta[..., j] * units.y_scale / units.x_scale[j]
    found["model variance"] = posterior.tau2 * units.y_scale**2
    if problem.modelled:
        average = np.einsum("cdk,cdkj->cdj", shares, posterior.coefficients)
        if problem.learns_a:
            found["variance precision (a)"] = posterior.a
        if problem.prior.shape_spread > 0:
            found["variance shape (κ)"] = posterior.shape
        found["variance scale (c)"] = np.exp(average[..., LOG_C]) * units.y_scale**2
        for j, name in enumerate(_names(data.z, "z")[: problem.z.shape[1]]):
            found[f"variance slope: {name}"] = (units.gamma_centre[j] + average[..., GAMMA + j]) / units.z_scale[j]
        if problem.own_from == LOG_B:
            found["variance bias (b)"] = np.exp(average[..., LOG_B])
    if problem.clusters > 1:
        found["clusters in use"] = (shares > 0).sum(axis=2).astype(float)
        found["concentration (α)"] = posterior.concentration
    return found


def parameter_table(draws: dict[str, Floats]) -> pd.DataFrame:
    rows = [(name, values.mean(), values.std()) for name, values in draws.items()]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "se"])


def _names(covariates: Covariates, letter: str) -> list[str]:
    return list(covariates.names) or [f"{letter}{j + 1}" for j in range(covariates.values.shape[1])]
