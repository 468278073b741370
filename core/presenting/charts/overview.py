"""Charts of a whole period."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import (
    GREY,
    PERCENT,
    category_axis,
    figure,
    points,
    style_of,
    texts,
    unit_axis,
    whole_number_axis,
)
from core.tables.states import STATES

_CLEAR = "rgba(138,143,152,0.14)"


def tile_map(values: pd.Series, labels: pd.Series, *, diverging: bool) -> go.Figure:
    """One square for each state, shaded by its value. Both series are indexed by postal code."""
    shape = (max(state.row for state in STATES) + 1, max(state.column for state in STATES) + 1)
    shade, words, names = np.full(shape, np.nan), np.full(shape, "", object), np.full(shape, "", object)
    for state in STATES:
        place = state.row, state.column
        shade[place] = np.nan_to_num(values.get(state.code, 0))
        words[place] = f"<b>{state.code}</b><br>{labels.get(state.code, '–')}"
        names[place] = f"{state.name}: {labels.get(state.code, 'no data')}"
    limit = float(np.nanmax(np.abs(shade))) or 1.0
    # Translucent shades keep one text colour legible on light and on dark.
    warm, cool = "rgba(213,94,0,0.75)", "rgba(43,131,198,0.75)"
    tiles = {
        "type": "heatmap",
        "z": shade,
        "text": words,
        "texttemplate": "%{text}",
        "textfont": {"size": 11, "color": "#1C2530"},
        "hovertext": names,
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": [[0, warm], [0.5, _CLEAR], [1, cool]] if diverging else [[0, _CLEAR], [1, warm]],
        "zmin": -limit if diverging else 0,
        "zmax": limit,
        "showscale": False,
        "xgap": 3,
        "ygap": 3,
    }
    hidden = {"visible": False, "fixedrange": True}
    return figure([tiles], hidden, hidden | {"autorange": "reversed"}, 350, margin={"l": 0, "r": 0, "t": 4, "b": 0})


def totals_chart(changes: pd.DataFrame) -> go.Figure:
    """Each group's relative change under three sets of estimates: the columns `direct`, `model` and `decided`."""
    names = changes.index[::-1]
    traces = [points(name, changes.loc[names, name], names) for name in ("direct", "model")]
    traces.append(points("published", changes.loc[names, "decided"], names, marker={"size": 14, "line": {"width": 2}}))
    y = category_axis(names) | {"gridcolor": GREY + "33"}
    return figure(
        traces, unit_axis("Relative change", PERCENT, zeroline=True, hoverformat="+.2%"), y, 110 + 28 * len(names)
    )


def flags_chart(flags: pd.Series) -> go.Figure:
    """Bars of the number of flagged domains in each group."""
    names = flags.index[::-1]
    bars = {"type": "bar", "orientation": "h", "x": flags[names].to_numpy(), "y": texts(names)}
    bars["marker"] = {"color": style_of("direct").colour}
    return figure([bars], whole_number_axis("Flagged domains", flags.max()), category_axis(names), 90 + 28 * len(names))
