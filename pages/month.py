"""Month, Quarter or Year: where a period's review stands, and what to do next."""

from functools import partial

import pandas as pd
import streamlit as st

from core.formatting import counted, group_name, percent, whole
from core.presenting import revisions, summary, tables
from core.presenting.charts.overview import tile_map, totals_chart
from core.releasing.checks.controls import unmet_controls, wrong_rescalings
from core.releasing.checks.findings import disagreeing_totals
from core.releasing.totals import group_changes, group_totals
from core.workflow.signing import adjustments
from pages.parts.administering import policy_panel
from pages.parts.shared import forms, links, map_panel, markup, widgets
from pages.parts.shared.visit import Visit, page
from pages.parts.signing import continuity_panel

_MOST_CHECKS = 6
_MOST_REVISIONS = 12


def render(visit: Visit) -> None:
    _next_step(visit)
    _cards(visit)
    continuity_panel.notices(visit)
    _failed_checks(visit)
    _control_totals(visit)
    totals = group_totals(visit.view)
    domain_map = map_panel.survey_map(visit)
    domain_map = domain_map if domain_map and len(domain_map.area_keys) else None
    left, right = st.columns([9, 10] if domain_map else [11, 8], gap="large")
    with left:
        _groups(visit, totals)
        _revisions(visit)
    with right:
        if domain_map:
            map_panel.of_period(visit, domain_map)
        else:
            _tiles(visit)
        changes = group_changes(totals, visit.period.measure).rename(index=group_name)
        caption = "Where the markers lie apart, the choice of estimates matters to the group."
        widgets.chart(visit.period.measure.wording.group_changes, caption, totals_chart(changes))


def _next_step(visit: Visit) -> None:
    step = summary.next_step(visit.workspace, visit.record, visit.view)
    with st.container(horizontal=True, vertical_alignment="center", key="next-step"):
        st.html(f"<b>{markup.text(step.line)}</b>", width="content")
        if step.scope:
            links.to_page("review", step.link, show=step.scope)
        else:
            links.to_page("sign_off", step.link)


def _cards(visit: Visit) -> None:
    view, period, groups = visit.view, visit.period, visit.period.fit.groups.values()
    undecided, counts = summary.undecided_impact(view.queue), view.flag_counts
    untested, healthy = int(view.frame["p_value"].isna().sum()), sum(group.health == "Good" for group in groups)
    decided, apart = counts.decided + counts.settled, "; ".join([*counts.of_flags(), *counts.of_unflagged()])
    done = (decided + counts.unchanged) / counts.flags if counts.flags else 1
    share = percent(undecided.share, places=0)
    setup = f"{period.fit.body.models}, {period.cut_off.in_words()}"
    if failed := sum(view.failed_domains.values()):
        setup += f"; {counted(failed, 'domain')} failed a check"
    markup.cards(
        markup.card("Domains", f"{len(view.frame):,}", f"in {counted(len(groups), 'group')}; {untested:,} not tested"),
        markup.card("Flags decided", f"{decided:,} of {counts.flags:,}", apart, done),
        markup.card("Impact still undecided", share, summary.undecided_in_words(view, undecided)),
        markup.card("Good fits", f"{healthy} of {len(groups)}", setup),
    )


def _failed_checks(visit: Visit) -> None:
    period = visit.period
    failing = {name: group.failed_checks for name, group in period.fit.groups.items() if group.failed_checks}
    if waiting := [name for name in failing if name not in period.acknowledged]:
        said = [f"{group_name(name)}: {check.said}" for name in waiting for check in failing[name]]
        more = [f"And {len(said) - _MOST_CHECKS:,} more, under the remarks."] if len(said) > _MOST_CHECKS else []
        blocks = "That blocks sign-off until a refit, or until a supervisor acknowledges it."
        markup.notice("warning", f"{counted(len(waiting), 'fit')} failed a check. {blocks}", said[:_MOST_CHECKS] + more)
    for finding in () if period.signed else disagreeing_totals(visit.workspace, visit.view):
        if not finding.is_accepted(period):
            markup.notice("warning", finding.said)
            links.to_page("totals", "See the totals")


def _control_totals(visit: Visit) -> None:
    """Control totals that are not met, and earlier rescalings that gave a wrong total."""
    if faults := [*unmet_controls(visit.view), *wrong_rescalings(visit.view).values()]:
        for said in faults:
            markup.notice("warning", said)
        links.to_page("totals", "See the control totals", view="controls")


def _groups(visit: Visit, totals: pd.DataFrame) -> None:
    period = visit.period
    what = f"change in {period.unit}" if visit.view.has_levels else period.measure.wording.total
    about = f"Each group's {what} under the direct estimates, the model's, and what is decided so far."
    markup.section("Groups", about)
    shown = tables.totals_table(visit.view)
    analysts = [visit.record.assignments.get((period.survey, group), "") for group in totals.index]
    if any(analysts):
        shown["Analyst"] = analysts + [""] * (len(shown) - len(analysts))
    widgets.table(f"{period.label} groups", shown, ("Group", "Fit", "Analyst"), exact=totals.reset_index())
    any_failed = any(group.failure or not group.converged for group in period.fit.groups.values())
    widgets.fit_remarks(visit, expanded=any_failed)
    policy_panel.policy_line(visit)
    markup.remark(summary.precision_in_words(visit.workspace, visit.record, visit.view))
    with st.expander("Assign groups to analysts"):
        if forms.allowed("adjust"):
            _assignment_form(visit)


def _revisions(visit: Visit) -> None:
    if (found := revisions.since_last_release(visit.workspace, visit.view)) is None:
        return
    markup.section("What changed", found.line)
    measure = visit.period.measure
    formats: widgets.Formats = {
        "name": ("Domain", str),
        "group": ("Group", group_name),
        "n_before": ("Respondents then", whole),
        "n": ("Now", whole),
        "value_before": ("Published then", measure.write),
        "value": ("Value now", measure.write),
        "effect": ("On the group", partial(measure.write_total, in_units=visit.view.in_units, signed=True)),
        "new_data": ("Data", lambda new: "New" if new else "Same"),
        "status": ("Review", lambda status: {"open": "To decide"}.get(status, status.capitalize())),
    }
    if len(found.rows):
        shown = widgets.formatted(found.rows.head(_MOST_REVISIONS), formats)
        widgets.table("revisions", shown, ("Domain", "Group", "Data", "Review"), exact=found.rows.reset_index())


def _assignment_form(visit: Visit) -> None:
    def submit() -> None:
        groups, analyst = st.session_state["assigned"], st.session_state["analyst"] or ""
        adjustments.assign(visit.workspace, visit.actor, visit.period.survey, groups, analyst)

    known = {*visit.workspace.current_settings().named_as("analyst"), *visit.record.assignments.values()} - {""}
    with forms.act_form("assign", "Assign", submit, "Assigned."):
        st.multiselect("Groups", list(visit.period.fit.groups), format_func=group_name, key="assigned")
        hint = "Choose or type a name; leave empty to free the groups"
        st.selectbox("Analyst", sorted(known), None, key="analyst", accept_new_options=True, placeholder=hint)


def _tiles(visit: Visit) -> None:
    """A tile map of the US states, for a survey that has no map of its own."""
    view, measure = visit.view, visit.period.measure
    states = summary.by_state(view)
    if states.empty:
        return
    with st.container(key="map", gap=None):
        layer = links.tabs("map", {"flags": "Flags", "change": "Change"})
        if layer == "flags":
            figure = tile_map(states["flags"], states["flags"].astype(str), diverging=False)
            widgets.chart("Flags by state", "The stronger the colour, the more flagged domains.", figure)
        else:
            labels = states["change"].map(lambda share: percent(share, signed=True, places=1))
            caption = f"Published values {measure.wording.baseline}. Blue is up, orange down."
            widgets.chart("Change by state", caption, tile_map(states["change"], labels, diverging=True))


page(None, render)
