"""Month: where the review stands, and what to do next."""

import pandas as pd
import streamlit as st

from core.charts.overview import tile_map, totals_chart
from core.review import adjustments, signoff, summary, tables, words
from pages.parts import links, markup, widgets
from pages.parts.visit import Visit, attempt, page


def render(visit: Visit) -> None:
    view = visit.view
    _next_step(visit)
    _figures(visit)
    if warning := signoff.level_warning(visit.office, visit.record, view):
        markup.notice("warning", warning)
    totals = summary.group_totals(view)
    left, right = st.columns([11, 8], gap="large")
    with left:
        _groups(visit, totals)
    with right:
        _map(visit)
        changes = summary.group_changes(totals, visit.month.fit.measure).rename(index=words.group_name)
        reading = "Where the markers lie apart, the choice of estimates matters to the group."
        widgets.chart(tables.CHANGE_TITLES[visit.month.fit.measure], reading, totals_chart(changes))


def _next_step(visit: Visit) -> None:
    view, month = visit.view, visit.month
    query: dict[str, str] = {}
    if month.signed:
        signed = month.releases[-1]
        line, target, label = f"{signed.actor.name} signed this month at {signed.when}.", "sign_off", "Get the release"
    elif undecided := view.count("open"):
        line = f"{words.counted(undecided, 'flagged domain needs', 'flagged domains need')} a decision."
        target, label, query = "review", "Review them", {"show": "open"}
    elif returned := view.count("returned"):
        line = f"{words.counted(returned, 'domain waits', 'domains wait')} for corrected data or a new decision."
        target, label, query = "review", "See them", {"show": "returned"}
    else:
        found = signoff.blockers(visit.office, view)
        line = found[0] if found else "Every flag is decided. A supervisor can sign the month off."
        target, label = "sign_off", "Go to sign-off"
    with st.container(horizontal=True, vertical_alignment="center", key="next-step"):
        st.html(f"<b>{markup.text(line)}</b>", width="content")
        links.to_page(target, label, **query)


def _figures(visit: Visit) -> None:
    view, groups = visit.view, visit.month.fit.groups.values()
    stake, flags = summary.at_stake(view.queue), len(view.queue)
    untested, healthy = int(view.frame["p_value"].isna().sum()), sum(group.healthy for group in groups)
    decided = flags - stake.domains
    markup.figures(
        [
            (
                "Domains",
                f"{len(view.frame):,}",
                f"in {words.counted(len(groups), 'group')}; {untested:,} not tested",
                None,
            ),
            ("Flags decided", f"{decided:,} of {flags:,}", "", decided / flags if flags else 1),
            ("Impact still undecided", words.percent(stake.share, places=0), summary.stake_in_words(view, stake), None),
            ("Healthy fits", f"{healthy} of {len(groups)}", f"{visit.month.fit.models}, q = {visit.month.q:g}", None),
        ]
    )


def _groups(visit: Visit, totals: pd.DataFrame) -> None:
    month = visit.month
    what = "total" if month.fit.measure == "count" else "average"
    what = f"change in {month.fit.publish.unit}" if visit.view.has_levels else what
    markup.section(
        "Groups", f"Each group's {what} under the direct estimates, the model's, and what is decided so far."
    )
    shown = tables.totals_table(visit.view)
    analysts = [visit.record.assignments.get((month.survey, group), "") for group in totals.index]
    if any(analysts):
        shown["Analyst"] = analysts + [""] * (len(shown) - len(analysts))
    widgets.table(f"{month.month} groups", shown, ("Group", "Fit", "Analyst"), exact=totals.reset_index())
    widgets.fit_remarks(visit, expanded=not all(group.healthy for group in month.fit.groups.values()))
    if visit.may("adjust"):
        with st.expander("Assign groups to analysts"):
            _assignment_form(visit)


def _assignment_form(visit: Visit) -> None:
    def submit() -> None:
        groups, analyst = st.session_state["assigned"], st.session_state["analyst"] or ""
        attempt(lambda: adjustments.assign(visit.office, visit.actor, visit.month.survey, groups, analyst), "Assigned.")

    known = {*visit.office.settings.roles.get("analyst", ()), *visit.record.assignments.values()} - {""}
    with st.form("assign", border=False):
        st.multiselect("Groups", list(visit.month.fit.groups), format_func=words.group_name, key="assigned")
        hint = "Choose or type a name; leave empty to free the groups"
        st.selectbox("Analyst", sorted(known), None, key="analyst", accept_new_options=True, placeholder=hint)
        st.form_submit_button("Assign", on_click=submit)


def _map(visit: Visit) -> None:
    view, measure = visit.view, visit.month.fit.measure
    states = summary.by_state(view)
    if states.empty:
        return
    with st.container(key="map", gap=None):
        layer = links.tabs("map", {"flags": "Flags", "change": "Change"})
        if layer == "flags":
            drawn = tile_map(states["flags"], states["flags"].astype(str), diverging=False)
            widgets.chart("Flags by state", "The stronger the colour, the more flagged domains.", drawn)
        else:
            labels = states["change"].map(lambda share: words.percent(share, signed=True, places=1))
            against = "on the month" if measure == "ratio" else "against the direct estimates"
            reading = f"Published values {against}. Blue is up, orange down."
            widgets.chart("Change by state", reading, tile_map(states["change"], labels, diverging=True))


page("Month", render)
