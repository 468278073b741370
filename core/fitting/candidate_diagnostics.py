"""Diagnostics that are stored with a candidate fit in place of its draws: leave-one-out scores and cluster samples."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from core.models.linked import LinkScaleGroup
from core.models.types import GroupData, GroupFit
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, Link, Logit

_VIOLIN_DRAWS = 200
_MOST_REFITS = 200
_LEAST_DIVISOR = 1e-9  # reached by a domain with a coefficient of its own, such as the only one of a category
_TIE_BREAK = 1e-8
_EVEN_WEIGHTS = 0.7  # their effective size, as a share of the draws
_CLUSTER_QUANTITIES = ("probability", "intercept", "bias")


def psis_loo(log_lik: Floats) -> tuple[Floats, Floats]:
    """Each domain's leave-one-out log predictive density and Pareto k, by Pareto-smoothed importance sampling.

    `log_lik` is (chains, draws, domains). Both results are (domains,), and NaN where it is not finite. k is also NaN
    where the importance weights hardly vary: it does not matter there, and repeated draws make it erratic.
    """
    from arviz_stats.base import array_stats

    scored = np.isfinite(log_lik).all(axis=(0, 1))
    loo, pareto_k = np.full((2, log_lik.shape[2]), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # large values of k are reported as data
        loo[scored], pareto_k[scored], _ = array_stats.loo(untied(log_lik[:, :, scored]), chain_axis=0, draw_axis=1)
    weights = softmax(-log_lik[:, :, scored], axis=(0, 1))
    even = (weights**2).sum(axis=(0, 1)) * np.prod(log_lik.shape[:2]) < 1 / _EVEN_WEIGHTS
    pareto_k[np.flatnonzero(scored)[even]] = np.nan
    return loo, pareto_k


def lacks_scores(rows: pd.DataFrame, link: Link) -> bool:
    """Whether a fit of one group has no scores, or none for its rates of 0 or 100%, as those of earlier releases."""
    at_end = isinstance(link, Logit) & rows["p_value"].notna() & (link.slope(rows["direct"]) <= 0)
    return bool(rows["loo"][at_end if at_end.any() else rows.index].isna().all())


def untied(log_lik: Floats) -> Floats:
    """Log-likelihoods, (chains, draws, domains), moved by up to 1e-8 so that no two of a domain are equal.

    Resampled draws repeat, and PSIS gives NaN when a quarter of the tail ties with its cut-off.
    """
    chains, draws, _ = log_lik.shape
    return log_lik + np.linspace(0, _TIE_BREAK, chains * draws).reshape(chains, draws, 1)


def closed_form_loo(data: GroupData, refit: Callable[[GroupData], GroupFit], huber_b: float) -> Floats:
    """Each direct estimate's leave-one-out log predictive density, (domains,), under a model without draws."""
    if data.link == IDENTITY:
        return _normal_loo(data, refit)
    on_link_scale = LinkScaleGroup.of(data, huber_b)
    return _normal_loo(on_link_scale.data, refit) + on_link_scale.log_jacobian


def _normal_loo(data: GroupData, refit: Callable[[GroupData], GroupFit]) -> Floats:
    """`closed_form_loo` under the identity link.

    The model is refitted without each domain, since an outlier inflates the random-effect variance that would judge it.
    In a large group only the furthest domains can move that variance, so the rest are scored by deleted residuals.
    A domain with a coefficient of its own has no score.
    """
    fit, sampled = refit(data), np.flatnonzero(np.isfinite(data.y))
    total = (fit.fitted_variance + fit.parameters["estimate"].iloc[-1])[sampled]
    basis = np.linalg.qr(data.x.design()[sampled] / np.sqrt(total)[:, None])[0]
    divisor = np.maximum(1 - (basis**2).sum(axis=1), _LEAST_DIVISOR)  # 1 − leverage
    error, variance = np.full((2, len(data.y)), np.nan)
    error[sampled], variance[sampled] = (data.y - fit.synthetic)[sampled] / divisor, total / divisor
    others_can_predict = sampled[divisor > _LEAST_DIVISOR]
    error[sampled[divisor <= _LEAST_DIVISOR]] = np.nan
    furthest = np.argsort(-(error**2 / variance)[others_can_predict], kind="stable")[:_MOST_REFITS]
    for row in others_can_predict[furthest]:
        y = np.where(np.arange(len(data.y)) == row, np.nan, data.y)
        without = refit(replace(data, y=y, v=fit.fitted_variance))
        error[row], variance[row] = data.y[row] - without.estimate[row], fit.fitted_variance[row] + without.se[row] ** 2
    return -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)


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
