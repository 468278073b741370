"""Charts over time."""

import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import axis, band, figure, points, unit_axis, with_distinct_colours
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


def total_chart(series: pd.DataFrame, title: str, unit: Unit) -> go.Figure:
    """One total by period: its `value` between `lower` and `upper`, and its `direct` total if there is one."""
    periods, value = series.index, series["value"]
    traces = band(periods, series["lower"], series["upper"], "95% interval")
    traces += [points("direct", periods, series["direct"])] if "direct" in series else []
    traces.append(points("published", periods, value, mode="lines+markers"))
    if len(series) == 1:  # a band needs two periods
        traces[-1]["error_y"] = {"array": series["upper"] - value, "arrayminus": value - series["lower"]}
    return figure(traces, _period_axis(periods), unit_axis(title, unit), height=300, hovermode="x unified")
