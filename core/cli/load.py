"""`secondlook load`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from core.cli import common

if TYPE_CHECKING:
    import pandas as pd

    from core.fitting import FitOptions
    from core.intake import DomainTable
    from core.settings import MeasureChoice
    from core.survey import SurveyDesign


def load(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    workspace: common.WorkspaceFolder = common.DEFAULT_WORKSPACE,
    survey: common.SurveyName = None,
    month: common.MonthName = None,
    measure: Annotated[
        Literal["auto", "ratio", "value"], typer.Option(help="Ratios are chained into levels; values are not.")
    ] = "auto",
    model: common.ModelName = None,
    x: common.X = None,
    factor: common.Factor = None,
    z: common.Z = None,
    g: common.G = None,
    q: common.Q = None,
    threshold: common.Threshold = None,
    huber_b: common.HuberB = None,
    engine: common.EngineName = None,
    algorithm: common.AlgorithmName = None,
    priors: common.PriorsName = None,
    clusters: common.Clusters = None,
    seed: common.Seed = None,
    scheduler: common.Scheduler = None,
    workers: common.Workers = None,
    settings: common.SettingsFile = None,
    column: common.Columns = None,
    encoding: common.Encoding = None,
    separator: common.Separator = None,
    decimal: common.Decimal = None,
    date_order: common.DateOrder = None,
    sheet: common.Sheet = None,
    header_row: common.HeaderRow = None,
    moe_level: common.MoeLevel = None,
) -> None:
    """Fit and screen a domain table, and store each month for review."""
    given = dict(locals())
    from core.intake import load_domain_table
    from core.review.office import workspace_settings

    chosen = workspace_settings(workspace, settings)
    options = common.fit_options(chosen, given)
    reading = common.read_options(chosen, column, **common.reading(given))
    table = load_domain_table(file, reading, options.numeric_columns, options.factor)
    for warning in table.warnings:
        common.warn(warning)
    store(
        table,
        workspace,
        survey,
        settings,
        options,
        columns=reading.columns,
        month=month,
        measure=measure,
        scheduler=scheduler,
        workers=workers,
    )


def store(
    table: "DomainTable",
    workspace: Path,
    survey: str | None,
    settings_file: Path | None,
    options: "FitOptions",
    *,
    reports: "tuple[pd.DataFrame, SurveyDesign] | None" = None,
    columns: dict[str, str] | None = None,
    month: str | None = None,
    measure: "MeasureChoice" = "auto",
    scheduler: str | None = None,
    workers: int | None = None,
) -> None:
    """Fit and store a table. If this is interrupted, the same command goes on from the groups that were finished."""
    import shutil
    from dataclasses import replace

    from core.fitting.table import check_fittable
    from core.review.corrections import Reports
    from core.review.delivery import Delivery, dated, likely_survey
    from core.review.fits import inputs_hash
    from core.review.loading import load_months
    from core.review.office import Office

    check_fittable(table.frame, table.source, options)
    delivery = Delivery(table.frame, table.source, columns or {}, Reports(*reports) if reports else None, measure)
    delivery = dated(delivery, month) if month else delivery
    with Office(workspace, settings_file) as office, common.runner(office.settings, scheduler, workers) as runner:
        survey = survey or likely_survey(office, delivery)
        finished = office.folder / "checkpoints" / inputs_hash(table.frame)[:16]
        resumable = replace(runner, checkpoints=finished)
        loaded = load_months(office, common.actor("analyst"), survey, delivery, options, resumable)
        shutil.rmtree(finished, ignore_errors=True)
    for message in (*loaded.messages, loaded.summary(survey)):
        common.warn(message)
