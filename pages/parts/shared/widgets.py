"""The charts, tables, downloads and forms that all pages use."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from core.files import csv_bytes, file_stem
from core.formatting import group_name
from core.presenting.charts.style import THINNED
from core.presenting.finding_terms import meaning_in
from core.presenting.page_wording import for_page
from core.presenting.terms import meaning
from core.record import Entry
from core.record.entries import Backtested, Studied
from pages.parts.shared import links, markup
from pages.parts.shared.visit import Visit, while_admitted

# Named one by one, because Plotly's usual set has a button that uploads the chart.
_CHART_BUTTONS = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]
_LONGEST_PLAIN_TABLE = 40
Titled = TypeVar("Titled", Backtested, Studied)
Formats = Mapping[str, tuple[str, Callable[[Any], str]]]  # by column: its title, and how to write a value


def chart(title: str, caption: str, figure: go.Figure, *, opens_domains: bool = False, key: str = "") -> None:
    """Draw a chart under its title and caption. With `opens_domains`, a click on a point leads to Review."""
    if any(trace.meta == THINNED for trace in figure.data):
        caption += " Overlapping points are drawn once."
    with st.container(gap=None):
        heading, line = markup.explained(title), markup.explained(caption)
        st.html(f'<div class="chart"><h3>{heading}</h3><p class="quiet">{line}</p></div>')
        config = {
            "displaylogo": False,
            "showSendToCloud": False,
            "modeBarButtons": _CHART_BUTTONS,
            "toImageButtonOptions": {"filename": file_stem(title), "scale": 2},
        }
        options: dict[str, Any] = {"key": key or f"chart-{file_stem(title)}", "config": config, "alt": caption}
        if not opens_domains:
            st.plotly_chart(figure, **options)
            return
        figure.update_layout(clickmode="event+select", dragmode="zoom")
        event = st.plotly_chart(figure, on_select="rerun", selection_mode="points", **options)
    for point in event.selection.points:
        if carried := point.get("customdata"):
            links.open_domain(str(carried["0"] if isinstance(carried, dict) else carried[0]))


def table(
    name: str,
    shown: pd.DataFrame,
    left: Collection[str] = (),
    *,
    exact: pd.DataFrame | None = None,
    prose: Collection[str] = (),
) -> None:
    """Draw a formatted table with a CSV download. `exact` holds unrounded numbers to download instead."""
    with st.container(gap=None):
        if len(shown) <= _LONGEST_PLAIN_TABLE:
            st.html(markup.table_html(shown, left, prose))
        else:
            sides = {
                c: st.column_config.Column(alignment="left" if c in left else "right", help=meaning_in(str(c)))
                for c in shown.columns
            }
            st.dataframe(shown, hide_index=True, column_config=sides, height=390)
        download_csv(name, lambda: shown if exact is None else exact)


def download_csv(name: str, frame: Callable[[], pd.DataFrame], label: str = "CSV") -> None:
    download(label, f"{file_stem(name)}.csv", lambda: csv_bytes(frame()), type="tertiary")


def download(label: str, file_name: str, content: Callable[[], bytes], **more: Any) -> None:
    """A download button. The content is made when it is pressed, not on every run."""
    key, content = f"download-{file_name}", while_admitted(content)
    st.download_button(label, content, file_name, key=key, on_click="ignore", icon=":material/download:", **more)


def formatted(frame: pd.DataFrame, formats: Formats) -> pd.DataFrame:
    """The columns of `frame` that `formats` names, written as text under their titles."""
    return pd.DataFrame({title: [write(value) for value in frame[name]] for name, (title, write) in formats.items()})


def group_select(visit: Visit) -> str:
    """A select box of the period's groups. It starts at the group of the queue's first domain."""
    groups = list(visit.period.fit.groups)
    flagged = visit.view.queue["group"]
    usual = flagged.iloc[0] if len(flagged) else groups[0]
    display: dict[str, Any] = {"format_func": group_name, "help": meaning("Group"), "width": 320}
    return links.choose(st.selectbox, "Group", "group", groups, usual, **display)


def fit_remarks(visit: Visit, *, expanded: bool = False) -> None:
    """Show what the production fit borrows from, the measure that it assumed, and its warnings."""
    if borrowed := visit.period.fit.borrowed_from:
        markup.remark(f"The model borrows from {borrowed}.")
    if assumed := visit.period.fit.body.assumed:
        markup.quiet(for_page(assumed))
    if warnings := visit.workspace.tables(visit.period.fit).warnings:
        with st.expander(f"Remarks from the fit ({len(warnings)})", expanded=expanded):
            markup.notice("warning", "", warnings)


def entry_select(label: str, entries: Sequence[Entry[Titled]]) -> Entry[Titled]:
    """A select box of stored backtests or studies, starting at the newest. Returns the chosen entry."""
    stored = {str(entry.seq): entry for entry in reversed(entries)}
    titles = {seq: f"{entry.body.title} · {entry.when}" for seq, entry in stored.items()}
    seq = links.choose(st.selectbox, label, label.lower(), list(stored), next(iter(stored)), format_func=titles.get)
    return stored[seq]
