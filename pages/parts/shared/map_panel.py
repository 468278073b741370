"""The survey's map: of the period on Month, around one domain on Review, and of totals."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from core.files import file_stem
from core.formatting import group_name
from core.presenting import maps
from core.presenting.charts.shading import MAP_VARIABLES
from core.presenting.maps import DomainMap, Drawing
from core.presenting.terms import meaning
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.shared import links, markup
from pages.parts.shared.component import component
from pages.parts.shared.visit import Visit


def survey_map(visit: Visit) -> DomainMap | None:
    """The period's domains on the survey's geography. None if the survey has neither a map nor neighbours."""
    geography = survey_geography(visit.workspace, visit.record, visit.period.survey, visit.period.label)
    return maps.domain_map_of(visit.workspace, visit.period, geography) if geography.layers else None


def of_period(visit: Visit, domain_map: DomainMap) -> None:
    """Draw the whole map, with tabs for the variable that it shows."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = links.tabs("map", {name: variable.label for name, variable in MAP_VARIABLES.items()})
        group = None
        if groups := domain_map.overlapping_groups:
            display: dict[str, Any] = {"format_func": group_name, "label_visibility": "collapsed", "width": 240}
            group = links.choose(st.selectbox, "Group", "group", groups, groups[0], **display)
    variable, drawing = MAP_VARIABLES[name], maps.period_map(visit.workspace, domain_map, visit.view, name, group)
    title = ", ".join(filter(None, (variable.title, group)))
    caption = f"{variable.caption} Click an area to open it."
    if opened := _draw("month-map", drawing, title, variable.term, caption, lambda: None):
        links.open_domain(opened)
    if domain_map.geography.map:
        for line in domain_map.geography.map.lacking(domain_map.inputs):
            markup.quiet(line)


def of_totals(drawing: Drawing) -> None:
    """Draw the map of one dimension's totals. A click on an area looks into its total."""

    def open_it() -> None:
        if opened := st.session_state["totals-map"].get("open"):
            links.put(total=str(opened))

    _draw("totals-map", drawing, "On the map", "Total", "Click an area to look into its total.", open_it)


def around(visit: Visit, domain_map: DomainMap, domain: str) -> None:
    """Draw a close-up of the direct estimates around a domain."""

    def open_it() -> None:
        if opened := st.session_state["close-up"].get("open"):
            links.put(domain=str(opened))

    if drawing := maps.neighbourhood(domain_map, visit.view, domain):
        _draw("close-up", drawing, "Direct estimates around it", "Direct estimate", "", open_it)


def _draw(key: str, drawing: Drawing, title: str, term: str, caption: str, on_open: Callable[[], None]) -> str | None:
    """Draw a map, and return the domain that was clicked, if any."""
    data = drawing | {"title": title, "reading": caption, "alt": f"A map. {title}", "name": file_stem(title)}
    data["term"] = {"name": term, "meaning": meaning(term)}
    return component("map")(key=key, data=data, on_open_change=on_open).get("open")
