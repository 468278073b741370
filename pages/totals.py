"""Totals: the period's totals and changes by any dimension, its domains' changes and ranks, and its controls."""

from typing import Any

import streamlit as st

from core.formatting import counted, sentence
from core.presenting.terms import meaning
from core.presenting.totals import spans_on_offer
from core.releasing import staleness, totals_and_changes
from core.releasing.checks.controls import unmet_controls
from core.releasing.publication import publication
from core.totalling.totals import why_no_totals
from pages.parts.shared import links, markup
from pages.parts.shared.visit import Visit, page
from pages.parts.totalling import controls_panel, domains_panel, totals_panel

_VIEWS = {"totals": "By dimension", "domains": "Domains and ranks", "controls": "Control totals"}


def render(visit: Visit) -> None:
    period = publication(visit.workspace, visit.record, visit.period)
    dimensions = {one.name: sentence(one.words) for one in period.aggregation.dimensions}
    spans = {str(over): counted(over, visit.noun) for over in spans_on_offer(visit.record, visit.period)}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        view = links.tabs("view", _VIEWS)
        by, over = "", 1
        if view == "totals":
            field: dict[str, Any] = {"format_func": dimensions.get, "help": meaning("Dimension"), "width": 240}
            first, forget = next(iter(dimensions)), lambda: links.put(total=None)
            by = links.choose(st.selectbox, "Totals by", "by", list(dimensions), first, forget, **field)
        if view != "controls":
            field = {"format_func": spans.get, "width": 160}
            over = int(links.choose(st.selectbox, "Change over", "over", list(spans), next(iter(spans)), **field))
    if view == "controls":
        controls_panel.show(visit)
        return
    with st.spinner("Working out the intervals…"):
        changes = totals_and_changes.changes_of(visit.workspace, visit.record, visit.period, over)
    _notices(visit, over)
    if view == "domains":
        domains_panel.show(visit, period, changes[changes["by"] == ""])
    elif missing := why_no_totals(period):
        markup.notice("warning", missing)
    else:
        totals_panel.show(visit, period, by, changes)
        for remark in totals_and_changes.notes_on_period(visit.workspace, visit.record, visit.period):
            markup.message("info", remark)
        if not period.dimensions:
            markup.remark("This survey states no dimension. Give it some in 'Totals by', on Data or Survey.")


def _notices(visit: Visit, over: int) -> None:
    """Say so if the figures are not those of a release, or rest on periods that may change."""
    stored = visit.workspace, visit.record, visit.period
    if visit.period.signed and not totals_and_changes.holds_totals(visit.period):
        markup.notice(
            "info", "Its release was signed before releases held totals and changes. These are not part of it."
        )
    of_periods = staleness.level_warning(*stored), totals_and_changes.changes_warning(*stored, over)
    for warning in (*of_periods, *unmet_controls(visit.view)):
        if warning:
            markup.notice("warning", warning)


page("Totals", render)
