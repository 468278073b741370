"""Parents that are not the sum of their children, and the forms for control totals."""

from functools import partial

import streamlit as st

from core.errors import InputError
from core.formatting import group_name
from core.presenting import summary, tables
from core.releasing.totals import group_totals, hierarchy_gaps
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.signing import adjustments
from pages.parts.shared import markup, widgets
from pages.parts.shared.visit import Visit, on_click


def show(visit: Visit) -> None:
    workspace, actor, period = visit.workspace, visit.actor, visit.period
    allowed, gaps = visit.may("adjust"), hierarchy_gaps(visit.view)
    if len(gaps):
        markup.section(
            f"{'Counts' if period.measure.adds_up else 'Totals'} that do not add up",
            "Each parent against the sum of its children, before any further adjustment.",
        )
        widgets.table("gaps", tables.gaps_table(gaps), ("Parent", "Group"), exact=gaps.reset_index())
    unadjusted = [group for group in gaps["group"].unique() if group not in period.control_totals]
    if unadjusted and period.measure.adds_up:
        widgets.reason_form(
            "add-up",
            "Adjust the undecided siblings",
            lambda reason: [
                adjustments.set_control_total(workspace, actor, period, group, None, reason) for group in unadjusted
            ],
            "The undecided siblings are adjusted.",
            disabled=not allowed,
        )
    for number, group in enumerate(period.control_totals):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            line, large = summary.control_total_in_words(visit.view, group)
            markup.notice("warning" if large else "info", line)
            withdraw = on_click(
                partial(adjustments.withdraw_control_total, workspace, actor, period, group), "Withdrawn."
            )
            st.button("Withdraw", key=f"withdraw-{number}", on_click=withdraw, disabled=not allowed)
    if allowed and adjustments.takes_control_total(visit.view.frame, period.measure):
        with st.expander("Give a group a control total"):
            _control_total_form(visit)


def _control_total_form(visit: Visit) -> None:
    totals = group_totals(visit.view)["decided"]

    def submit() -> None:
        group, total, reason = (st.session_state[f"control-{name}"] for name in ("group", "total", "reason"))
        if total is None:
            raise InputError("Give the total that the group must meet.")
        adjustments.set_control_total(visit.workspace, visit.actor, visit.period, group, total, reason)

    def described(group: str) -> str:
        return f"{group_name(group)} (now {visit.period.measure.write_total(totals[group], visit.view.in_units)})"

    with widgets.form("control"):
        markup.remark("One factor moves the model estimates that nobody decided. Direct and decided values stay.")
        st.selectbox("Group", totals.index, format_func=described, key="control-group")
        label = "Total" if visit.view.in_units else "Average"
        st.number_input(label, value=None, format="%.10g", key="control-total")
        st.text_input("Reason for the control total", key="control-reason", max_chars=LONGEST_COMMENT)
        st.form_submit_button("Set the control total", on_click=on_click(submit, "The control total is set."))
