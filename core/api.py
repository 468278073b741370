"""The public functions. They store nothing, and give the same numbers as the command line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import plotly.graph_objects as go

from core.checking import checked
from core.errors import InputError
from core.evaluation.backtest import backtest_table
from core.evaluation.hindsight import trade_off
from core.fitting import FitOptions, fit_table
from core.fitting.choosing import with_neighbours, with_usual_model
from core.fitting.measuring import measure_of
from core.intake import (
    DomainTable,
    RawTable,
    ReadOptions,
    census_table,
    domain_table,
    estimated_table,
    raw_from_frame,
    read_table,
    report_table,
)
from core.models.catalogue import DEFAULT_MODEL, model_named
from core.parallel import Runner
from core.presenting.charts import evaluation, models, screening, series, variances
from core.survey import SurveyDesign
from core.tables.geography import Geography
from core.tables.measures import AUTO

Names = str | Sequence[str]
Table: TypeAlias = pd.DataFrame | str | PathLike[str]
Conditions = Names | Mapping[str, Any]
_NOT_IN_GROUPS = {
    "options",
    "scale",
    "window",
    "seed",
    "without",
    "beside",
    "neighbours",
    "parameters",
    "warnings",
    "failed_checks",
}


@dataclass(frozen=True)
class Result:
    table: pd.DataFrame  # the main result
    tables: Mapping[str, pd.DataFrame]  # further tables, by name
    figures: Mapping[str, go.Figure]  # each is drawn when it is first asked for
    warnings: tuple[str, ...]


class _Figures(Mapping[str, go.Figure]):
    def __init__(self, **drawers: Callable[[], go.Figure]) -> None:
        self._drawers = {name: cache(draw) for name, draw in drawers.items()}

    def __getitem__(self, name: str) -> go.Figure:
        return self._drawers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._drawers)

    def __len__(self) -> int:
        return len(self._drawers)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self)}>"


def fit(
    data: Table,
    model: str | None = None,
    *,
    x: Names | None = None,
    factor: Names = (),
    z: Names | None = None,
    g: Names = (),
    columns: Mapping[str, str] | None = None,
    q: float = 0.05,
    engine: str = "auto",
    priors: str = "default",
    clusters: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    measure: str = AUTO,
    intercept: bool = True,
    where: Conditions | None = None,
    join: Table | Sequence[Table] = (),
    moe_level: float | None = None,
    read: Mapping[str, Any] | None = None,
    map: str | PathLike[str] | None = None,
    map_key: str | None = None,
    neighbours: Table | None = None,
    remember: int = 0,
) -> Result:
    """Fit and screen a domain table, as `secondlook fit` does. `columns` maps roles to the table's own names.

    `data` and `join` are frames or paths. `where` is `{"kind": ["district", "city"]}`, or text as for `--where`.
    `read` takes the other keys of `[read]` in the settings, such as `{"sheet": "Table_4"}`.

    Without a `model` it is `fh-adaptive`. `measure` is `ratio`, `rate`, `amount`, `count` or `value`; or a rate with
    its base, such as `percent`. With `auto` it is inferred, and `warnings` says how.

    The default model borrows from the neighbours in `map`, a file of boundaries, or in `neighbours`, a table of pairs.
    With `remember`, each period borrows from so many before it.

    `table` has the command's columns and, if each row comes from its own row of a frame, that index.
    `tables` has `groups`, with the `health` of each fit,
    and `parameters`. `warnings` says which checks failed, and their cures. `figures` has
    `estimates`, `shrinkage`, `variances`, `screen` and `residuals`, each over all rows. Bad input raises InputError.
    """
    options = _options(
        model=model,
        x=x,
        factor=factor,
        z=z,
        g=g,
        q=q,
        engine=engine,
        priors=priors,
        clusters=clusters,
        seed=seed,
        intercept=intercept,
        remember=remember or None,
    )
    options = with_usual_model(options, measure)
    table = _table(data, _reading(columns, where, moe_level, read), join, options)
    geography, placing = _geography(table.frame, map, map_key, neighbours, [options])
    options, measured = with_neighbours(options, geography), measure_of(table.frame, measure, options, table.heading)
    fitted = fit_table(table, options, Runner(scheduler=scheduler), measured.measure, geography.neighbours)
    result = fitted.table
    rows = fitted.joined().assign(
        flagged=result["flagged"] > 0, name=(result["month"] + " " + result["domain"]).str.strip()
    )
    fits = {options.model: rows}
    groups = pd.DataFrame(
        group.model_dump(exclude=_NOT_IN_GROUPS)
        | {"health": group.health, "failed_checks": ", ".join(failed.check for failed in group.failed_checks or ())}
        for group in fitted.groups
    )
    parameters = pd.DataFrame(
        {"month": group.month, "group": group.group} | found.model_dump()
        for group in fitted.groups
        for found in group.parameters
    )
    figures = _Figures(
        estimates=lambda: models.estimates_chart(fits),
        shrinkage=lambda: models.shrinkage_chart(fits),
        variances=lambda: variances.fitted_against_observed(fits),
        screen=lambda: screening.cumulative_mean_chart(rows, options.q),
        residuals=lambda: screening.residual_chart(rows, rows["synthetic"], "the prediction"),
    )
    if isinstance(data, pd.DataFrame) and (places := table.frame["row"]).is_unique and places.max() <= len(data):
        result = result.set_axis(data.index[places.to_numpy() - 1])
    warnings = tuple(filter(None, (*table.warnings, *placing, *fitted.warnings, measured.assumed)))
    return Result(result, {"groups": groups, "parameters": parameters}, figures, warnings)


def backtest(
    data: Table,
    census: Table,
    models: Names = ("fh-reml", "fhs"),
    *,
    x: Names | None = None,
    factor: Names = (),
    z: Names | None = None,
    g: Names = (),
    columns: Mapping[str, str] | None = None,
    engine: str = "auto",
    priors: str = "default",
    clusters: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    measure: str = AUTO,
    intercept: bool = True,
    where: Conditions | None = None,
    join: Table | Sequence[Table] = (),
    moe_level: float | None = None,
    read: Mapping[str, Any] | None = None,
    map: str | PathLike[str] | None = None,
    map_key: str | None = None,
    neighbours: Table | None = None,
    remember: int = 0,
) -> Result:
    """Score models over past months against a census, as `secondlook backtest` does.

    `table` has a row for each estimator, then for each model as it would be published. `tables` has `after-cycle`,
    `monthly`, `by-month`, `rules` and `widening`. `figures` has `by_month` and, for the last model, `trade_off`.
    A model that borrows is also scored without each thing that it borrows from.
    """
    shared = {"x": x, "factor": factor, "z": z, "g": g, "engine": engine, "priors": priors, "clusters": clusters}
    names = dict.fromkeys([models] if isinstance(models, str) else models or [DEFAULT_MODEL])
    remembering = [name for name in names if model_named(name).remembers] or list(names)
    candidates = [
        _options(model=name, seed=seed, intercept=intercept, remember=remember * (name in remembering), **shared)
        for name in names
    ]
    table, last = _table(data, _reading(columns, where, moe_level, read), join, candidates[0]), candidates[-1]
    truth = census_table(_raw(census, "census", ReadOptions()), ReadOptions()).frame
    geography, placing = _geography(table.frame, map, map_key, neighbours, candidates)
    candidates, runner = [with_neighbours(options, geography) for options in candidates], Runner(scheduler=scheduler)
    found = backtest_table(table, truth, "census", candidates, measure, runner, neighbours=geography.neighbours)
    tables = found.tables() | found.policy_tables()
    figures = _Figures(
        by_month=lambda: series.lines_chart(found.by_month(), "Mean absolute deviation"),
        trade_off=lambda: evaluation.trade_off_chart(trade_off(found.rows_of(last.model), last.q, last.threshold)),
    )
    return Result(tables.pop("summary"), tables, figures, (*table.warnings, *placing, *found.warnings))


def estimate(
    reports: Table,
    measure: str = "ratio",
    *,
    columns: Mapping[str, str] | None = None,
    where: Conditions | None = None,
    read: Mapping[str, Any] | None = None,
    design: Mapping[str, Any] | None = None,
) -> Result:
    """Direct estimates from unit reports, as `secondlook estimate` makes them. `table` is ready for `fit`.

    `measure` is `ratio`, `count`, `total` or `mean`. `design` takes the command's other options by name, such as
    `{"variance": "jk1", "lonely_psu": "average"}`.
    """
    reading, chosen = (
        _reading(columns, where, None, read),
        checked(SurveyDesign, {**(design or {}), "measure": measure}, "argument"),
    )
    table = estimated_table(report_table(_raw(reports, "reports", reading), reading, chosen), chosen)
    return Result(table.as_estimated, {}, _Figures(), tuple(table.warnings))


def _options(**given: Any) -> FitOptions:
    for name in ("x", "factor", "z", "g"):
        if isinstance(given[name], str):
            given[name] = (given[name],)
    return checked(FitOptions, {name: value for name, value in given.items() if value is not None}, "argument")


def _geography(
    table: pd.DataFrame,
    boundaries: str | PathLike[str] | None,
    key: str | None,
    pairs: Table | None,
    options: Sequence[FitOptions],
) -> tuple[Geography, list[str]]:
    if boundaries is None and pairs is None:
        return Geography(), []
    if not any(chosen.spec.takes_neighbours for chosen in options):
        raise InputError(f"Only {DEFAULT_MODEL} borrows from neighbours. Name that model, or leave them out.")
    from core.intake import maps

    parts = []
    if boundaries is not None:
        parts.append(maps.place_map(maps.read_features(Path(boundaries), Path(boundaries).name), table, key))
    if isinstance(pairs, pd.DataFrame):
        parts.append(maps.place_pairs(raw_from_frame(pairs, "neighbours"), table))
    elif pairs is not None:
        parts.append(maps.place_pairs(maps.read_pairs(Path(pairs), Path(pairs).name), table))
    return maps.combined(*parts)


def _reading(
    columns: Mapping[str, str] | None, where: Conditions | None, moe_level: float | None, read: Mapping[str, Any] | None
) -> ReadOptions:
    if isinstance(where, Mapping):
        listed = {name: values if pd.api.types.is_list_like(values) else [values] for name, values in where.items()}
        where = [f"{name}={','.join(map(str, values))}" for name, values in listed.items()]
    given = {
        "columns": columns and dict(columns),
        "where": where,
        "stated_level": moe_level or (read or {}).get("moe_level"),
    }
    values = {**(read or {}), **{name: value for name, value in given.items() if value}}
    return checked(ReadOptions, values, "argument")


def _raw(source: Table, name: str, reading: ReadOptions) -> RawTable:
    if isinstance(source, pd.DataFrame):
        return raw_from_frame(source, name)
    return read_table(Path(source), Path(source).name, reading)


def _table(data: Table, reading: ReadOptions, join: Table | Sequence[Table], options: FitOptions) -> DomainTable:
    sources = [join] if isinstance(join, pd.DataFrame | str | PathLike) else join
    registers = [_raw(source, "join", reading.for_another_file(reading.join_columns)) for source in sources]
    return domain_table(_raw(data, "data", reading), reading, options.numeric_columns, options.factor, registers)
