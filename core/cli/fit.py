"""`secondlook fit` and `secondlook models`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from core.cli import common
from core.cli.options import FITTING, READING, RUNNING, taking
from core.models.catalogue import MODELS


@taking(FITTING, RUNNING, READING)
def fit(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    out: Annotated[Path, typer.Option(metavar="RESULT.csv", help="Where to write the result; - prints it.")],
    **given: Any,
) -> None:
    """Fit and screen a domain table. Nothing is stored."""
    from core.fitting import fit_table

    common.check_output(out, file)
    settings = common.settings_from(given["settings"])
    options = common.fit_options(settings, given)
    table = common.read_domains(file, common.read_options(settings, given), options)
    with common.runner(settings, given) as runner:
        result = fit_table(table, options, runner)
    for warning in result.warnings:
        common.warn(warning)
    rows = result.table
    common.write_csv(rows, out)
    untested = int(rows["p_value"].isna().sum())
    common.warn(f"{len(rows):,} rows: {rows['flagged'].sum():,} flagged, {untested:,} not tested.")


def models() -> None:
    """List the models."""
    for spec in MODELS.values():
        needs = f" Needs {' and '.join(spec.needs)}." if spec.needs else ""
        print(f"{spec.name:<14}{spec.title}. {spec.description}{needs}")
