"""Refitting a group without its rejected domains: choose them, see what would move, then record it."""

from functools import partial

import streamlit as st

from core.formatting import counted, fixed, group_name, number
from core.record import StoredFit
from core.workflow.background import tasks
from core.workflow.refitting import rejections
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.job_panel import job_panel, watch
from pages.parts.shared.visit import Visit, on_click

_MOST_MOVES = 10


def show(visit: Visit) -> None:
    rows = rejections.rejected(visit.view)
    if rows.empty:
        return
    waiting = rows[rows["as_error"] & ~rows["left_out"]]
    markup.section(
        "Rejected direct estimates",
        f"{counted(len(waiting), 'likely error is', 'likely errors are')} still in the fits, where they shape "
        f"other domains' estimates; {rows['left_out'].sum():,} left out.",
    )
    if not forms.allowed("adjust"):
        return
    running = job_panel(visit, "leave-out")
    groups = list(dict.fromkeys([*waiting["group"], *rows["group"]]))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        group = st.selectbox("Group to refit", groups, format_func=group_name, width=260)
        own = rows[rows["group"] == group]
        chosen = st.multiselect(
            "Leave out", own.index, own.index[own["as_error"]], own["name"].to_dict().get, placeholder="None"
        )
        candidate = rejections.candidate_without(visit.workspace, visit.period, group, chosen)
        same = set(chosen) == set(own.index[own["left_out"]])
        start = on_click(lambda: watch(tasks.start_leave_out(visit.workspace, visit.actor, visit.view, group, chosen)))
        st.button("Show what would move", on_click=start, disabled=running or same or candidate is not None)
    if candidate:
        _candidate_effects(visit, group, candidate)


def _candidate_effects(visit: Visit, group: str, candidate: StoredFit) -> None:
    """Show how the candidate fit would move the estimates, and the form that adopts it."""
    period, measure = visit.period, visit.period.measure
    moves = rejections.moves(visit.workspace, visit.view, candidate)
    change = ((moves["after"] - moves["before"]) * moves["weight"]).sum()
    total = measure.write_total(change, visit.view.in_units, signed=True)
    what = f"total would move by {total} {period.unit}" if visit.view.in_units else f"average would move by {total}"
    lapsing = counted(int(moves["lapses"].sum()), "decision")
    fitted = candidate.groups[group]
    markup.notice(
        "info" if fitted.healthy else "warning",
        f"The model's {what}, and {lapsing} would go back to the queue. The largest moves come first.",
        fitted.remarks,
    )
    formats: widgets.Formats = {
        "name": ("Domain", str),
        "before": ("Model now", measure.write),
        "after": ("After the refit", measure.write),
        "move": ("Move, in standard errors", lambda value: fixed(value, 2, signed=True)),
        "se_before": ("s.e. now", lambda value: number(value, digits=2)),
        "se_after": ("s.e. after", lambda value: number(value, digits=2)),
        "lapses": ("Decision", lambda lapses: "To decide again" if lapses else ""),
    }
    shown = widgets.formatted(moves.head(_MOST_MOVES), formats)
    widgets.table("what would move", shown, ("Domain", "Decision"), exact=moves.drop(columns="weight").reset_index())
    leave_out = partial(rejections.leave_out, visit.workspace, visit.actor, period, candidate)
    done = f"{group_name(group)} is refitted."
    forms.reason_form(f"leave-out-{candidate.seq}", "adjust", "Use this fit", leave_out, done, "Reason for the refit")
