"""`secondlook estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from core.cli import common
from core.cli.options import FITTING, READING, RUNNING, STORING, CensusColumns, SurveyName, panel, taking
from core.errors import InputError

_WRITTEN = ("month", "domain", "group", "area", "direct", "variance", "n")
_WRITTEN_IF_KNOWN = ("history", "history_variance", "level", "uncovered")


_ESTIMATING = panel(
    "Estimating",
    (str, "--period", "The month or year of reports that have no column for it."),
    (str, "--measure", "ratio, count or total; ratio if unset."),
    (str, "--variance", "replicates, brr or linearised; by the columns if unset."),
    (float, "--fay", "Fay's factor; read from the replicate weights if unset."),
    (bool, "--finite-population", "Scale variances by 1 − 1/weight."),
    (bool, "--smooth-estimate", "Estimate with smoothed weights."),
    (bool, "--smooth-variance", "Give the smoothed estimate's variance."),
    (str, "--history", "mean or median of five years; mean if unset."),
    (int, "--benchmark-month", "1 to 12: the month whose census level opens a cycle."),
)


@taking(_ESTIMATING, STORING, FITTING, RUNNING, READING, without=("huber_b", "algorithm", "clusters", "moe_level"))
def estimate(
    file: Annotated[Path, typer.Argument(help="Unit reports, one row for each unit, domain and month.")],
    out: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="Where to write the domain table; - prints it.")
    ] = None,
    workspace: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Fit the months and store them here for review.")
    ] = None,
    survey: SurveyName = None,
    census: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Past true values, for history and levels.")
    ] = None,
    census_column: CensusColumns = None,
    **given: Any,
) -> None:
    """Turn unit reports into a domain table, and write it or store it for review."""
    from core import intake
    from core.checking import overridden
    from core.record.office import workspace_settings
    from core.survey import SurveyDesign

    if out is None and workspace is None:
        raise InputError("Say where the estimates go: --out TABLE.csv, --out - to print them, or --workspace DIR.")
    if survey and workspace is None:
        raise InputError("--survey names a survey in a workspace. Add --workspace DIR.")
    if out:
        common.check_output(out, file, *filter(None, [census]))
    settings = (
        workspace_settings(workspace, given["settings"]) if workspace else common.settings_from(given["settings"])
    )
    common.fit_options(settings, given)  # a bad option is refused before the work
    design = overridden(SurveyDesign(), "option", **{name: given[name] for name in SurveyDesign.model_fields})
    options = common.read_options(settings, given)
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
        from core.workflow.corrections import Reports
        from core.workflow.delivery import Delivery

        delivery = Delivery(table.frame, table.source, options.columns, Reports(reports.frame, design))
        store(lambda _: delivery, workspace, survey, given)
