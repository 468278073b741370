"""The reports behind a domain, and the corrections that were made to them."""

import pandas as pd
import streamlit as st

from core.formatting import number
from core.workflow.refitting import corrections
from pages.parts.reviewing import report_dialog
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.visit import Visit


def show(visit: Visit, domain: str) -> None:
    period = visit.period
    if corrections.domain_reports(visit.workspace, period, domain).empty:
        return
    reports = corrections.top_reports(visit.workspace, period, domain)
    formats: widgets.Formats = {
        "unit": ("Reports that move it most", str),
        "previous": ("Previous", "{:,.10g}".format),
        "current": ("Current", "{:,.10g}".format),
        "weight": ("Weight", lambda value: number(value, digits=3)),
        "without": ("Direct estimate without it", period.measure.write),
    }
    with st.container(horizontal=True, wrap=False, gap="medium", key="reports"):
        if reports.empty:
            markup.quiet("None of its reports enters the estimate.")
        else:
            st.html(markup.table_html(widgets.formatted(reports, formats), ["Reports that move it most"]))
        with st.container(width=170, gap="xsmall"):
            if forms.allowed("decide") and st.button("Correct a report", disabled=period.signed, width="stretch"):
                report_dialog.dialog(visit, domain)
            widgets.download_csv("reports", lambda: reports)
    _corrections(visit, domain)


def _corrections(visit: Visit, domain: str) -> None:
    rows = []
    for entry, holds in corrections.corrections_of(visit.period, domain):
        state = "Holds" if holds else "" if entry.body.edit.is_empty else "No longer holds"
        rows.append((entry.body.change, entry.actor.label, entry.when, entry.body.reason, state))
    if rows:
        titles = ["Corrections so far", "By", "When", "Why", "Now"]
        st.html(markup.table_html(pd.DataFrame(rows, columns=titles), titles))
