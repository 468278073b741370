"""Review: the queue by impact, beside one domain and its decision."""

import pandas as pd
import streamlit as st

from core.formatting import counted
from core.presenting import maps, queue, signs
from core.workflow.refitting import corrections
from core.workflow.suggesting.evidence import evidence_for
from core.workflow.suggesting.suggestions import suggest, suggestion_for
from pages.parts.reviewing import decision_panel, domain_card, evidence_panel, queue_list, report_panel
from pages.parts.shared import links, map_panel, markup
from pages.parts.shared.job_panel import job_panel
from pages.parts.shared.visit import Visit, page


@st.fragment  # a decision then redraws neither the navigation nor the header
def render(entered: Visit) -> None:
    with markup.errors_explained():
        _review(entered.refreshed())


def _review(visit: Visit) -> None:
    with st.container(key="flash-review"):
        markup.show_flash()
    left, right = st.columns([5, 16], gap="medium")
    with left, st.container(gap="xsmall"):
        chosen = queue_list.filters(visit)
        rows = queue.listed(visit.view, chosen)
        # A filter must not hide some of what is about to be decided.
        domain, ticked = _current(visit, rows), [one for one in queue_list.ticked() if one in rows.index]
        queue_list.show(visit, chosen, rows, domain, ticked)
    with right, st.container(gap="xsmall"):
        job_panel(visit, "correct", own_only=True)
        if said := domain_card.decided_by_others(visit, queue_list.ticked(), ticked):
            st.html(said)
        if ticked:
            suggestions = {one: suggestion_for(visit.workspace, visit.record, visit.view, one) for one in ticked}
            st.html(domain_card.several(visit, suggestions))
            decision_panel.show(visit, suggestions, rows.index)
        elif domain is not None:
            _domain_detail(visit, domain, rows)
        else:
            _nothing_listed(visit, chosen)


def _current(visit: Visit, rows: pd.DataFrame) -> str | None:
    """The domain that the address names, or else the first that is listed."""
    domain = links.get("domain")
    if domain is not None and domain not in visit.view.frame.index:
        markup.notice("warning", f"This {visit.period.noun} has no domain {domain}.")
        domain = None
    if domain is None and len(rows):
        domain = rows.index[0]
    links.put(domain=domain)
    return domain


def _domain_detail(visit: Visit, domain: str, rows: pd.DataFrame) -> None:
    view, period, row = visit.view, visit.period, visit.view.frame.loc[domain]
    evidence = evidence_for(visit.workspace, visit.record, view, row)
    area, peers = signs.same_area(view, row), signs.peers(view, row)
    domain_map = map_panel.survey_map(visit)
    near = maps.neighbours(domain_map, view, domain) if domain_map else signs.NO_DOMAINS
    said = (
        signs.neighbours_in_words(row, near, period.measure),
        signs.co_movement_in_words(row, area, peers, period.measure),
        signs.past_in_words(evidence, period.measure),
    )
    st.html(domain_card.one(visit, row, " ".join(filter(None, said))))
    left, right = st.columns([1, 1], gap="medium")
    with left:
        if domain_map:
            map_panel.around(visit, domain_map, domain)
        evidence_panel.show(visit, row, evidence, area, near, peers)
    with right:
        suggestion = suggest(row, period.fit.groups[row["group"]], period.measure, evidence)
        decision_panel.show(visit, {domain: suggestion}, rows.index)
    if corrections.has_reports(visit.period):
        report_panel.show(visit, domain)


def _nothing_listed(visit: Visit, chosen: queue.Filter) -> None:
    undecided, returned = visit.view.count("open"), visit.view.count("returned")
    with st.container(border=True, key="empty", horizontal_alignment="center"):
        if undecided or chosen.scope != "open":
            left = counted(undecided, "domain is", "domains are")
            markup.section(
                "No domain matches", f"Widen the search or the filters. {left} to decide in the {visit.noun}."
            )
        elif returned:
            waiting = counted(returned, "returned domain needs", "returned domains need")
            markup.section("Nothing more to decide", f"{waiting} corrected data or a new decision before sign-off.")
            links.to_page("review", "See the returned domains", show="returned")
        else:
            markup.section("Every flag is decided", "" if visit.period.signed else "It can go to a supervisor.")
            links.to_page("sign_off", "Go to sign-off")


page("Review", render)
