"""The style and the building blocks of every chart. Its colours serve on light and on dark."""

import html
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.models.catalogue import MODELS
from core.presenting.charts.colours import spare_colour
from core.presenting.charts.units import Unit
from core.tables.choices import DIRECT, ESTIMATES
from core.tables.measures.base import IN_PERCENT

Trace = dict[str, Any]
Axis = dict[str, Any]
_LONGEST_LABEL = 30
_THINNED_FROM = 200  # points
_CELLS = (80, 40)  # across and up: about a marker each
_FEW = 8  # with fewer whole numbers on an axis, Plotly would put ticks between them
_LINEAR_TICKS_BELOW, _POWERS_FROM = 0.5, 2.2  # the decades that a log axis spans
THINNED = "thinned"
_LETTER, _MARGINS = 7, 90  # pixels: the width of a letter in a title, and the height that an upright title cannot use
GREY = "#8A8F98"
BAND = "rgba(138,143,152,0.18)"
PERCENT = Unit("%", IN_PERCENT)  # of a share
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
    """Recolour, in place, each trace whose colour an earlier one has, as in two fits of one model."""
    colours = [trace["marker"]["color"] for trace in traces]
    taken = [DIRECT.colour, GREY, *colours]
    for place, trace in enumerate(traces):
        if colours[place] in colours[:place]:
            taken.append(spare_colour(taken))
            trace["marker"]["color"] = trace["line"]["color"] = taken[-1]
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
    return trace | {"marker": marker, "cliponaxis": False} | more  # a marker at the end of an axis is drawn whole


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


def unit_axis(quantity: str, unit: Unit, **more: Any) -> Axis:
    """An axis whose title ends in its unit."""
    hover_format = ".2%" if unit.tick_format else ",.6~r"
    return axis(unit.title(quantity), tickformat=unit.tick_format, hoverformat=hover_format) | more


def log_axis(quantity: str, unit: Unit, exponents: str = "power") -> Axis:
    """A logarithmic axis. Ticks between the powers of ten are written in full, or each decade would repeat them."""
    title = f"{quantity} ({unit.name}; log scale)"
    return axis(title, type="log", exponentformat=exponents, minorloglabels="complete", nticks=5)


def _with_log_ticks(axis: Axis, traces: list[Trace], name: str) -> Axis:
    """The axis, if it is logarithmic, with ticks at 1, 2 and 5 or at powers of ten. One at each digit would overlap."""
    if axis.get("type") != "log":
        return axis
    values = np.concatenate([np.asarray(trace[name], float) for trace in traces])
    decades = np.ptp(np.log10(values[values > 0])) if (values > 0).any() else 0
    if decades < _LINEAR_TICKS_BELOW:
        return axis
    return axis | {"dtick": "D2" if decades < _POWERS_FROM else int(np.ceil(decades / 6))}


def category_axis(names: pd.Index) -> Axis:
    """An axis of names, shortened where that keeps them distinct."""
    short = [name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…" for name in names]
    short = [one if short.count(one) == 1 else name for one, name in zip(short, names, strict=True)]
    return axis(type="category", tickvals=texts(names), ticktext=texts(short))


def whole_number_axis(title: str, most: float) -> Axis:
    """An axis of ranks or of numbers of domains, up to `most`, with no tick between two whole numbers."""
    return axis(title, dtick=1) if most < _FEW else axis(title)


def figure(traces: list[Trace], x: Axis, y: Axis, height: int = 340, **layout: Any) -> go.Figure:
    """A figure with the axes `x` and `y`, in the common layout."""
    if len(title := y.get("title", {}).get("text", "")) * _LETTER > height - _MARGINS:
        y = y | {"title": {"text": title.replace(" (", "<br>(", 1), "standoff": 18}}
    base = {
        "xaxis": _with_log_ticks(x, traces, "x"),
        "yaxis": _with_log_ticks(y, traces, "y"),
        "height": height,
        "margin": {"l": 8, "r": 24, "t": 30, "b": 8},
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
