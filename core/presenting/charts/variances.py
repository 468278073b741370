"""Charts of variances. Each takes fits by label: rows indexed by domain, with `name` and `fitted_variance`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts import style
from core.presenting.charts.style import Trace, axis, diagonal, figure, log_axis, points, with_distinct_colours
from core.presenting.charts.units import Units

_VIOLIN_POINTS = 500
Fits = Mapping[str, pd.DataFrame]


def fitted_against_observed(fits: Fits, units: Units) -> go.Figure:
    """Each fit's fitted sampling variances against the observed ones, on log axes."""
    traces = [
        points(label, rows["variance"], rows["fitted_variance"], rows=rows, opacity=0.75)
        for label, rows in fits.items()
    ]
    observed = next(iter(fits.values()))["variance"]
    x, y = log_axis("Observed variance", units.variance), log_axis("Fitted variance", units.variance)
    return figure([diagonal(observed), *with_distinct_colours(traces)], x, y, showlegend=True)


def fitted_against_true(fits: Fits, truth: pd.DataFrame, units: Units) -> go.Figure:
    """Observed and fitted sampling variances against the true ones, on log axes.

    `truth` has `truth` and `true_variance` by domain. A point's size shows its direct estimate's standardised error.
    """
    traces = []
    for label, (rows, variance) in _variances(fits).items():
        known = truth.reindex(rows.index)
        error = ((rows["direct"] - known["truth"]).abs() / np.sqrt(rows["variance"])).fillna(0).clip(upper=6)
        marker = {"size": (4 + 3 * error).to_numpy(), "opacity": 0.6, "line": {"width": 0}}
        traces.append(points(label, known["true_variance"], variance, rows=rows, marker=marker))
    true = truth["true_variance"].reindex(next(iter(fits.values())).index)
    x, y = log_axis("True variance", units.variance), log_axis("Estimated variance", units.variance)
    return figure([diagonal(true[true > 0]), *with_distinct_colours(traces)], x, y)


def variance_distributions(fits: Fits, units: Units) -> go.Figure:
    """Violins of the log₁₀ of the observed variances and of each fit's fitted ones."""
    traces = [violin(label, np.log10(variance[variance > 0])) for label, (_, variance) in _variances(fits).items()]
    y = axis(units.variance.title("log₁₀ of the variance"))
    return figure(with_distinct_colours(traces), axis(type="category"), y, showlegend=False)


def standardised_errors(fits: Fits, truth: pd.Series | None) -> go.Figure:
    """Violins of (direct − truth) / √variance, for the observed variances and each fit's fitted ones.

    Without `truth`, the model estimate takes its place, which makes the errors look smaller.
    """
    traces = []
    for label, (rows, variance) in _variances(fits).items():
        centre = rows["estimate"] if truth is None else truth.reindex(rows.index)
        traces.append(violin(label, (rows["direct"] - centre) / np.sqrt(variance)))
    title = f"Direct − {'model' if truth is None else 'census'} (standard errors)"
    limits = [style.horizontal_line(2), style.horizontal_line(-2)]
    return figure(with_distinct_colours(traces), axis(type="category"), axis(title), showlegend=False, shapes=limits)


def violin(estimator: str, values: pd.Series, **more: object) -> Trace:
    """A violin trace in an estimator's style."""
    shown, drawn = style.style_of(estimator), values.to_numpy(float)
    if "x" not in more:  # evenly spaced quantiles have the same shape
        drawn = np.sort(drawn[np.isfinite(drawn)])
        drawn = drawn[style.evenly_spaced(len(drawn), _VIOLIN_POINTS)]
    return {
        "type": "violin",
        "y": drawn,
        "name": style.text(shown.label),
        "line": {"color": shown.colour, "width": 1.2},
        "marker": {"color": shown.colour, "symbol": shown.symbol, "size": 4},
        "box": {"visible": True},
        "spanmode": "hard",
        "hoverinfo": "y",
    } | more


def _variances(fits: Fits) -> dict[str, tuple[pd.DataFrame, pd.Series]]:
    """Rows and sampling variances by label: the observed ones under "direct", then each fit's fitted ones."""
    first = next(iter(fits.values()))
    fitted = {label: (rows, rows["fitted_variance"]) for label, rows in fits.items()}
    return {"direct": (first, first["variance"])} | fitted
