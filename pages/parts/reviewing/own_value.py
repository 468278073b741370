"""Typing a value of one's own, and seeing its effect before it is saved."""

import math
from collections.abc import Callable

import streamlit as st

from core.formatting import group_name, whole
from core.releasing.previews import preview
from core.tables.choices import OWN, REASONS
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.deciding import own_values
from core.workflow.suggesting.evidence import evidence_for
from pages.parts.shared import markup
from pages.parts.shared.visit import Visit


@st.dialog("A value of your own", width="medium")
def dialog(visit: Visit, domain: str, saved: Callable[[], None]) -> None:
    """A dialog for typing a domain's value. `saved` is called once it is stored."""
    view, period, row = visit.view, visit.period, visit.view.frame.loc[domain]
    last = evidence_for(visit.workspace, visit.record, view, row).last
    forms = period.measure.own_forms(row, last.numbers["value"] if last else math.nan, period.unit)
    markup.quiet(f"{row['name']}, {group_name(row['group'])}: for what you know from outside the survey.")
    left, right = st.columns(2)
    form = forms[left.selectbox("Given as", range(len(forms)), format_func=lambda i: forms[i].label)]
    typed = right.number_input("Your value", value=None, format="%.10g", key=f"own-{domain}")
    effect = st.container()
    reason = st.selectbox("Reason", REASONS, list(REASONS).index("real-change"), REASONS.__getitem__)
    comment = st.text_input("What you know, and from where", max_chars=LONGEST_COMMENT)
    # The key changes with the value, so a click cannot save one whose effect was not on the screen.
    submitted = st.button("Save", type="primary", disabled=typed is None, key=f"own-save-{form}-{typed}")
    with effect, markup.errors_explained():
        if typed is None:
            markup.notice("info", "Type a value and press Enter to see its effect.")
            return
        markup.notice("good", _effect(visit, domain, own_values.own_value(view, form, typed)))
        if submitted:
            own_values.give(visit.workspace, visit.actor, view, domain, form, typed, reason, comment)
            saved()
            st.rerun()


def _effect(visit: Visit, domain: str, value: float) -> str:
    view, measure, row = visit.view, visit.period.measure, visit.view.frame.loc[domain]
    after = preview(view, domain, OWN, value)
    said = f"{measure.write(after.value)} would be published instead of {measure.write(row['value'])}"
    if not math.isnan(after.level):
        said += f", a level of {whole(after.level)} {visit.period.unit}"
    moved = measure.write_total(after.effect, view.in_units, signed=True)
    total = "total" if view.in_units else "average"
    return f"{said}. The group's {total} moves by {moved}. The release marks it, and gives it no standard error."
