"""Data: from a file to fitted periods."""

from dataclasses import replace

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from core.errors import InputError
from core.fitting.covariates import missing_dimensions
from core.fitting.request import AskedOptions
from core.intake.domains.file_kind import OtherKind
from core.models.catalogue import MODELS
from core.presenting.command import load_command
from core.resources import DATA
from core.tables.dimensions import ALL
from core.tables.measures import AUTO, KINDS, MEASURES
from core.workflow.administering.surveys import settings_of, usual_options
from core.workflow.background import tasks
from core.workflow.background.jobs import Job
from core.workflow.loading.delivery import Delivery, dated
from core.workflow.loading.planning import load_options, plan_load
from core.workflow.loading.recipes import Recipe
from core.workflow.permissions import roles
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.fitting import fit_choice, model_choice
from pages.parts.loading import map_upload, recipe_choice, stored_periods, understanding, uploads
from pages.parts.loading.draft import Draft, current_draft
from pages.parts.loading.uploads import Upload
from pages.parts.shared import links, markup, widgets
from pages.parts.shared.job_panel import job_panel
from pages.parts.shared.scope import belonging_only_to
from pages.parts.shared.visit import Visit, page

_KINDS = ["Domain estimates", "Unit reports"]


def render(visit: Visit) -> None:
    if not visit.may("load"):
        markup.notice("info", roles.who_may("load"))
        return
    with belonging_only_to("Data", visit.actor.name, visit.actor.role):
        panel = st.container()
        kind = st.segmented_control("The file holds", _KINDS, default=_KINDS[0], required=True)
        draft = current_draft()
        file = uploads.uploader("A CSV, Excel, Parquet, R, SAS, SPSS, Stata, PX or JSON-stat file", draft.key)
        with panel:
            running = job_panel(visit, "load", finished=lambda job: _show_period(visit, job), busy=file is not None)
        if file is None:
            _stored(visit, running=running)
            return
        draft.follow(file.file_id)
        above = st.container()
        with markup.errors_explained():
            try:
                _prepare(visit, draft, file, reports=kind == _KINDS[1])
            except OtherKind as error:
                with above:
                    other = next(name for name in _KINDS if name != kind)
                    markup.notice("error", f'{error.finding} Choose "{other}" above.')
        draft.pressed = False


def _prepare(visit: Visit, draft: Draft, file: UploadedFile, *, reports: bool) -> None:
    """The form's steps, from the choice of a recipe to the button."""
    recipe = recipe_choice.chosen(visit, draft, file, reports=reports)
    found = uploads.opened(file, draft.key, recipe_choice.reading(visit, draft, file, recipe))
    delivery = understanding.reports(visit, found, recipe) if reports else understanding.estimates(found, recipe)
    draft.show(recipe.survey, delivery.frame)
    _fit(visit, draft, found, delivery, recipe)


def _fit(visit: Visit, draft: Draft, found: Upload, delivery: Delivery, recipe: Recipe) -> None:
    """The form's last step: choose the survey, model and options, and start the load."""
    about = "A stored period is refitted if its data or the options change, and decisions carry over where they can."
    markup.section("3. Fit and screen", about)
    labels = sorted(delivery.frame["month"].unique())
    with st.container(horizontal=True):
        if not (survey := recipe_choice.survey_select(visit, draft, delivery, recipe)):
            unsure = "Nothing shows for certain which survey this file belongs to. Choose one, or type a new name."
            markup.notice("warning", unsure)
            return
        base = usual_options(visit.record, visit.workspace.settings, survey)
        label = None
        if labels == [""]:
            label = st.text_input("Its period", placeholder="Such as 2026-09", width=180, live=True) or None
        elif len(labels) > 1:
            label = st.selectbox("Periods to load", labels, None, placeholder="All", width=180)
        delivery = replace(delivery, measure=fit_choice.measure_select(AUTO))
    recipe_choice.say_whose(visit, recipe, survey)
    model = _model(visit, survey, delivery)
    stored, key = survey_geography(visit.workspace, visit.record, survey), f"load-{found.id}-{survey}"
    delivery = replace(delivery, geography=map_upload.geography(delivery.frame, stored, found.id))
    with st.expander("Covariates and priors"):
        offered_frame = _with_history(visit, survey, delivery, label, model)
        changes = {"model": model} | fit_choice.covariate_fields(offered_frame, base, key)
        if ALL in changes.get("candidates", ()):
            markup.remark(f"'{ALL}' takes a column of categories once it is chosen in 'Columns that hold categories'.")
    changes |= fit_choice.dimension_field(delivery.frame, base, key)
    if MODELS[model].remembers:
        offered = load_options(visit.workspace, survey, delivery, AskedOptions({"model": model}))
        known = MODELS[model].takes_neighbours and delivery.geography.over(stored).neighbours is not None
        changes |= fit_choice.borrowing_fields(offered, key, has_neighbours=known)
    options = load_options(visit.workspace, survey, delivery, AskedOptions(changes, "The fit"))
    if lacking := missing_dimensions(delivery.frame, delivery.source, options.dimensions):
        raise InputError(lacking)
    delivery = dated(delivery, label) if label else delivery
    # Planned here, so that a problem shows while it can still be mended.
    planned, measured, said = plan_load(visit.workspace, survey, delivery, options)
    markup.message(
        "warning" if measured.others else "info",
        measured.assumed or f"The estimates are {measured.measure.wording.plural}.",
    )
    if said:
        markup.message("info", said[0], said[1:])
    with st.container():
        delivery = replace(delivery, **stored_periods.fields(visit, survey, planned, options, found.id))
    with st.expander("The same as a command"):
        st.code(load_command(delivery, survey, label, options, base, visit.workspace.settings.read), "bash")
    draft.button("Fit and store", lambda: tasks.start_load(visit.workspace, visit.actor, survey, delivery, options))


def _with_history(visit: Visit, survey: str, delivery: Delivery, label: str | None, model: str) -> pd.DataFrame:
    """The table with any history that the survey's census gives it, so that this is offered as a covariate."""
    if delivery.frame["history"].notna().any() or not visit.record.censuses_of(survey):
        return delivery.frame
    try:
        options = load_options(visit.workspace, survey, delivery, AskedOptions({"model": model}))
        return plan_load(visit.workspace, survey, dated(delivery, label) if label else delivery, options).delivery.frame
    except InputError:  # it is shown below the fields
        return delivery.frame


def _model(visit: Visit, survey: str, delivery: Delivery) -> str:
    """A select box of the models that suit the file's measure. Returns the chosen one."""
    usual = load_options(visit.workspace, survey, delivery, AskedOptions()).model
    measure = (KINDS | MEASURES).get(delivery.stated_measure(visit.workspace.settings.publish))
    stated, key = settings_of(visit.record, visit.workspace.settings, survey), f"load-model-{usual}"
    if measure is None and stated and MODELS[usual].fits(stated.measure):
        measure = stated.measure
    names = model_choice.offered(measure, key, [usual])
    return st.selectbox("Model", names, names.index(usual) if usual in names else 0, model_choice.label, key, width=360)


def _show_period(visit: Visit, job: Job) -> None:
    """Select the first period to review of those that the job loaded."""
    links.move_to(survey=job.survey, month=tasks.first_to_review(visit.workspace.record(), job))


def _stored(visit: Visit, *, running: bool) -> None:
    """What the page shows before an upload: an example file, and the way to what is stored."""
    with st.container(horizontal=True, vertical_alignment="center"):
        markup.remark(
            "Each row needs a domain, its direct estimate, and a variance, standard error or margin of error."
        )
        widgets.download("A simulated example", "employment.csv", (DATA / "employment.csv").read_bytes, type="tertiary")
    if visit.chosen is None or running:
        return
    with st.container(horizontal=True):
        links.to_page("month", f"Open the {visit.noun}")
        links.to_page("survey", f"The survey's {visit.noun}s and settings")


page("Data", render, needs_period=False)
