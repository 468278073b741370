"""One look for every chart. Colours are mid-tones after Okabe and Ito and Tol, legible on light and on dark."""

import html
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

Trace = dict[str, Any]
_WEBGL_FROM = 3000  # points; below it SVG is quick enough and needs no graphics card
GREY = "#8A8F98"
BAND = "rgba(138,143,152,0.18)"
GUIDE = {"color": GREY, "width": 1, "dash": "dash"}


class Look(NamedTuple):
    label: str
    colour: str
    symbol: str


# Colour alone cannot separate this many estimators, so no two share a marker.
_LOOKS = {
    "direct": Look("Direct", "#D55E00", "circle"),
    "model": Look("Model", "#2B83C6", "square"),
    "robust": Look("Robust", "#009E73", "diamond"),
    "published": Look("Published", "#CC79A7", "circle-open"),
    "history": Look("History", GREY, "line-ew-open"),
    "census": Look("Census", GREY, "star"),
    "fhs": Look("fhs", "#2B83C6", "square"),
    "fh-robust": Look("fh-robust", "#009E73", "diamond"),
    "fh-reml": Look("fh-reml", "#E69F00", "triangle-up"),
    "fh-ml": Look("fh-ml", "#999933", "triangle-down"),
    "fh-moments": Look("fh-moments", "#B07A4F", "triangle-left"),
    "fh": Look("fh", "#C9A800", "triangle-right"),
    "cfh": Look("cfh", "#EE6677", "pentagon"),
    "fh-v": Look("fh-v", "#44AA99", "hexagon"),
    "cfh-v": Look("cfh-v", "#6BA53A", "hourglass"),
    "cfhs": Look("cfhs", "#56B4E9", "cross"),
    "cfhsc": Look("cfhsc", "#8877DD", "x"),
    "cfhsc-slopes": Look("cfhsc-slopes", "#7A93AC", "bowtie"),
    "fhs-classic": Look("fhs-classic", "#CC6677", "diamond-wide"),
    "cfhg": Look("cfhg", "#B8509F", "hexagram"),
    "cs": Look("cs", "#2B83C6", "square-open"),
    "cs-fv": Look("cs-fv", "#E69F00", "triangle-up-open"),
    "mv": Look("mv", "#B8509F", "diamond-open"),
}


def look(estimator: str) -> Look:
    """A label such as "cfhg, fit 12" takes the look of the model that it starts with."""
    known = _LOOKS.get(estimator.split(",")[0], Look(estimator, GREY, "circle"))
    return known if estimator in _LOOKS else known._replace(label=estimator)


def text(value: object) -> str:
    """Plotly reads some HTML in labels."""
    return html.escape(str(value), quote=False)


def texts(values: Iterable[object]) -> list[str]:
    return [text(value) for value in values]


def points(estimator: str, x: Any, y: Any, *, rows: pd.DataFrame | None = None, **more: Any) -> Trace:
    """A scatter trace in an estimator's look. `rows` are the domains, with a `name`, that the points stand for."""
    style = look(estimator)
    trace: Trace = {
        "type": "scattergl" if len(x) > _WEBGL_FROM else "scatter",
        "x": _plain(x),
        "y": _plain(y),
        "name": text(style.label),
        "mode": "markers",
        "marker": {"color": style.colour, "symbol": style.symbol, "size": 7 if len(x) < 200 else 5},
        "line": {"color": style.colour, "width": 1.5},
    }
    if rows is not None:
        trace |= {
            "customdata": rows.index.to_numpy(object)[:, None],
            "hovertext": texts(rows["name"]),
            "hovertemplate": "%{hovertext}<br>%{x}, %{y}<extra></extra>",
        }
    return trace | more | {"marker": trace["marker"] | more.get("marker", {})}


def band(x: Any, lower: Any, upper: Any, name: str, colour: str = BAND, **more: Any) -> list[Trace]:
    edge = {"type": "scatter", "x": _plain(x), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"} | more
    return [
        edge | {"y": _plain(lower), "showlegend": False},
        edge | {"y": _plain(upper), "fill": "tonexty", "fillcolor": colour, "name": name},
    ]


def diagonal(*values: Any) -> Trace:
    """The line on which the two axes agree."""
    pooled = np.concatenate([np.asarray(v, float) for v in values])
    ends = [np.nanmin(pooled), np.nanmax(pooled)] if np.isfinite(pooled).any() else []
    return {
        "type": "scatter",
        "x": ends,
        "y": ends,
        "mode": "lines",
        "line": GUIDE,
        "showlegend": False,
        "hoverinfo": "skip",
    }


def level_line(y: float, label: str = "") -> dict[str, Any]:
    shape = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": GUIDE}
    return shape | ({"label": {"text": label, "textposition": "end", "font": {"color": GREY}}} if label else {})


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {"title": {"text": text(title), "standoff": 8}, "automargin": True, "zeroline": False} | more


def log_axis(title: str) -> dict[str, Any]:
    return axis(title, type="log", exponentformat="power", minorloglabels="none")


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 340, **layout: Any) -> go.Figure:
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


def _plain(values: Any) -> Any:
    array = np.asarray(values)
    return array if array.dtype.kind in "fiu" else texts(array)
