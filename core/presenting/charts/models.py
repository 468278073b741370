"""Charts that compare fits."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import (
    PERCENT,
    axis,
    category_axis,
    diagonal,
    figure,
    log_axis,
    points,
    unit_axis,
    with_distinct_colours,
)
from core.presenting.charts.units import Unit, Units
from core.presenting.charts.variances import Fits, violin
from core.tables.measures.base import Z95

_MOST_COVARIATES = 12
_RARE_CLUSTER = 0.02  # mean share of the domains


def estimates_chart(fits: Fits, units: Units) -> go.Figure:
    """Each fit's model estimates against the direct estimates."""
    traces = [points(label, rows["direct"], rows["estimate"], rows=rows, opacity=0.75) for label, rows in fits.items()]
    direct = next(iter(fits.values()))["direct"]
    x, y = unit_axis("Direct estimate", units.estimate), unit_axis("Model estimate", units.estimate)
    return figure([diagonal(direct), *with_distinct_colours(traces)], x, y, showlegend=True)


def shrinkage_chart(fits: Fits, units: Units) -> go.Figure:
    """Shrinkage, (direct − estimate) / (direct − synthetic), against the sample size or else the observed variance."""
    first = next(iter(fits.values()))
    size = "n" if first["n"].notna().any() else "variance"
    traces = []
    for label, rows in fits.items():
        distance = rows["direct"] - rows["synthetic"]
        # Where the two nearly agree, the share is a ratio of rounding errors.
        stable = rows[distance.abs() > 0.2 * np.sqrt(rows["fitted_variance"])]
        share = (stable["direct"] - stable["estimate"]) / distance[stable.index]
        traces.append(points(label, stable[size], share, rows=stable, opacity=0.75))
    respondents = log_axis("Sample size", Unit("respondents"), exponents="none")
    x = respondents if size == "n" else log_axis("Observed variance", units.variance)
    y = unit_axis("Shrinkage", PERCENT, autorangeoptions={"include": [0, 1]})  # a model that borrows can pass both
    return figure(with_distinct_colours(traces), x, y, showlegend=True)


def covariates_chart(table: pd.DataFrame) -> go.Figure:
    """The weightiest candidates' effects with their 95% intervals, from a `covariate_table`. Groups are averaged."""
    means = table.groupby("covariate")[["effect", "se"]].mean()
    names = table.groupby("covariate")["share"].sum().nlargest(_MOST_COVARIATES).index[::-1]
    bars = {"type": "data", "array": Z95 * means["se"][names].fillna(0).to_numpy(), "thickness": 1.5, "width": 0}
    trace = points("model", means["effect"][names], names, error_x=bars, hovertemplate="%{y}: %{x:.3~g}<extra></extra>")
    x = axis("Effect (per s.d.)", zeroline=True, rangemode="tozero")
    return figure([trace], x, category_axis(names), 110 + 24 * len(names), showlegend=False)


def cluster_chart(clusters: pd.DataFrame, quantity: str, model: str, units: Units) -> go.Figure:
    """Violins of the posterior draws of one quantity, by cluster. Nearly empty clusters are left out.

    `clusters` has the columns `quantity`, `cluster` and `value`.
    """
    size = clusters[clusters["quantity"] == "probability"].groupby("cluster")["value"].mean()
    draws = clusters[(clusters["quantity"] == quantity) & clusters["cluster"].isin(size.index[size >= _RARE_CLUSTER])]
    traces = [violin(model, part["value"], name=str(name), points=False) for name, part in draws.groupby("cluster")]
    y = {
        "probability": unit_axis("Share of domains", PERCENT),
        "intercept": unit_axis("Intercept, less the mean", units.linear_predictor),
        "bias": unit_axis("Bias of observed variances", Unit("factor")),
    }[quantity]
    return figure(traces, axis("Cluster", type="category"), y, height=280, showlegend=False)
