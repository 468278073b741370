"""Correcting, excluding or restoring one of a domain's reports, and seeing the effect before it is saved."""

from collections.abc import Mapping

import pandas as pd
import streamlit as st

from core.errors import InputError
from core.formatting import in_full
from core.presenting.terms import meaning
from core.record.bodies import Correction
from core.survey import ReportEdit
from core.workflow.background.tasks import start_correction
from core.workflow.refitting import corrections
from pages.parts.shared import forms, markup
from pages.parts.shared.job_panel import watch
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit

_CHANGE, _EXCLUDE, _RESTORE = "Change its values", "Exclude it", "Restore what was loaded"
_FIELDS = {"previous": "Previous", "current": "Current", "weight": "Weight"}


@st.dialog("Correct a report", width="medium")
def dialog(visit: Visit, domain: str) -> None:
    forms.close_if_saved()
    workspace, period = visit.workspace, visit.period
    labels = _labels(corrections.domain_reports(workspace, period, domain))

    def save() -> None:
        forms.require_unchanged("Report", "report-row", row)
        forms.require_unchanged("What to do", "report-act", act)
        reason, confirmed = st.session_state["report-reason"], forms.is_confirmed(confirming, *fields.values())
        edit = _edit(row, act, fields)
        watch(start_correction(workspace, visit.actor, period, edit, reason, restore=restore, confirmed=confirmed))

    with belonging_to(domain, period.fit.hash):
        row = st.selectbox("Report", list(labels), format_func=labels.__getitem__, key="report-row")
        loaded, standing = corrections.as_loaded(workspace, period, row), corrections.standing_edit(period, row)
        with belonging_to(row):
            acts = [_CHANGE, _EXCLUDE, *([_RESTORE] if standing else [])]
            act = st.radio("What to do", acts, horizontal=True, key="report-act", label_visibility="collapsed")
            restore = act == _RESTORE
            with belonging_to(act):
                fields = _fields(loaded, standing.values if standing and act == _CHANGE else {}, act == _CHANGE)
            forms.reason_field("Reason", "report-reason", placeholder="Such as: the respondent confirmed a typo")
            # The tick holds for these numbers alone.
            confirming = f"report-confirmed {row} {[field.text for field in fields.values()]}"
            with forms.dialog_outcome():
                edit = _edit(row, act, fields)
                if act == _CHANGE and edit.is_empty and not (standing and standing.exclude):
                    markup.quiet(f"Change a value to see its effect. {_as_loaded(loaded) if standing else ''}")
                else:
                    _effect(visit, corrections.correction_for(workspace, period, edit, restore=restore), confirming)
            forms.dialog_button("Save and refit the group", save)


def _labels(reports: pd.DataFrame) -> dict[int, str]:
    """By row: the report's unit, its row too if another has that unit, and its state."""
    units = reports["unit"].mask(reports["unit"].duplicated(keep=False), lambda u: u + ", row " + u.index.astype(str))
    labels = units.where(reports["state"] == "", units + " (" + reports["state"] + ")")
    return dict(zip(reports.index.tolist(), labels, strict=True))


def _fields(loaded: Correction, corrected: Mapping[str, float], editable: bool) -> dict[str, forms.NumberField]:
    fields = {}
    for column, (name, title) in zip(st.columns(len(_FIELDS)), _FIELDS.items(), strict=True):
        usual, about = corrected.get(name, loaded.old[name]), meaning("Weight") if name == "weight" else None
        with column:
            fields[name] = forms.number_field(title, f"report-{name}", usual, help=about, disabled=not editable)
    return fields


def _edit(row: int, act: str, fields: Mapping[str, forms.NumberField]) -> ReportEdit:
    if act != _CHANGE:
        return ReportEdit(row=row, exclude=act == _EXCLUDE)
    changes = {name: value for name, field in fields.items() if (value := field.value()) != field.usual}
    if blank := [_FIELDS[name] for name, value in changes.items() if value is None]:
        raise InputError(f"'{blank[0]}' is blank. Give a number, or exclude the report.")
    return ReportEdit.model_validate({"row": row} | changes)


def _as_loaded(made: Correction) -> str:
    values = (f"{name} {'blank' if (value := made.old[name]) is None else in_full(value)}" for name in _FIELDS)
    return f"It was loaded with {', '.join(values)}."


def _effect(visit: Visit, made: Correction, confirming: str) -> None:
    inputs = corrections.corrected_inputs(visit.workspace, visit.period, made).set_index("domain")
    before, after = (visit.period.measure.write(rows.at[made.domain, "direct"]) for rows in (visit.view.frame, inputs))
    said = f"The direct estimate would go from {before} to {after}."
    if warnings := corrections.warnings_about(visit.workspace, visit.period, made):
        st.checkbox("I have checked it, and it is right", key=confirming)
        markup.notice("warning", " ".join([*warnings.values(), said]))
    else:
        markup.notice("good", f"{said} {_as_loaded(made)} The trail keeps every value.")
