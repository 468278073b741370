"""Data: from a file to fitted periods."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from core.errors import InputError
from core.fitting.request import AskedOptions
from core.models.catalogue import MODELS
from core.presenting.command import load_command
from core.resources import DATA
from core.tables.measures import AUTO, KINDS, MEASURES
from core.tables.periods import UNDATED
from core.workflow.administering.surveys import settings_of, usual_options
from core.workflow.background import tasks
from core.workflow.background.jobs import Job
from core.workflow.loading.delivery import Delivery, dated
from core.workflow.loading.matching import certain_survey
from core.workflow.loading.planning import load_options, plan_load
from core.workflow.permissions import roles
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.fitting import fit_choice, model_choice
from pages.parts.loading import map_upload, understanding, uploads
from pages.parts.loading.uploads import Upload
from pages.parts.shared import links, markup, widgets
from pages.parts.shared.job_panel import job_panel, watch
from pages.parts.shared.visit import Visit, page

_KINDS = ["Domain estimates", "Unit reports"]


def render(visit: Visit) -> None:
    if not visit.may("load"):
        markup.notice("info", roles.who_may("load"))
        return
    running = job_panel(visit, "load", finished=lambda job: _show_period(visit, job))
    kind = st.segmented_control("The file holds", _KINDS, default=_KINDS[0], required=True)
    with markup.errors_explained():
        turn = st.session_state.get("uploads", 0)
        label = "A CSV, Excel, Parquet, R, SAS, SPSS or Stata file"
        found = uploads.upload(visit, label, f"file-{turn}", understanding.usual_reading(visit))
        if found is None:
            if not running:
                _stored(visit)
            return
        understand = understanding.estimates if kind == _KINDS[0] else understanding.reports
        _fit(visit, found, understand(visit, found))


def _fit(visit: Visit, found: Upload, delivery: Delivery) -> None:
    """The form's last step: choose the survey, model and options, and start the load."""
    about = "A period that is stored already is refitted, and decisions carry over where they can."
    markup.section("3. Fit and screen", about)
    likely, labels = _likely_survey(visit, delivery), sorted(delivery.frame["month"].unique())
    with st.container(horizontal=True):
        surveys = list(dict.fromkeys(filter(None, [likely, *visit.record.surveys])))
        about = "Type a name to start another survey."
        survey = st.selectbox(
            "Store in the survey", surveys, 0 if likely else None, accept_new_options=True, help=about, width=280
        )
        if not survey:
            unsure = "Nothing shows for certain which survey this file belongs to. Choose one, or type a new name."
            markup.notice("warning", unsure)
            return
        base = usual_options(visit.record, visit.workspace.settings, survey)
        label = None
        if labels == [""]:
            label = st.text_input("Its period", placeholder="Such as 2026-09", width=180) or None
        elif len(labels) > 1:
            label = st.selectbox("Periods to load", labels, None, placeholder="All", width=180)
        delivery = replace(delivery, measure=fit_choice.measure_select(AUTO))
    model = _model(visit, survey, delivery)
    stored, key = survey_geography(visit.workspace, visit.record, survey), f"load-{found.id}-{survey}"
    delivery = replace(delivery, geography=map_upload.geography(delivery.frame, stored, found.id))
    with st.expander("Covariates and priors"):
        changes = {"model": model} | fit_choice.covariate_fields(delivery.frame, base, key)
    if MODELS[model].remembers:
        offered = load_options(visit.workspace, survey, delivery, AskedOptions({"model": model}))
        known = MODELS[model].takes_neighbours and delivery.geography.over(stored).neighbours is not None
        changes |= fit_choice.borrowing_fields(offered, key, has_neighbours=known)
    options = load_options(visit.workspace, survey, delivery, AskedOptions(changes, "The fit"))
    delivery = dated(delivery, label) if label else delivery
    # Planned here, so that a problem shows while it can still be mended.
    planned, measured, _ = plan_load(visit.workspace, survey, delivery, options)
    markup.notice("info", measured.assumed or f"The estimates are {measured.measure.wording.plural}.")
    delivery = replace(delivery, **_overlap_fields(visit, survey, planned.frame))
    with st.expander("The same as a command"):
        st.code(load_command(delivery, survey, label, options, base, visit.workspace.settings.read), "bash")
    if st.button("Fit and store", type="primary"):
        watch(tasks.start_load(visit.workspace, visit.actor, survey, delivery, options))
        _start_over()


def _model(visit: Visit, survey: str, delivery: Delivery) -> str:
    """A select box of the models that suit the file's measure. Returns the chosen one."""
    usual = load_options(visit.workspace, survey, delivery, AskedOptions()).model
    measure = (KINDS | MEASURES).get(delivery.stated_measure(visit.workspace.settings.publish))
    stated, key = settings_of(visit.record, visit.workspace.settings, survey), f"load-model-{usual}"
    if measure is None and stated and MODELS[usual].fits(stated.measure):
        measure = stated.measure
    names = model_choice.offered(measure, key, [usual])
    return st.selectbox("Model", names, names.index(usual) if usual in names else 0, model_choice.label, key, width=360)


def _likely_survey(visit: Visit, delivery: Delivery) -> str | None:
    try:
        return certain_survey(visit.workspace, delivery)
    except InputError:
        return None


def _overlap_fields(visit: Visit, survey: str, frame: pd.DataFrame) -> dict[str, Any]:
    """Ask what to do about periods that are stored already. Returns `replaces` and `next_closing` for the delivery."""
    groups = frame.groupby(frame["month"].replace("", UNDATED))["group"].agg(set)
    stored = [period for period in visit.record.periods_of(survey) if period.label in groups]
    replaces = any(set(period.fit.groups) - groups[period.label] for period in stored) and st.checkbox(
        "Drop the stored groups that this file lacks", help="Otherwise they stay as they are. This is --replace."
    )
    next_closing = any(period.signed for period in stored) and st.checkbox(
        "These are late reports: open the next closing",
        help="For the signed periods whose data the file changes. This is --next-closing, and a supervisor's to do.",
        disabled=not visit.may("sign"),
    )
    return {"replaces": replaces, "next_closing": next_closing}


def _start_over() -> None:
    """Empty the uploader and the cached results of reading its file."""
    st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1  # a new key empties the uploader
    for key in [key for key in st.session_state if str(key).startswith("cached ")]:
        del st.session_state[key]
    st.rerun()


def _show_period(visit: Visit, job: Job) -> None:
    """Select the first period to review of those that the job loaded."""
    links.move_to(survey=job.survey, month=tasks.first_to_review(visit.workspace.record(), job))


def _stored(visit: Visit) -> None:
    """What the page shows before an upload: an example file, and the way to what is stored."""
    with st.container(horizontal=True, vertical_alignment="center"):
        markup.remark(
            "Each row needs a domain, its direct estimate, and a variance, standard error or margin of error."
        )
        widgets.download("A simulated example", "employment.csv", (DATA / "employment.csv").read_bytes, type="tertiary")
    if visit.chosen is None:
        return
    with st.container(horizontal=True):
        links.to_page("month", f"Open the {visit.noun}")
        links.to_page("survey", f"The survey's {visit.noun}s and settings")


page("Data", render, needs_period=False)
