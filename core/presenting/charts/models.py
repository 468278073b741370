"""Charts that compare fits."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import axis, diagonal, figure, log_axis, points, with_distinct_colours
from core.presenting.charts.variances import Fits, violin

_RARE_CLUSTER = 0.02  # mean share of the domains


def estimates_chart(fits: Fits) -> go.Figure:
    """Each fit's model estimates against the direct estimates."""
    traces = [points(label, rows["direct"], rows["estimate"], rows=rows, opacity=0.75) for label, rows in fits.items()]
    direct = next(iter(fits.values()))["direct"]
    x, y = axis("Direct estimate", hoverformat=",.5~r"), axis("Model estimate", hoverformat=",.5~r")
    return figure([diagonal(direct), *with_distinct_colours(traces)], x, y, showlegend=True)


def shrinkage_chart(fits: Fits) -> go.Figure:
    """Shrinkage, (direct − estimate) / (direct − synthetic), against the sample size or else the observed variance."""
    first = next(iter(fits.values()))
    size, title = ("n", "Respondents") if first["n"].notna().any() else ("variance", "Observed variance")
    traces = []
    for label, rows in fits.items():
        distance = rows["direct"] - rows["synthetic"]
        # Where the two nearly agree, the share is a ratio of rounding errors.
        stable = rows[distance.abs() > 0.2 * np.sqrt(rows["fitted_variance"])]
        share = (stable["direct"] - stable["estimate"]) / distance[stable.index]
        traces.append(points(label, stable[size], share, rows=stable, opacity=0.75))
    x = axis(title, type="log", minorloglabels="complete", dtick="D2") if size == "n" else log_axis(title)
    y = axis("Shrinkage", tickformat=".0%", range=[-0.05, 1.05])
    return figure(with_distinct_colours(traces), x, y, showlegend=True)


def cluster_chart(clusters: pd.DataFrame, quantity: str, model: str) -> go.Figure:
    """Violins of the posterior draws of one quantity, by cluster. Nearly empty clusters are left out.

    `clusters` has the columns `quantity`, `cluster` and `value`.
    """
    size = clusters[clusters["quantity"] == "probability"].groupby("cluster")["value"].mean()
    draws = clusters[(clusters["quantity"] == quantity) & clusters["cluster"].isin(size.index[size >= _RARE_CLUSTER])]
    traces = [violin(model, part["value"], name=str(name), points=False) for name, part in draws.groupby("cluster")]
    title = {
        "probability": "Share of domains",
        "intercept": "Intercept, less the group's mean",
        "bias": "Bias of observed variances",
    }[quantity]
    return figure(traces, axis("Cluster", type="category"), axis(title), height=280, showlegend=False)
