"""The form that starts one of the papers' simulation studies, and a stored study's results."""

import pandas as pd
import streamlit as st

from core.evaluation import archive
from core.evaluation.studies import STUDIES, default_runs
from core.evaluation.studies.result import StudyResult
from core.evaluation.tasks import start_study
from core.formatting import NOTHING
from core.presenting.charts import evaluation as charts
from core.presenting.terms import meaning
from core.record.entries import Studied
from pages.parts.loading import uploads
from pages.parts.shared import markup, widgets
from pages.parts.shared.job_panel import exploration_panel, watch
from pages.parts.shared.visit import Visit


def show(visit: Visit) -> None:
    stored = visit.record.evaluations_of(Studied, "")
    exploration_panel(visit, "study", _start, any_stored=bool(stored))
    if stored:
        _results(archive.read_study(visit.workspace, widgets.entry_select("Study", stored)))


def _start(visit: Visit) -> None:
    name = st.radio("Which study", list(STUDIES), format_func=str.capitalize, captions=list(STUDIES.values()))
    found = uploads.census(visit, "The census series", "study-census") if name == "census" else None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        runs = st.number_input("Runs", 1, 10_000, default_runs(name), width=160, help="The time grows in proportion.")
        paper = st.toggle("Use the papers' priors", help=meaning("Prior"))
        submitted = st.button("Run the study", type="primary")
    if submitted:
        watch(start_study(visit.workspace, visit.actor, name, runs, found[0] if found else None, paper_priors=paper))
        st.rerun()


def _results(study: StudyResult) -> None:
    table = study.tables[st.selectbox("Table", range(len(study.tables)), format_func=lambda i: study.tables[i].title)]
    markup.quiet("All data in a study are simulated. The paper's figure is in brackets.")
    shown = table.side_by_side().astype(object).fillna(NOTHING).astype(str)
    widgets.table(table.name, shown, shown.columns[:1], exact=table.frame)
    if table.frame["paper"].notna().any():
        caption = "Points on the line reproduce the paper. For errors, below the line is better."
        widgets.chart("Ours against the paper's", caption, charts.against_paper_chart(table.frame))
    if "cs" in study.details.get("domains", pd.DataFrame()):
        _count_charts(study.details["domains"])


def _count_charts(domains: pd.DataFrame) -> None:
    estimators = ["direct", "cs", "cs-fv"]
    left, right = st.columns(2, gap="large")
    with left:
        columns = {name: name for name in estimators}
        figure = charts.log_errors_by_type(domains, columns, "truth", "log(estimate / truth)")
        widgets.chart("Errors of the counts", "Narrower violins around zero are better.", figure)
        figure = charts.relative_errors_by_domain(domains, estimators, squared=False)
        widgets.chart("Bias by domain", "A model trades some bias in small domains for less noise.", figure)
    with right:
        columns = {"direct": "direct_variance", "cs": "cs_variance"}
        figure = charts.log_errors_by_type(domains, columns, "true_variance", "log(variance / true variance)")
        widgets.chart("Errors of the variances", "Below zero, the variance is understated.", figure)
        figure = charts.relative_errors_by_domain(domains, estimators, squared=True)
        widgets.chart("Error by domain", "The gain is largest where the sample is smallest.", figure)
