"""One dimension's totals as a table and on the map, and one of them over time with the domains that drive it."""

import pandas as pd
import streamlit as st

from core.formatting import counted, group_name
from core.presenting import maps, totals
from core.presenting.charts.overview import tile_map
from core.presenting.charts.series import total_chart
from core.presenting.charts.units import units_of
from core.releasing.totals_and_changes import totals_of
from core.tables.states import STATE_CODES
from core.totalling.aggregation import names_of
from core.totalling.publication import Publication
from pages.parts.shared import links, map_panel, markup, widgets
from pages.parts.shared.visit import Visit

_MOST_DRIVERS = 6


def show(visit: Visit, period: Publication, by: str, changes: pd.DataFrame) -> None:
    """`changes` are the period's, which start with a row for each of its totals."""
    every = totals_of(visit.workspace, visit.record, visit.period)
    own = every[every["by"] == by]
    of_totals, of_domains = changes.loc[own.index], changes["change"][changes["by"] == ""].to_numpy()
    shown = totals.totals_in_words(visit.view, own, of_totals)
    exact = own.join(totals.change_numbers(of_totals))
    widgets.table(f"{visit.period.label} totals by {by}", shown, ("Total", "Significant", "Note"), exact=exact)
    if of_totals["change"].isna().all():
        markup.quiet(f"There are no changes, since {of_totals['note'].iloc[0]}.")
    names = names_of(own)
    left, right = st.columns(2, gap="large")
    with left:
        largest = names[(own["level"] if "level" in own else own["domains"]).fillna(0).idxmax()]
        name = links.choose(st.selectbox, "Look into", "total", names.unique().tolist(), largest, width=320)
        _drivers(visit, totals.drivers(visit.view, period, int(names.index[names == name][0]), of_domains), name)
    with right:
        _series(visit, by, name)
    with left if visit.view.has_levels else right:
        _map(visit, period, own, names)


def _drivers(visit: Visit, found: totals.Drivers, name: str) -> None:
    markup.section(
        f"What drives {name}", f"Of {counted(len(found.rows), 'domain')}, those with most part in {found.of}."
    )
    write, measure = totals.change_writer(visit.view), visit.period.measure
    for domain, row in found.rows.head(_MOST_DRIVERS).iterrows():
        facts = [
            group_name(row["group"]) if row["group"] else "",
            measure.write(row["value"]),
            "flagged" * row["flagged"],
        ]
        line = f'{markup.text(row["name"])} <span class="quiet">{markup.text(" · ".join(filter(None, facts)))}</span>'
        with st.container(
            horizontal=True, vertical_alignment="center", key=f"driver-{found.rows.index.get_loc(domain)}"
        ):
            st.html(line)
            st.html(f"<b>{markup.text(write(row['part']))}</b>", width="content")
            links.to_page("review", "Open", domain=str(domain))


def _series(visit: Visit, by: str, name: str) -> None:
    with st.spinner("Reading the earlier periods…"):
        series = totals.series_of(visit.workspace, visit.record, visit.period, by, name)
    units = units_of(visit.period.measure, visit.period.unit)
    caption = "The band is the 95% interval of what is published."
    if visit.view.has_levels:
        levels = series[["level", "level_lower", "level_upper"]].set_axis(["value", "lower", "upper"], axis=1)
        widening = "The band is its 95% interval, which widens from each benchmark on."
        widgets.chart(f"The level of {name}", widening, total_chart(levels, "Level", units.path), key="total-level")
    figure = total_chart(series, "Total", units.estimate)
    widgets.chart(f"{name} over time", caption, figure, key="total-value")


def _map(visit: Visit, period: Publication, own: pd.DataFrame, names: pd.Series) -> None:
    """The totals on the survey's map if each area is in one of them, or else as tiles if they are US states."""
    measure, domain_map = visit.period.measure, map_panel.survey_map(visit)
    members = period.aggregation.members[own.index.to_numpy()]
    if domain_map and (
        drawing := maps.totals_map(visit.workspace, domain_map, visit.view, members, own["value"], names)
    ):
        map_panel.of_totals(drawing)
        return
    codes = names.str.strip().str.casefold().map(STATE_CODES)
    if codes.notna().mean() > 0.5 and codes.dropna().is_unique:
        value = own["value"].set_axis(codes)[codes.notna().to_numpy()]
        middle = value.median() if measure.unchanged is None else measure.unchanged
        caption = f"Blue is above {measure.write(middle)}, and orange below."
        widgets.chart("On the map", caption, tile_map(value - middle, value.map(measure.write), diverging=True))
