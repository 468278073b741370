"""Charts over time."""

import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import axis, figure, points, with_distinct_colours


def _period_axis(periods: pd.Index) -> dict[str, object]:
    """An axis with at most five of the periods' labels, the last among them."""
    return axis(type="category", tickangle=0, dtick=max(1, -(-len(periods) // 5)), tick0=len(periods) - 1)


def lines_chart(table: pd.DataFrame, title: str) -> go.Figure:
    """A line for each estimator, from a table with periods down and estimators across."""
    traces = [points(name, table.index, table[name], mode="lines+markers") for name in map(str, table.columns)]
    for trace, name in zip(traces, table.columns, strict=True):
        if name == "census":
            trace["line"]["width"], trace["marker"]["size"] = 3, 10
    x, y = _period_axis(table.index), axis(title, hoverformat=",.6~r")
    return figure(with_distinct_colours(traces), x, y, height=360, hovermode="x unified")
