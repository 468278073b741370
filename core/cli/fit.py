"""`secondlook fit` and `secondlook models`."""

from pathlib import Path
from typing import Annotated

import typer

from core.cli import common
from core.models.catalogue import MODELS


def fit(
    file: Annotated[Path, typer.Argument(help="A domain table.")],
    out: Annotated[Path, typer.Option(metavar="RESULT.csv", help="Where to write the result; - prints it.")],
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
    """Fit and screen a domain table. Nothing is stored."""
    given = dict(locals())
    from core.fitting import fit_table
    from core.intake import load_domain_table

    common.check_output(out, file)
    office = common.settings_from(settings)
    options = common.fit_options(office, given)
    table = load_domain_table(
        file, common.read_options(office, column, **common.reading(given)), options.numeric_columns, options.factor
    )
    for warning in table.warnings:
        common.warn(warning)
    with common.runner(office, scheduler, workers) as runner:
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
