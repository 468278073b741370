"""Charts over time."""

import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import GREY, axis, band, figure, look, points, quick_figure
from core.tables.measures import Measure


def _month_axis(months: pd.Index) -> dict[str, object]:
    return axis(type="category", tickangle=0, dtick=max(1, -(-len(months) // 5)), tick0=len(months) - 1)


def recent_months_chart(series: pd.DataFrame, measure: Measure, height: int = 250) -> go.Figure:
    """One domain's direct and model estimates. The model's line also covers months without a sample."""
    shown, months = series - (measure.unchanged or 0), series.index
    traces = band(months, shown["lower"], shown["upper"], "", look("model").colour + "22", showlegend=False)
    if measure.history_is_comparable and shown["history"].notna().any():
        dotted = {"color": GREY, "width": 1.5, "dash": "dot"}
        traces.append(points("history", months, shown["history"], mode="lines+markers", line=dotted))
    traces += [
        points("model", months, shown["estimate"], mode="lines+markers"),
        points("direct", months, shown["direct"], mode="lines+markers"),
        points("published", months[:-1], shown["value"].iloc[:-1], marker={"size": 13, "line": {"width": 1.5}}),
    ]
    y = axis(
        tickformat=measure.wording.axis_format,
        ticksuffix=measure.wording.axis_suffix,
        hoverformat=measure.wording.hover_format,
    )
    return quick_figure(traces, _month_axis(months), y, height, hovermode="x unified", dragmode=False)


def lines_chart(table: pd.DataFrame, title: str, height: int = 360) -> go.Figure:
    """A line for each estimator, from a table with months down and estimators across."""
    traces = [points(name, table.index, table[name], mode="lines+markers") for name in map(str, table.columns)]
    for trace, name in zip(traces, table.columns, strict=True):
        if name == "census":
            trace["line"]["width"], trace["marker"]["size"] = 3, 10
    return figure(traces, _month_axis(table.index), axis(title, hoverformat=",.6~r"), height, hovermode="x unified")
