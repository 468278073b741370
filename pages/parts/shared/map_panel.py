"""The survey's map: of the period on Month, and around one domain on Review."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from core.files import file_stem
from core.formatting import group_name
from core.presenting import maps
from core.presenting.charts.shading import SHADES
from core.presenting.maps import Atlas, Drawing
from core.presenting.terms import meaning
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.shared import links, markup
from pages.parts.shared.component import component
from pages.parts.shared.visit import Visit


def atlas(visit: Visit) -> Atlas | None:
    geography = survey_geography(visit.workspace, visit.record, visit.period.survey, visit.period.label)
    return maps.atlas_of(visit.workspace, visit.period, geography) if geography.layers else None


def of_period(visit: Visit, found: Atlas) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = links.tabs("map", {name: shade.label for name, shade in SHADES.items()})
        group = None
        if found.layers:
            look: dict[str, Any] = {"format_func": group_name, "label_visibility": "collapsed", "width": 240}
            group = links.choose(st.selectbox, "Group", "group", found.layers, found.layers[0], **look)
    shade, drawing = SHADES[name], maps.period_map(visit.workspace, found, visit.view, name, group)
    title = ", ".join(filter(None, (shade.title, group)))
    reading = f"{shade.reading} Click an area to open it."
    if opened := _draw("month-map", drawing, title, shade.term, reading, lambda: None):
        links.open_domain(opened)
    if found.geography.map:
        for line in found.geography.map.lacking(found.inputs):
            markup.quiet(line)


def around(visit: Visit, found: Atlas, domain: str) -> None:
    def open_it() -> None:
        if opened := st.session_state["close-up"].get("open"):
            links.put(domain=str(opened))

    if drawing := maps.neighbourhood(found, visit.view, domain):
        _draw("close-up", drawing, "Direct estimates around it", "Direct estimate", "", open_it)


def _draw(key: str, drawing: Drawing, title: str, term: str, reading: str, on_open: Callable[[], None]) -> str | None:
    data = drawing | {"title": title, "reading": reading, "alt": f"A map. {title}", "name": file_stem(title)}
    data["term"] = {"name": term, "meaning": meaning(term)}
    return component("map")(key=key, data=data, on_open_change=on_open).get("open")
