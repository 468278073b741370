"""How a delivery is loaded: with which options, and as which measure. The command and the Data page both ask here."""

from dataclasses import replace
from typing import NamedTuple

from core.fitting import FitOptions
from core.fitting.choosing import options_for
from core.fitting.measuring import SettledMeasure, prepared
from core.fitting.request import AskedOptions
from core.record import Workspace
from core.workflow.administering.surveys import settings_of, usual_options
from core.workflow.loading.delivery import Delivery, of_one_period_kind, settled_measure, with_stored_keys
from core.workflow.loading.history import with_history


class LoadPlan(NamedTuple):
    """A delivery that is ready to be fitted for its survey, its measure, and what to say of its rows and history."""

    delivery: Delivery
    measured: SettledMeasure
    messages: list[str]


def load_options(workspace: Workspace, survey: str, delivery: Delivery, asked: AskedOptions) -> FitOptions:
    """The options to load with: those `asked` for, over the survey's, or over the settings' for a new survey."""
    usual = usual_options(workspace.record(), workspace.settings, survey)
    if model := asked.given.get("model"):
        usual = options_for(model, usual, {})
    options = asked.with_default_model(asked.over(usual), delivery.stated_measure(workspace.settings.publish))
    return asked.with_neighbours(options, delivery.geography)


def changed_options(workspace: Workspace, survey: str, delivery: Delivery, options: FitOptions) -> tuple[str, ...]:
    """The fields of `options` that differ from what the survey would have with nothing asked for."""
    usual = load_options(workspace, survey, delivery, AskedOptions())
    return tuple(name for name, value in options if value != getattr(usual, name))


def plan_load(workspace: Workspace, survey: str, delivery: Delivery, options: FitOptions) -> LoadPlan:
    """Check a delivery against its survey and its options, and prepare it for fitting. Nothing is stored."""
    stated = settings_of(workspace.record(), workspace.settings, survey)
    delivery, messages = of_one_period_kind(delivery, stated.period if stated else None)
    delivery = with_stored_keys(workspace, survey, delivery)
    measured = settled_measure(workspace, survey, delivery, options)
    delivery, of_history = with_history(workspace, survey, delivery, measured.measure, options)
    frame = prepared(delivery.frame, delivery.source, measured.measure, options)
    return LoadPlan(replace(delivery, frame=frame), measured, messages + of_history)
