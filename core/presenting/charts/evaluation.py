"""Charts of backtests and simulation studies."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from core.presenting.charts.style import PERCENT, axis, figure, horizontal_line, points, texts, unit_axis
from core.presenting.charts.variances import violin
from core.tables.choices import MODEL, ROBUST


def trade_off_chart(curves: pd.DataFrame) -> go.Figure:
    """The share of errors caught against the share of domains reviewed, as each cut-off varies.

    `curves` has `setting` (q, threshold or alpha), its `value`, and the shares `reviewed` and `caught`.
    """
    traces = []
    for setting, estimator in (("q", MODEL.name), ("threshold", ROBUST.name), ("alpha", "direct")):
        curve = curves[curves["setting"] == setting]
        hover = {"hovertext": [f"{setting} = {value:g}" for value in curve["value"]], "hoverinfo": "text+x+y"}
        line = {"mode": "lines+markers", "name": f"As {setting} moves"}
        traces.append(points(estimator, curve["reviewed"], curve["caught"], **line, **hover))
    x, y = unit_axis("Domains reviewed", PERCENT), unit_axis("Errors caught", PERCENT, range=[0, 1.04])
    return figure(traces, x, y)


def against_paper_chart(table: pd.DataFrame) -> go.Figure:
    """A study's figures (column `ours`) against those that the paper reports (column `paper`)."""
    table = table[table["paper"].notna() & table["ours"].notna()]
    labels = texts(table.drop(columns=["ours", "paper"]).astype(str).agg(", ".join, axis=1))
    ends = [min(table["paper"].min(), table["ours"].min()), max(table["paper"].max(), table["ours"].max())]
    line = points("history", ends, ends, mode="lines", hoverinfo="skip")
    dots = points("model", table["paper"], table["ours"], hovertext=labels, hoverinfo="text+x+y")
    x, y = axis("The paper's figure (as in the table)"), axis("Our figure (as in the table)")
    return figure([line, dots], x, y, showlegend=False)


def log_errors_by_type(domains: pd.DataFrame, columns: Mapping[str, str], truth: str, title: str) -> go.Figure:
    """Violins of log(estimate / truth) for each type of domain. `columns` gives each estimator's column."""
    traces = []
    for estimator, column in columns.items():
        rows = domains[(domains[column] > 0) & (domains[truth] > 0)]
        errors = np.log(rows[column] / rows[truth])
        traces.append(violin(estimator, errors, x=rows["type"].to_numpy(), points=False))
    x = axis("Type of domain, the largest first", type="category", categoryorder="category ascending")
    return figure(traces, x, axis(title), violinmode="group", shapes=[horizontal_line(0)])


def relative_errors_by_domain(domains: pd.DataFrame, estimators: list[str], *, squared: bool) -> go.Figure:
    """Each domain's relative bias, or relative root mean squared error, over the runs."""
    order = domains.groupby("domain")["n"].mean().sort_values().index
    rank = np.arange(1, len(order) + 1)
    traces = []
    for estimator in estimators:
        error = domains[estimator] / domains["truth"] - 1
        mean = (error**2 if squared else error).groupby(domains["domain"]).mean()[order]
        traces.append(points(estimator, rank, np.sqrt(mean) if squared else mean, mode="lines+markers"))
    title = "Relative root mean squared error" if squared else "Relative bias"
    return figure(traces, axis("Domains, the smallest sample first"), unit_axis(title, PERCENT))
