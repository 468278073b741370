"""`secondlook load`."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from core.cli import common
from core.cli.options import (
    BORROWING,
    CONTROLLING,
    DEFAULT_WORKSPACE,
    FITTING,
    HISTORY,
    READING,
    RUNNING,
    SHAPING,
    STORING,
    MeasureName,
    SurveyName,
    WorkspaceFolder,
    taking,
)
from core.tables.measures import AUTO

if TYPE_CHECKING:
    from core.fitting import FitOptions
    from core.totalling.controls.request import AskedControls
    from core.workflow.loading.delivery import Delivery


@taking(STORING, FITTING, HISTORY, CONTROLLING, BORROWING, RUNNING, READING, SHAPING)
def load(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    label: Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="One period only.")] = None,
    measure: MeasureName = AUTO,
    **given: Any,
) -> None:
    """Fit and screen a domain table, and store each period for review."""
    from core.intake import load_domain_table, read_register
    from core.record.workspace import workspace_settings
    from core.workflow.loading.delivery import Delivery
    from core.workflow.loading.history import names_history

    settings = workspace_settings(folder, given["settings"])
    reading, warned = common.read_options(settings, given), set()

    source = common.census_source(given)
    census = source.read(reading) if source else None
    for warning in census.warnings if census else ():
        common.warn(warning)
    joined = common.joined_files(given["join"] or [])
    registers = [read_register(content, name, reading) for name, content in joined.items()]

    @lru_cache(maxsize=1)
    def read(numeric: tuple[str, ...], factors: tuple[str, ...], candidates: tuple[str, ...], built: bool) -> Delivery:
        table = load_domain_table(file, reading, numeric, factors, registers, candidates, with_census=built)
        for warning in table.warnings:
            if warning not in warned:
                common.warn(warning)
        warned.update(table.warnings)
        return Delivery.of(table, reading, measure=measure, joined=joined, history_from=census)

    def delivery(options: "FitOptions", has_census: bool) -> Delivery:
        built = bool(census or has_census) and names_history(options)  # otherwise one reading serves
        return read(options.numeric_columns, options.categorical_columns, options.candidates, built)

    store(delivery, folder, survey, given, label, common.asked_controls(settings, given))


def store(
    read: Callable[["FitOptions", bool], "Delivery"],
    folder: Path,
    survey: str | None,
    given: Mapping[str, Any],
    label: str | None = None,
    controls: "AskedControls | None" = None,
) -> None:
    """Fit and store a table. If this is interrupted, the same command goes on from the groups that were finished.

    `read` returns the table with the covariates that the given options name, and is told whether the survey has a
    census. It is called again once the survey is known, since the survey's options may name more.
    """
    import shutil
    from dataclasses import replace

    from core.evaluation.archive import keep_census
    from core.fitting.request import unused_neighbours
    from core.fitting.table import check_fittable
    from core.record.trail import clean_name, content_hash
    from core.record.workspace import Workspace, workspace_settings
    from core.workflow.administering.surveys import usual_options
    from core.workflow.loading.delivery import dated
    from core.workflow.loading.matching import certain_survey
    from core.workflow.loading.planning import load_options
    from core.workflow.loading.storing import load_periods

    def delivered(options: "FitOptions", *, has_census: bool) -> "Delivery":
        delivery = replace(read(options, has_census), replaces=given["replace"], next_closing=given["next_closing"])
        return dated(delivery, label) if label else delivery

    asked = common.asked_options(given)
    options = asked.over(workspace_settings(folder, given["settings"]).fit)
    delivery = delivered(options, has_census=folder.is_dir())  # a new workspace has none
    if options.names_model:  # so that a mistake makes no workspace
        check_fittable(delivery.frame, delivery.source, options)
    geography, said = common.geography_source(given).read(delivery.frame)
    with Workspace(folder, given["settings"]) as workspace, common.runner(workspace.settings, given) as runner:
        survey = clean_name(survey, "a survey name") if survey else certain_survey(workspace, delivery)
        if controls:
            usual = usual_options(workspace.record(), workspace.settings, survey)
            asked = controls.with_dimensions(asked, usual, common.warn)
        options = load_options(workspace, survey, replace(delivery, geography=geography), asked)
        has_census = bool(workspace.record().censuses_of(survey))
        delivery = replace(delivered(options, has_census=has_census), geography=geography, asked=tuple(asked.given))
        for line in (*said, *unused_neighbours([options], geography)):
            common.warn(line)
        check_fittable(delivery.frame, delivery.source, options)
        finished = workspace.folder / "checkpoints" / content_hash(f"{survey} {delivery.source} {label}".encode())[:16]
        actor = common.actor("supervisor" if delivery.next_closing or controls else "analyst")
        resuming = replace(runner, checkpoints=finished)
        loaded = load_periods(workspace, actor, survey, delivery, options, resuming, controls)
        shutil.rmtree(finished, ignore_errors=True)
        if delivery.history_from:
            loaded.messages += keep_census(workspace, actor, survey, delivery.history_from)
    for message in loaded.messages:
        common.warn(message)
    for replaced in () if given["overwrite"] else loaded.replaced:
        common.warn(
            f"Warning: {delivery.source} is other data, not a correction, and it replaced {replaced} "
            "If that was a mistake, load the earlier file again. If it was meant, --overwrite silences this warning."
        )
    common.warn(loaded.summary(survey))
