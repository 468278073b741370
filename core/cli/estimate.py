"""`secondlook estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from core.cli import common
from core.errors import InputError

_WRITTEN = ("month", "domain", "group", "area", "direct", "variance", "n")
_WRITTEN_IF_KNOWN = ("history", "history_variance", "level", "uncovered")


def _estimating(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Estimating")


def estimate(
    file: Annotated[Path, typer.Argument(help="Unit reports, one row for each unit, domain and month.")],
    out: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="Where to write the domain table; - prints it.")
    ] = None,
    workspace: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Fit the months and store them here for review.")
    ] = None,
    survey: common.SurveyName = None,
    period: Annotated[
        str | None, _estimating("--period", "The month or year of reports that have no column for it.")
    ] = None,
    measure: Annotated[str | None, _estimating("--measure", "ratio, count or total; ratio if unset.")] = None,
    variance: Annotated[
        str | None, _estimating("--variance", "replicates, brr or linearised; by the columns if unset.")
    ] = None,
    fay: Annotated[
        float | None, _estimating("--fay", "Fay's factor; read from the replicate weights if unset.")
    ] = None,
    finite_population: Annotated[bool, _estimating("--finite-population", "Scale variances by 1 − 1/weight.")] = False,
    smooth_estimate: Annotated[bool, _estimating("--smooth-estimate", "Estimate with smoothed weights.")] = False,
    smooth_variance: Annotated[
        bool, _estimating("--smooth-variance", "Give the smoothed estimate's variance.")
    ] = False,
    census: Annotated[Path | None, _estimating("--census", "Past true values, for history and levels.", "FILE")] = None,
    census_column: Annotated[
        list[str] | None, _estimating("--census-column", "--column, for the census.", "ROLE=NAME")
    ] = None,
    history: Annotated[str | None, _estimating("--history", "mean or median of five years; mean if unset.")] = None,
    benchmark_month: Annotated[
        int | None, _estimating("--benchmark-month", "1 to 12: the month whose census level opens a cycle.")
    ] = None,
    model: common.ModelName = None,
    x: common.X = None,
    factor: common.Factor = None,
    z: common.Z = None,
    g: common.G = None,
    q: common.Q = None,
    threshold: common.Threshold = None,
    engine: common.EngineName = None,
    priors: common.PriorsName = None,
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
) -> None:
    """Turn unit reports into a domain table, and write it or store it for review."""
    given = dict(locals())
    from core import intake
    from core.review.office import workspace_settings
    from core.settings import overridden
    from core.survey import SurveyDesign

    if out is None and workspace is None:
        raise InputError("Say where the estimates go: --out TABLE.csv, --out - to print them, or --workspace DIR.")
    if survey and workspace is None:
        raise InputError("--survey names a survey in a workspace. Add --workspace DIR.")
    if out:
        common.check_output(out, file, *filter(None, [census]))
    office = workspace_settings(workspace, settings) if workspace else common.settings_from(settings)
    fit_options = common.fit_options(office, given)
    design = overridden(SurveyDesign(), "option", **{name: given[name] for name in SurveyDesign.model_fields})
    options = common.read_options(office, column, **common.reading(given))
    reports = intake.report_table(intake.read_table(file, file.name, options), options, design)
    truth = None
    if census:
        # The census is another file, so only the conventions of the office carry over to it.
        census_options = intake.ReadOptions(
            columns=common.column_mapping(census_column), decimal=options.decimal, date_order=options.date_order
        )
        truth = common.read_census(census, census_options)
    table = intake.estimated_table(reports, design, truth)
    for warning in table.warnings:
        common.warn(warning)
    rows = table.frame
    if out:
        common.write_csv(rows[[*_WRITTEN, *(name for name in _WRITTEN_IF_KNOWN if rows[name].notna().any())]], out)
    common.warn(
        f"{len(reports.frame):,} reports gave {rows['direct'].count():,} estimates, "
        f"{rows['variance'].count():,} of them with a variance."
    )
    if workspace:
        from core.cli.load import store

        store(
            table,
            workspace,
            survey,
            settings,
            fit_options,
            reports=(reports.frame, design),
            columns=options.columns,
            scheduler=scheduler,
            workers=workers,
        )
