"""The style and the building blocks of every chart. Colours are after Okabe and Ito and Tol, for light and dark."""

import html
from collections.abc import Iterable
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.models.catalogue import MODELS
from core.tables.choices import ESTIMATES

Trace = dict[str, Any]
Axis = dict[str, Any]
_THINNED_FROM = 200  # points
_CELLS = (80, 40)  # across and up: about a marker each
THINNED = "thinned"
GREY = "#8A8F98"
BAND = "rgba(138,143,152,0.18)"
_SPARE_COLOURS = ("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#999933")
DASHED = {"color": GREY, "width": 1, "dash": "dash"}


class EstimatorStyle(NamedTuple):
    """An estimator's legend label, colour and marker symbol."""

    label: str
    colour: str
    symbol: str


_STYLES = {
    **{choice.name: EstimatorStyle(choice.label, choice.colour, choice.symbol) for choice in ESTIMATES},
    **{name: EstimatorStyle(name, spec.colour, spec.symbol) for name, spec in MODELS.items()},
    "published": EstimatorStyle("Published", "#CC79A7", "circle-open"),
    "history": EstimatorStyle("History", GREY, "line-ew-open"),
    "census": EstimatorStyle("Census", GREY, "star"),
}


def style_of(estimator: str) -> EstimatorStyle:
    """An estimator's style. A label such as "cfhg, fit 12" takes that of the model that it starts with."""
    known = _STYLES.get(estimator.split(",")[0], EstimatorStyle(estimator, GREY, "circle"))
    return known if estimator in _STYLES else known._replace(label=estimator)


def with_distinct_colours(traces: list[Trace]) -> list[Trace]:
    """Recolour, in place, each trace whose colour and symbol an earlier one has, as in two fits of one model."""
    taken = {trace["marker"]["color"] for trace in traces}
    seen, spare = set(), cycle(sorted(_SPARE_COLOURS, key=taken.__contains__))
    for trace in traces:
        if (marks := (trace["marker"]["color"], trace["marker"]["symbol"])) in seen:
            trace["marker"]["color"] = trace["line"]["color"] = next(spare)
        seen.add(marks)
    return traces


def text(value: object) -> str:
    """`value` with its HTML escaped, since Plotly reads some in labels."""
    return html.escape(str(value), quote=False)


def texts(values: Iterable[object]) -> list[str]:
    return [text(value) for value in values]


def points(estimator: str, x: Any, y: Any, *, rows: pd.DataFrame | None = None, **more: Any) -> Trace:
    """A scatter trace in an estimator's style.

    `rows` are the domains, with a `name`, that the points stand for. If they are many, overlapping ones are thinned.
    """
    style, x, y = style_of(estimator), _axis_values(x), _axis_values(y)
    marker: dict[str, Any] = {"color": style.colour, "symbol": style.symbol, "size": 7 if len(x) < _THINNED_FROM else 6}
    marker |= more.pop("marker", {})
    if rows is not None:
        if len(x) >= _THINNED_FROM:
            drawn = _thinned(x, y)
            x, y, rows, more["meta"] = x[drawn], y[drawn], rows.iloc[drawn], THINNED
            marker["size"] = marker["size"][drawn] if np.ndim(marker["size"]) else marker["size"]
        more |= {
            "customdata": rows.index.to_numpy(object)[:, None],
            "hovertext": texts(rows["name"]),
            "hovertemplate": "%{hovertext}<br>%{x}, %{y}<extra></extra>",
        }
    line = {"color": style.colour, "width": 1.5}
    trace = {"type": "scatter", "x": x, "y": y, "name": text(style.label), "mode": "markers", "line": line}
    return trace | {"marker": marker} | more


def _thinned(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The positions of the first point in each cell of a grid. Outliers all stay, and no graphics card is needed."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    cells = []
    for values, count in zip((x[known], y[known]), _CELLS, strict=True):
        # Positive values may be drawn on a log axis, so they must be close on both scales.
        for scale in (values, np.log(values)) if (values > 0).all() and values.dtype.kind == "f" else (values,):
            cells.append(np.round(scale / (np.ptp(scale) / count or 1)) if len(scale) else scale)
    return known[np.sort(np.unique(np.column_stack(cells), axis=0, return_index=True)[1])]


def evenly_spaced(length: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions in a series of that `length`, with both ends."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def band(x: Any, lower: Any, upper: Any, name: str, colour: str = BAND) -> list[Trace]:
    """Two traces that shade the area between `lower` and `upper`."""
    edge = {"type": "scatter", "x": _axis_values(x), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        edge | {"y": _axis_values(lower), "showlegend": False},
        edge | {"y": _axis_values(upper), "fill": "tonexty", "fillcolor": colour, "name": name},
    ]


def diagonal(values: pd.Series) -> Trace:
    """The line y = x, over the range of `values`."""
    numbers = np.asarray(values, float)
    ends = [np.nanmin(numbers), np.nanmax(numbers)] if np.isfinite(numbers).any() else []
    line = {"mode": "lines", "line": DASHED, "showlegend": False, "hoverinfo": "skip"}
    return {"type": "scatter", "x": ends, "y": ends} | line


def horizontal_line(y: float, label: str = "") -> dict[str, Any]:
    """A dashed line across the chart at `y`, as a layout shape."""
    shape = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": DASHED}
    return shape | ({"label": {"text": label, "textposition": "end", "font": {"color": GREY}}} if label else {})


def axis(title: str = "", **more: Any) -> Axis:
    return {"title": {"text": text(title), "standoff": 8}, "automargin": True, "zeroline": False} | more


def log_axis(title: str) -> Axis:
    return axis(title, type="log", exponentformat="power", nticks=6)


def figure(traces: list[Trace], x: Axis, y: Axis, height: int = 340, **layout: Any) -> go.Figure:
    """A figure with the axes `x` and `y`, in the common layout."""
    base = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 30, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "template": {"layout": {}},  # the page brings its theme; Plotly's own would only add weight
        "datarevision": 1,  # Streamlit hands a new chart to Plotly several times. This keeps it to one drawing.
    }
    return go.Figure({"data": traces, "layout": base | layout})


def fixed_margin_figure(traces: list[Trace], x: Axis, y: Axis, height: int = 340, **layout: Any) -> go.Figure:
    """A figure for axes with short labels. Fixed margins spare Plotly a second pass over the chart."""
    margin = {"l": 62 if y["title"]["text"] else 52, "r": 12, "t": 30, "b": 48 if x["title"]["text"] else 28}
    fixed = {"automargin": False}
    return figure(traces, x | fixed, y | fixed, height, margin=margin | {"autoexpand": False}, **layout)


def _axis_values(values: Any) -> Any:
    """Numbers as an array, and anything else as escaped text."""
    array = np.asarray(values)
    return array if array.dtype.kind in "fiu" else texts(array)
