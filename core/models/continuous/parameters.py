"""The model's parameters in the units of the survey."""

import numpy as np
import pandas as pd

from core.models.continuous.posterior import Posterior
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, Problem, Scaling
from core.models.types import Covariates, GroupData
from core.tables.arrays import Floats


def intercepts(posterior: Posterior, scaling: Scaling) -> Floats:
    """Each cluster's intercept where every x is zero, shaped (chain, draw, cluster)."""
    at_zero = posterior.beta @ (scaling.x_centre / scaling.x_scale)
    return scaling.y_centre + scaling.y_scale * (posterior.mu - at_zero[..., None])


def parameter_draws(
    data: GroupData, problem: Problem, posterior: Posterior, scaling: Scaling, shares: Floats
) -> dict[str, Floats]:
    """The reported parameters' draws by name, each shaped (chain, draw).

    What differs by cluster is averaged over domains, so labels may switch.
    """
    found = {"intercept": (shares * intercepts(posterior, scaling)).sum(axis=2)} if problem.intercept else {}
    for j, name in enumerate(_names(data.x, "x")):
        found[name] = posterior.beta[..., j] * scaling.y_scale / scaling.x_scale[j]
    found["model variance"] = posterior.tau2 * scaling.y_scale**2
    if problem.modelled:
        average = np.einsum("cdk,cdkj->cdj", shares, posterior.coefficients)
        if problem.learns_a:
            found["variance precision (a)"] = posterior.a
        if problem.prior.log_shape_sd > 0:
            found["variance shape (κ)"] = posterior.shape
        found["variance scale (c)"] = np.exp(average[..., LOG_C]) * scaling.y_scale**2
        for j, name in enumerate(_names(data.z, "z")[: problem.z.shape[1]]):
            found[f"variance slope: {name}"] = (scaling.gamma_centre[j] + average[..., GAMMA + j]) / scaling.z_scale[j]
        if problem.own_from == LOG_B:
            found["variance bias (b)"] = np.exp(average[..., LOG_B])
    if problem.clusters > 1:
        found["clusters in use"] = (shares > 0).sum(axis=2).astype(float)
        found["concentration (α)"] = posterior.concentration
    return found


def parameter_table(draws: dict[str, Floats]) -> pd.DataFrame:
    """Each parameter's posterior mean and standard deviation."""
    rows = [(name, values.mean(), values.std()) for name, values in draws.items()]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "se"])


def _names(covariates: Covariates, letter: str) -> list[str]:
    return list(covariates.names) or [f"{letter}{j + 1}" for j in range(covariates.values.shape[1])]
