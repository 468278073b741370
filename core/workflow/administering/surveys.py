"""A survey's settings: those that a supervisor stated, or else those of its latest period."""

from collections import Counter

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions
from core.record import Actor, Entry, Record, Workspace
from core.record.entries import SettingsChanged, SurveySettings
from core.record.trail import clean_name
from core.settings import Settings
from core.tables.periods import kind_of
from core.workflow.acts import acting, checked_comment

_SCREEN_SETTINGS = ("q", "threshold", "huber_b", "robust_model")


def settings_of(record: Record, settings: Settings, survey: str) -> SurveySettings | None:
    """A survey's settings; None for a new survey. The screens' options always come from the workspace's settings."""
    if not (periods := record.periods_of(survey)):
        return None
    found = record.settings.get(survey) or SurveySettings(
        measure=periods[-1].measure,
        unit=settings.publish.unit if "unit" in settings.publish.model_fields_set else periods[-1].unit,
        period=Counter(kind_of(period.label) for period in periods).most_common(1)[0][0],
        options=periods[-1].fit.usual_options,
    )
    screens = {name: getattr(settings.fit, name) for name in _SCREEN_SETTINGS}
    return found.model_copy(update={"options": found.options.model_copy(update=screens)})


def usual_options(record: Record, settings: Settings, survey: str) -> FitOptions:
    """The survey's fit options, or the settings' for a new survey."""
    stated = settings_of(record, settings, survey)
    return stated.options if stated else settings.fit


def change_settings(
    workspace: Workspace, actor: Actor, survey: str, shown: SurveySettings, wanted: SurveySettings, reason: str
) -> Entry[SettingsChanged]:
    """Record the `wanted` settings for a survey, unless its settings differ from those that were `shown`."""
    reason = checked_comment(reason, needed_for="changing the settings")
    wanted = wanted.model_copy(update={"unit": clean_name(wanted.unit, "a unit")})
    if not all(map(wanted.options.spec.fits, (wanted.measure, shown.measure))):
        raise InputError("Counts and other estimates need models of their own kind, and cannot share a survey.")
    if wanted == shown:
        raise Refused("That is what the survey has already, so nothing was changed.")
    with acting(workspace, actor, "adjust") as (writer, record):
        if settings_of(record, workspace.settings, survey) != shown:
            raise Conflict(
                "The survey's settings changed after they were shown to you, so nothing was saved. Look again."
            )
        return writer.append(actor, survey, "", SettingsChanged(settings=wanted, was=shown, reason=reason))
