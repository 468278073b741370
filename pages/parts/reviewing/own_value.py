"""Typing a value of one's own, and seeing its effect before it is saved."""

import math
from collections.abc import Callable

import streamlit as st

from core.errors import InputError
from core.formatting import in_errors, whole
from core.releasing.domain_names import domain_name
from core.releasing.previews import preview
from core.tables.choices import OWN, REASONS
from core.workflow.deciding import own_values
from core.workflow.suggesting.evidence import evidence_for
from pages.parts.shared import forms, markup
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit


@st.dialog("A value of your own", width="medium")
def dialog(visit: Visit, domain: str, saved: Callable[[], None]) -> None:
    """A dialog for typing a domain's value. `saved` is called once it is stored."""
    forms.close_if_saved()
    view, period, row = visit.view, visit.period, visit.view.frame.loc[domain]
    last = evidence_for(visit.workspace, visit.record, view, row).last
    ways = period.measure.own_forms(row, last.numbers["value"] if last else math.nan, period.unit)
    markup.quiet(f"{domain_name(view.frame, domain)}: for what you know from outside the survey.")

    def save() -> None:
        forms.require_unchanged("Given as", "own-way", place)
        if (number := typed.value()) is None:
            raise InputError("Type your value first.")
        arguments = (ways[place], number, st.session_state["own-reason"], st.session_state["own-comment"])
        confirmed = forms.is_confirmed(confirming, typed)
        se = error.value()
        own_values.give(visit.workspace, visit.actor, view, domain, *arguments, confirmed=confirmed, typed_se=se)
        saved()

    with belonging_to(domain):
        left, right = st.columns(2)
        place = left.selectbox("Given as", range(len(ways)), format_func=lambda i: ways[i].label, key="own-way")
        with right:
            typed = forms.number_field("Your value", "own-value")
        forms.reason_field("What you know, and from where", "own-comment")
        left, right = st.columns(2)
        left.selectbox("Reason", REASONS, list(REASONS).index("real-change"), REASONS.__getitem__, "own-reason")
        with right:
            error = forms.number_field("Its standard error, if known", "own-error")
        confirming = f"own-confirmed {place} {typed.text}"  # so that it holds for this value alone
        with forms.dialog_outcome():
            if (number := typed.value()) is None:
                markup.quiet("Type a value to see its effect.")
            else:
                value = own_values.own_value(view, ways[place], number)
                if warning := own_values.far_warning(view, domain, value):
                    st.checkbox("Publish it although it is that far out", key=confirming)
                effect = _effect(visit, domain, value, own_values.own_error(ways[place], error.value()))
                markup.notice("warning" if warning else "good", f"{warning} {effect}".strip())
        forms.dialog_button("Save", save)


def _effect(visit: Visit, domain: str, value: float, se: float | None) -> str:
    view, measure, row = visit.view, visit.period.measure, visit.view.frame.loc[domain]
    after = preview(view, domain, OWN, value)
    said = f"{measure.write(after.value)} would be published instead of {measure.write(row['value'])}"
    if not math.isnan(after.level):
        said += f", a level of {whole(after.level)} {visit.period.unit}"
    moved = measure.write_total(after.effect, view.in_units, signed=True)
    total = "total" if view.in_units else "average"
    moves = [f"{one.total} moves by {in_errors(one.in_errors, signed=True)}" for one in after.on_totals]
    effects = "; ".join(moves) or f"The group's {total} moves by {moved}"
    lacking = ", and gives it no standard error. In totals it has the model's" if se is None else ""
    unmet = " The control totals could then not be met, which blocks sign-off." if after.problems else ""
    return f"{said}. {effects}. The release marks it{lacking}.{unmet}"
