"""Parents that are not the sum of their children, and the forms for control totals."""

from functools import partial

import streamlit as st

from core.errors import InputError
from core.formatting import group_name, percent
from core.presenting import summary, tables
from core.releasing.previews import control_total_preview
from core.releasing.totals import group_totals, hierarchy_gaps, why_unmet
from core.workflow.signing import adjustments
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit


def show(visit: Visit) -> None:
    workspace, actor, period = visit.workspace, visit.actor, visit.period
    gaps = hierarchy_gaps(visit.view)
    if len(gaps):
        markup.section(
            f"{'Counts' if period.measure.adds_up else 'Totals'} that do not add up",
            "Each parent against the sum of its children, before any further adjustment.",
        )
        widgets.table("gaps", tables.gaps_table(gaps), ("Parent", "Group"), exact=gaps.reset_index())
    unadjusted = [group for group in gaps["group"].unique() if group not in period.control_totals]
    if unadjusted and period.measure.adds_up:

        def add_up(reason: str) -> None:
            for group in unadjusted:
                adjustments.set_control_total(workspace, actor, period, group, None, reason)

        done = "The undecided siblings are adjusted."
        forms.reason_form("add-up", "adjust", "Adjust the undecided siblings", add_up, done)
    for group, total in period.control_totals.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            line, large = summary.control_total_in_words(visit.view, group)
            if total is not None and group in visit.view.unmet:
                why = why_unmet(visit.view, group, total)
                line, large = f"{group_name(group)} cannot meet its control total of {total:,.10g}. {why}", True
            markup.notice("warning" if large else "info", line)
            withdraw = partial(adjustments.withdraw_control_total, workspace, actor, period, group)
            forms.button("Withdraw", f"withdraw-{group}", "adjust", withdraw, "Withdrawn.")
    if adjustments.takes_control_total(visit.view.frame, period.measure):
        with st.expander("Give a group a control total"), belonging_to(period.control_totals):
            markup.remark("One factor moves the model estimates that nobody decided. Direct and decided values stay.")
            if forms.allowed("adjust"):
                _control_total_form(visit)


def _control_total_form(visit: Visit) -> None:
    view, groups = visit.view, list(visit.period.fit.groups)
    group = st.selectbox("Group", groups, 0 if len(groups) == 1 else None, group_name, "control-group")
    if group is None:
        return

    def submit(reason: str) -> None:
        forms.require_unchanged("Group", "control-group", group)
        if (total := typed.value()) is None:
            raise InputError("Give the total that the group must meet.")
        adjustments.set_control_total(visit.workspace, visit.actor, visit.period, group, total, reason)

    with belonging_to(group):
        typed = forms.number_field("Total" if view.in_units else "Average", "control-total")
        st.html(f'<p class="outcome" role="status">{markup.text(_outcome(visit, group, typed))}</p>')
        done = f"The control total of {group_name(group)} is set."
        forms.reason_form("control", "adjust", "Set the control total", submit, done, "Reason for the control total")


def _outcome(visit: Visit, group: str, typed: forms.NumberField) -> str:
    """Where the group stands, and what the typed total would do to it."""
    now = visit.period.measure.write_total(group_totals(visit.view).at[group, "decided"], visit.view.in_units)
    said = f"{group_name(group)} stands at {now}."
    try:
        total = typed.value()
    except InputError:  # the field says why
        return said
    if total is None:
        return said
    why, factor = why_unmet(visit.view, group, total), control_total_preview(visit.view, group, total)
    if why or factor is None:
        return f"{said} No factor can meet this total. {why}"
    return f"{said} This would move its undecided model estimates by {percent(factor - 1, signed=True)}."
