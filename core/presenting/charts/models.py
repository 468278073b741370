"""Charts that compare fits."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import (
    PERCENT,
    axis,
    diagonal,
    figure,
    log_axis,
    points,
    unit_axis,
    with_distinct_colours,
)
from core.presenting.charts.units import Unit, Units
from core.presenting.charts.variances import Fits, violin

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
