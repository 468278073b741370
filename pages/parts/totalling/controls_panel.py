"""A period's control totals with the gap to each, and changing them after a look at what that would do."""

import streamlit as st

from core.errors import InputError
from core.formatting import counted
from core.presenting import control_totals
from core.releasing.checks.controls import unmet_controls, wrong_rescalings
from core.totalling.controls.gaps import doubts, gap_table, remarks_on_controls
from core.totalling.controls.meeting import Meeting
from core.workflow import controlling
from pages.parts.shared import forms, links, markup, widgets
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit
from pages.parts.totalling.control_fields import WAYS

_FIELDS = "control-"  # how the keys of the fields start


def show(visit: Visit) -> None:
    period = visit.period
    left, right = st.columns([2, 3], gap="large")
    proposal = None
    with left:
        markup.section("Change the control totals", "Nothing is saved until you have seen what it does.")
        if period.signed:
            markup.quiet(f"{period.label} is signed. A supervisor can reopen it on Sign-off.")
        elif forms.allowed("adjust"):
            proposal = _form(visit)
    with right:
        if proposal:
            _preview(visit, proposal)
        else:
            _as_they_stand(visit)


def _form(visit: Visit) -> controlling.Proposal | None:
    """The fields of one way to change the controls, and the form that stores them. Returns what they propose."""
    way, proposal = links.tabs("change", {name: label for name, (label, _) in WAYS.items()}), None
    with belonging_to(way, visit.period.controls_set and visit.period.controls_set.hash):
        with st.container(), markup.errors_explained():
            if change := WAYS[way][1](visit):
                with st.spinner("Meeting the control totals…"):
                    proposal = controlling.propose(visit.view, *change)
        drawn = _fields()
        confirming = f"confirm-controls {[one.items for one in proposal.findings]}" if proposal else ""
        with st.container():
            if proposal and proposal.findings and not proposal.only_withdraws:
                st.checkbox("I have checked them, and they are right", key=confirming)

        def save(reason: str) -> None:
            if any(st.session_state.get(key) != value for key, value in drawn.items()):
                raise InputError("A field had just changed, so nothing was saved. Look at the gaps, and press again.")
            if proposal is None:
                raise InputError("There is nothing to save yet. Fill in the fields above.")
            seen = bool(st.session_state.get(confirming))
            controlling.set_controls(visit.workspace, visit.actor, proposal, reason, acknowledged=seen)

        done = "The control totals are saved."
        forms.reason_form("controls", "adjust", "Save the change", save, done, "Reason for the change")
    return proposal


def _fields() -> dict[str, object]:
    return {str(key): st.session_state[key] for key in st.session_state if str(key).startswith(_FIELDS)}


def _preview(visit: Visit, proposal: controlling.Proposal) -> None:
    markup.section("What this would do", "It is not saved yet.")
    if problems := proposal.meeting.problems:
        left = "The rest would still not be met:" if proposal.only_withdraws else "These cannot be met:"
        markup.notice("error", left, problems)
        return
    for finding in proposal.findings:
        markup.notice("warning", finding.said)
    if visit.period.rescalings:
        markup.notice("warning", "This ends the earlier rescaling.", control_totals.rescalings_in_words(visit.view))
    _outcome(visit, proposal.meeting)


def _as_they_stand(visit: Visit) -> None:
    view, period = visit.view, visit.period
    entry, rule = period.controls_set, period.policy.controls
    about = [f"Last changed by {entry.actor.name} at {entry.when}: {entry.body.reason}."] if entry else []
    about += [f"The survey's standing rule: {rule.in_words()}."] * rule.apply
    markup.section(f"Control totals of {period.label}")
    for line in about:
        markup.quiet(line)
    for problem in unmet_controls(view):
        markup.notice("error", problem)
    for said in (*wrong_rescalings(view).values(), *(doubt.said for doubt in doubts(view.meeting))):
        markup.notice("warning", said)
    for line in control_totals.rescalings_in_words(view):
        markup.notice("info", line)
    if not (view.meeting.problems or period.rescalings):
        _outcome(visit, view.meeting)


def _outcome(visit: Visit, meeting: Meeting) -> None:
    if meeting.system is None:
        markup.quiet("With no control totals, each domain is published as it was estimated or decided.")
        return
    first, *others = remarks_on_controls(meeting)
    markup.notice("info", first, others)
    if len(gaps := gap_table(meeting)):
        shown = control_totals.gaps_in_words(visit.view, gaps)
        widgets.table(f"{visit.period.label} control totals", shown, ("Total", "By", "From"), exact=gaps)
    shown, every = control_totals.moves_in_words(visit.view, meeting)
    if len(every):
        markup.section("Domains that move most", f"Of {counted(len(every), 'domain')} that move.")
        widgets.table(f"{visit.period.label} moves", shown, ("Domain",), exact=every)
