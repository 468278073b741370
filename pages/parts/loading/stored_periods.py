"""Questions about the periods of an upload that are stored already."""

from dataclasses import replace
from typing import Any

import streamlit as st

from core.fitting import FitOptions
from core.fitting.request import AskedOptions
from core.formatting import some
from core.tables.periods import UNDATED
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.planning import changed_options, load_options
from core.workflow.loading.reloading import fitted_otherwise
from core.workflow.loading.replacing import replacements
from pages.parts.shared import markup
from pages.parts.shared.visit import Visit


def fields(visit: Visit, survey: str, planned: Delivery, options: FitOptions, file: str) -> dict[str, Any]:
    """Ask what to do about the stored periods. Returns the answers as fields of the delivery."""
    frame, key = planned.frame, f"{file}-{survey}"
    groups = frame.groupby(frame["month"].replace("", UNDATED))["group"].agg(set)
    stored = [period for period in visit.record.periods_of(survey) if period.label in groups]
    replaces = any(set(period.fit.groups) - groups[period.label] for period in stored) and st.checkbox(
        "Drop the stored groups that this file lacks", key=f"drop-{key}", help="Otherwise they stay as they are."
    )
    next_closing = any(period.signed for period in stored) and st.checkbox(
        "These are late reports: open the next closing",
        key=f"closing-{key}",
        help="For the signed periods whose data the file changes. This is a supervisor's to do.",
        disabled=not visit.may("sign"),
    )
    answers: dict[str, Any] = {"replaces": replaces, "next_closing": next_closing}
    asked = _asked(visit, survey, planned, options, key) if survey in visit.record.surveys else None
    return answers | {"asked": asked, "agreed": _agreed(visit, survey, replace(planned, **answers), key)}


def _asked(visit: Visit, survey: str, planned: Delivery, options: FitOptions, key: str) -> tuple[str, ...] | None:
    """The options that count for periods whose data are as stored: those that were changed here, or else all."""
    changed = changed_options(visit.workspace, survey, planned, options)
    usual = load_options(visit.workspace, survey, planned, AskedOptions())
    if others := fitted_otherwise(visit.record, survey, set(planned.frame["month"].replace("", UNDATED)), usual):
        fitted = some([f"{period.label} ({period.fit.body.models})" for period in others])
        markup.quiet(
            f"Fitted with another model or other options than the survey's: {fitted}. A period whose data are as "
            "stored keeps its own, but for what you change here."
        )
        if st.checkbox("Refit the stored periods with this model and these options", key=f"refit-{key}"):
            return None
    return changed


def _agreed(visit: Visit, survey: str, planned: Delivery, key: str) -> tuple[str, ...]:
    """The stored data that the person agrees to replace by other data. A tick holds only for what was shown."""
    if not (found := replacements(visit.workspace, survey, planned)):
        return ()
    said, data = [one.in_words() for one in found], tuple(one.data for one in found)
    markup.notice("warning", f"{planned.source} looks like other data, not a correction. It would replace:", said)
    return data if st.checkbox("Replace the stored data", key=f"replace-{key}-{hash(data)}") else ()
