"""The reports behind a domain, and correcting one."""

import math

import pandas as pd
import streamlit as st

from core.formatting import number
from core.presenting.terms import meaning
from core.survey import ReportEdit
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.background.tasks import start_correction
from core.workflow.refitting import corrections
from pages.parts.shared import markup, widgets
from pages.parts.shared.job_panel import watch
from pages.parts.shared.visit import Visit

_FIELDS = {"previous": "Previous", "current": "Current", "weight": "Weight"}


def show(visit: Visit, domain: str) -> None:
    period = visit.period
    reports = corrections.top_reports(visit.workspace, period, domain)
    edits = [made.in_words() for made in period.fit.body.edits if made.domain == domain]
    if len(reports):
        formats: widgets.Formats = {
            "unit": ("Reports that move it most", str),
            "previous": ("Previous", "{:,.10g}".format),
            "current": ("Current", "{:,.10g}".format),
            "weight": ("Weight", lambda value: number(value, digits=3)),
            "without": ("Direct estimate without it", period.measure.write),
        }
        with st.container(horizontal=True, wrap=False, gap="medium", key="reports"):
            st.html(markup.table_html(widgets.formatted(reports, formats), ["Reports that move it most"]))
            with st.container(width=170, gap="xsmall"):
                if st.button("Correct a report", disabled=period.signed or not visit.may("decide"), width="stretch"):
                    _correction(visit, domain, reports)
                widgets.download_csv("reports", lambda: reports)
    if edits:
        markup.notice("info", "Corrections so far:", edits)


@st.dialog("Correct a report", width="medium")
def _correction(visit: Visit, domain: str, reports: pd.DataFrame) -> None:
    period, measure = visit.period, visit.period.measure
    place = st.selectbox("Report", range(len(reports)), format_func=lambda i: reports["unit"].iloc[i])
    report = reports.iloc[place]
    exclude = st.toggle(f"Exclude it from this {period.noun}")
    changes = {}
    for column, (name, title) in zip(st.columns(len(_FIELDS)), _FIELDS.items(), strict=True):
        old = None if math.isnan(report[name]) else float(report[name])
        key = f"{name}-{period.fit.seq}-{report['row']}"
        about = meaning("Weight") if name == "weight" else None
        new = column.number_input(title, min(old or 0.0, 0.0), None, old, 1.0, "%.10g", key, about, disabled=exclude)
        if new != old and new is not None and not exclude:
            changes[name] = new
    effect = st.container()
    reason = st.text_input("Reason", max_chars=LONGEST_COMMENT, placeholder="Such as: the respondent confirmed a typo")
    submitted = st.button("Save and refit the group", type="primary")
    with effect, markup.errors_explained():
        if not (changes or exclude):
            hint = "Change a value, lower the weight, or exclude the report."
            markup.notice("warning" if submitted else "info", hint)
            return
        edit = ReportEdit(row=int(report["row"]), exclude=exclude, **changes)
        after = corrections.corrected_inputs(visit.workspace, period, edit).set_index("domain").at[domain, "direct"]
        before, later = (measure.write(value) for value in (visit.view.frame.at[domain, "direct"], after))
        markup.notice("good", f"The direct estimate would go from {before} to {later}. The trail keeps the old values.")
        if submitted:
            watch(start_correction(visit.workspace, visit.actor, period, report["unit"], edit, reason))
            st.rerun()
