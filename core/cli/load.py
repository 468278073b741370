"""`secondlook load`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from core.cli import common
from core.cli.options import (
    DEFAULT_WORKSPACE,
    FITTING,
    READING,
    RUNNING,
    MeasureName,
    SurveyName,
    WorkspaceFolder,
    taking,
)
from core.tables.measures import AUTO, COUNT

if TYPE_CHECKING:
    from core.fitting import FitOptions
    from core.workflow.delivery import Delivery


@taking(FITTING, RUNNING, READING)
def load(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="One month only.")] = None,
    measure: MeasureName = AUTO,
    **given: Any,
) -> None:
    """Fit and screen a domain table, and store each month for review."""
    from core.record.office import workspace_settings
    from core.workflow.delivery import Delivery

    settings = workspace_settings(workspace, given["settings"])
    options, reading = common.fit_options(settings, given), common.read_options(settings, given)
    table = common.read_domains(file, reading, options)
    store(
        Delivery(table.frame, table.source, reading.columns, measure=measure, heading=table.heading),
        workspace,
        survey,
        options,
        given,
        month,
    )


def store(
    delivery: "Delivery",
    workspace: Path,
    survey: str | None,
    options: "FitOptions",
    given: Mapping[str, Any],
    month: str | None = None,
) -> None:
    """Fit and store a table. If this is interrupted, the same command goes on from the groups that were finished."""
    import shutil
    from dataclasses import replace

    from core.fitting.choosing import with_usual_model
    from core.fitting.plan import inputs_hash
    from core.fitting.table import check_fittable
    from core.record.office import Office
    from core.workflow.delivery import dated, likely_survey
    from core.workflow.loading import load_months

    check_fittable(delivery.frame, delivery.source, options)
    delivery = dated(delivery, month) if month else delivery
    with Office(workspace, given["settings"]) as office, common.runner(office.settings, given) as runner:
        survey = survey or likely_survey(office, delivery)
        months = office.record().months_of(survey)
        chosen = office.settings.publish.chosen_measure(delivery.measure)
        if delivery.reports and delivery.reports.design.statistic.times_level:
            chosen = COUNT.name
        options = with_usual_model(options, chosen, months[-1].fit.usual_options.model if months else None)
        finished = office.folder / "checkpoints" / inputs_hash(delivery.frame)[:16]
        resumable = replace(runner, checkpoints=finished)
        loaded = load_months(office, common.actor("analyst"), survey, delivery, options, resumable)
        shutil.rmtree(finished, ignore_errors=True)
    for message in (*loaded.messages, loaded.summary(survey)):
        common.warn(message)
