"""Charts over time."""

import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import axis, figure, points, unit_axis, with_distinct_colours
from core.presenting.charts.units import Unit


def _period_axis(periods: pd.Index) -> dict[str, object]:
    """An axis with at most five of the periods' labels, the last among them."""
    return axis(type="category", tickangle=0, dtick=max(1, -(-len(periods) // 5)), tick0=len(periods) - 1)


def lines_chart(table: pd.DataFrame, title: str, unit: Unit | None = None) -> go.Figure:
    """A line for each estimator, from a table with periods down and estimators across."""
    traces = [points(name, table.index, table[name], mode="lines+markers") for name in map(str, table.columns)]
    for trace, name in zip(traces, table.columns, strict=True):
        if name == "census":
            trace["line"]["width"], trace["marker"]["size"] = 3, 10
    x, y = _period_axis(table.index), unit_axis(title, unit) if unit else axis(title, hoverformat=",.6~r")
    return figure(with_distinct_colours(traces), x, y, height=360, hovermode="x unified")
