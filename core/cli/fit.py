"""`secondlook fit` and `secondlook models`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from core.cli import common
from core.cli.options import BORROWING, CONTROLLING, FITTING, HISTORY, READING, RUNNING, SHAPING, MeasureName, taking
from core.errors import InputError
from core.models.catalogue import MODELS, short_list
from core.tables.measures import AUTO


@taking(FITTING, HISTORY, CONTROLLING, BORROWING, RUNNING, READING, SHAPING)
def fit(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    out: Annotated[Path, typer.Option(metavar="RESULT.csv", help=f"Where to write the result. {common.FORMATS}")],
    measure: MeasureName = AUTO,
    totals: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the totals; - prints them.")] = None,
    covariates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write which candidates carry the fit; - prints them.")
    ] = None,
    exceeds: Annotated[
        float | None, typer.Option(metavar="X", help="Add p_exceeds, the chance that the true value is above X.")
    ] = None,
    ranks: Annotated[bool, typer.Option("--ranks", help="Add each rank with its limits; 1 is the largest.")] = False,
    round_to: Annotated[
        float | None, typer.Option(metavar="UNIT", help="Add rounded figures, which still add up to the totals.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 unless every group's fit is good.")] = False,
    **given: Any,
) -> None:
    """Fit and screen a domain table. Nothing is stored."""
    from core.checking import overridden
    from core.formatting import counted
    from core.presenting.covariates import covariate_table, gain_in_words
    from core.totalling.of_fit import FitFigures

    sources = [file, *(given["join"] or ()), *(given["controls"] or ())]
    sources += filter(None, (given["map"], given["neighbours"], given["census"]))
    _check_outputs({"--out": out, "--totals": totals, "--covariates": covariates}, sources)
    settings = common.settings_from(given["settings"])
    publish = overridden(settings.publish, "option", round_to=round_to)
    asked = common.asked_controls(settings, given)
    request = replace(common.fit_request(file, measure, settings, given, asked), census=common.census_source(given))
    inputs = request.read(common.warn)
    if covariates and not inputs.options[0].candidates:
        raise InputError("--covariates lists the candidates that carry the fit. Offer some with --candidates.")
    controls, unused = asked.for_fit(inputs.table.frame, publish.standing_controls)
    with common.runner(settings, given) as runner:
        result, fitted_as = request.fit(inputs, replace(runner, may_fork=True), common.warn)
    figures = FitFigures(result, fitted_as, publish, controls)
    rows, disagreeing = figures.table(exceeds, with_ranks=ranks), figures.failed_checks()
    rows = request.with_built_columns(rows, result)
    of_totals = [*unused, *figures.remarks_on_controls(), *(figures.remarks() if totals else ())]
    for warning in (*result.warnings, *of_totals, *disagreeing):
        common.warn(warning)
    if totals:
        common.write_table(figures.totals(), totals)
    if covariates:
        common.write_table(covariate_table(result.groups), covariates)
    common.write_table(rows, out)
    if gain := gain_in_words(group.candidates for group in result.groups):
        common.warn(gain)
    untested = int(rows["p_value"].isna().sum())
    common.warn(f"{len(rows):,} rows: {rows['flagged'].sum():,} flagged, {untested:,} not tested.")
    if failed := sum(bool(group.failed_checks) for group in result.groups):
        common.warn(f"{failed:,} of {counted(len(result.groups), 'fit')} failed a check. Read why above before use.")
    if strict and (disagreeing or not all(group.healthy for group in result.groups)):
        raise typer.Exit(1)


def _check_outputs(outputs: dict[str, Path | None], sources: list[Path]) -> None:
    """Refuse files that cannot be written, or that two options share. `outputs` are by option."""
    taken: dict[Path, str] = {}
    for flag, path in outputs.items():
        if path:
            common.check_output(path, *sources, flag=flag)
            if (other := taken.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"{flag} and {other} are both {path}. Give each table a file of its own.")


def models() -> None:
    """List the models."""
    for spec in MODELS.values():
        needs = f" Needs {' and '.join(spec.needs)}." if spec.needs else ""
        print(f"{spec.name:<14}{spec.title}. {spec.description}{needs}")
    # On standard error, so that a program still reads one line for each model.
    advice = (f"  {name:<12}{MODELS[name].when}" for name in short_list(None))
    common.warn("\n".join(["", "Most surveys need one of these:", *advice]))
