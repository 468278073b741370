"""The question of what a new survey's estimates are, where its file could be read in several ways."""

import streamlit as st

from core.workflow.administering import confirming
from pages.parts.shared import forms, links, markup
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit


def show(visit: Visit) -> None:
    """Show three rows under each reading, and the form that confirms the assumed one, while that is awaited."""
    period, view = visit.period, visit.view
    if not (others := visit.record.other_readings(period)):
        return
    measure = period.measure
    about = f"{period.fit.body.source} can be read in more than one way. This is asked once, before the first sign-off."
    markup.section("What are these numbers?", about)
    headings = {other.name: f"If they are {other.wording.plural}" for other in others}
    headings |= {"index": "Domain", "given": "In the file", measure.name: f"Assumed: {measure.wording.plural}"}
    rows = confirming.example_rows(view, [measure, *others], period.unit).reset_index().rename(columns=headings)
    st.html(markup.table_html(rows, rows.columns, prose=rows.columns[2:]))

    def confirm() -> None:
        unit = st.session_state["confirmed-unit"] if view.in_units else period.unit
        confirming.confirm_measure(visit.workspace, visit.actor, view, unit)

    left, right = st.columns(2, gap="large", vertical_alignment="bottom")
    with left, belonging_to(period.fit.hash):
        if forms.allowed("sign"):
            label, done = f"Confirm that they are {measure.wording.plural}", "The measure is confirmed."
            with forms.act_form("confirm-measure", label, confirm, done, in_line=True, type="primary"):
                if view.in_units:
                    st.text_input("What the levels count", period.unit, key="confirmed-unit")
    with right:
        markup.quiet("If they are not, load the file again and choose its measure in 'The estimates are'.")
        links.to_page("data", "Load it as another measure")
    st.divider()
