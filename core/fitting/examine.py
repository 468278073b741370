"""What a methodologist needs from the draws, made small enough to keep."""

import warnings

import numpy as np
import pandas as pd

from core.models.types import GroupData, GroupFit
from core.tables.arrays import Floats

_VIOLIN_DRAWS = 200
_CLUSTER_QUANTITIES = ("probability", "intercept", "bias")


def psis_loo(log_lik: Floats) -> tuple[Floats, Floats]:
    """Each direct estimate's log density when it is left out, and the Pareto k that says how far to trust it."""
    from arviz_stats.base import array_stats

    scored = np.isfinite(log_lik).all(axis=(0, 1))
    loo, pareto_k = np.full((2, log_lik.shape[2]), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # large values of k are reported as data
        loo[scored], pareto_k[scored], _ = array_stats.loo(log_lik[:, :, scored], chain_axis=0, draw_axis=1)
    return loo, pareto_k


def closed_form_loo(data: GroupData, fit: GroupFit) -> Floats:
    """The same score from deleted residuals, with the model variance held at its estimate."""
    sampled = np.isfinite(data.y)
    total = (fit.fitted_variance + fit.parameters["estimate"].iloc[-1])[sampled]
    basis = np.linalg.qr(data.x.with_intercept()[sampled] / np.sqrt(total)[:, None])[0]
    kept = np.maximum(1 - (basis**2).sum(axis=1), 1e-12)
    loo = np.full(len(sampled), np.nan)
    loo[sampled] = -0.5 * (np.log(2 * np.pi * total / kept) + (data.y - fit.synthetic)[sampled] ** 2 / (total * kept))
    return loo


def cluster_sample(draws: dict[str, Floats]) -> pd.DataFrame:
    """A thinned sample of each cluster's probability, intercept and variance bias; empty without clusters."""
    rows: list[tuple[str, int, float]] = []
    for quantity in _CLUSTER_QUANTITIES:
        if (values := draws.get(f"cluster_{quantity}")) is not None:
            if quantity == "intercept":  # the slopes' uncertainty moves all intercepts together, and would hide them
                values = values - (values * draws["cluster_probability"]).sum(axis=-1, keepdims=True)
            pooled = values.reshape(-1, values.shape[-1])
            thinned = pooled[:: max(1, len(pooled) // _VIOLIN_DRAWS)]
            rows += [(quantity, k + 1, float(value)) for k, column in enumerate(thinned.T) for value in column]
    return pd.DataFrame(rows, columns=["quantity", "cluster", "value"])
