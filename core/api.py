"""The public functions. They store nothing, and give the same numbers as the command line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from core.checking import checked
from core.evaluation.backtest import backtest_table
from core.evaluation.hindsight import trade_off
from core.fitting import FitOptions, fit_table
from core.fitting.choosing import with_usual_model
from core.fitting.measuring import measure_of
from core.intake import DomainTable, ReadOptions, census_table, domain_table, raw_from_frame
from core.models.catalogue import DEFAULT_MODEL
from core.parallel import Runner
from core.presenting.charts import evaluation, models, screening, series, variances
from core.tables.measures import AUTO

Names = str | Sequence[str]
_NOT_IN_GROUPS = {"options", "scale", "window", "seed", "without", "parameters", "warnings", "failed_checks"}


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
    data: pd.DataFrame,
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
) -> Result:
    """Fit and screen a domain table, as `secondlook fit` does. `columns` maps roles to the frame's own names.

    Without a `model` it is `fh-adaptive`. `measure` is `ratio`, `rate`, `amount`, `count` or `value`; or a rate with
    its base, such as `percent`. With `auto` it is inferred, and `warnings` says how.

    `table` has the command's columns and the index of `data`. `tables` has `groups`, with the `health` of each fit,
    and `parameters`. `warnings` says which checks failed, and their cures. `figures` has
    `estimates`, `shrinkage`, `variances`, `screen` and `residuals`, each over all rows. Bad input raises InputError.
    """
    options = _options(
        model=model, x=x, factor=factor, z=z, g=g, q=q, engine=engine, priors=priors, clusters=clusters, seed=seed
    )
    options = with_usual_model(options, measure)
    table = _table(data, columns, options)
    measured = measure_of(table.frame, measure, options, table.heading)
    fitted = fit_table(table, options, Runner(scheduler=scheduler), measured.measure)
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
        residuals=lambda: screening.residual_chart(rows, rows["synthetic"], "the regression"),
    )
    result = result.set_axis(data.index[table.frame["row"].to_numpy() - 1])  # blank rows are skipped, as in a file
    warnings = tuple(filter(None, (*table.warnings, *fitted.warnings, measured.assumed)))
    return Result(result, {"groups": groups, "parameters": parameters}, figures, warnings)


def backtest(
    data: pd.DataFrame,
    census: pd.DataFrame,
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
) -> Result:
    """Score models over past months against a census, as `secondlook backtest` does.

    `table` has a row for each estimator, then for each model as it would be published. `tables` has `after-cycle`,
    `monthly`, `by-month`, `rules` and `widening`. `figures` has `by_month` and, for the last model, `trade_off`.
    """
    shared = {"x": x, "factor": factor, "z": z, "g": g, "engine": engine, "priors": priors, "clusters": clusters}
    names = dict.fromkeys([models] if isinstance(models, str) else models or [DEFAULT_MODEL])
    candidates = [_options(model=name, seed=seed, **shared) for name in names]
    table, last = _table(data, columns, candidates[0]), candidates[-1]
    truth = census_table(raw_from_frame(census, "census"), ReadOptions()).frame
    found = backtest_table(table, truth, "census", candidates, measure, Runner(scheduler=scheduler))
    tables = found.tables() | found.policy_tables()
    figures = _Figures(
        by_month=lambda: series.lines_chart(found.by_month(), "Mean absolute deviation"),
        trade_off=lambda: evaluation.trade_off_chart(trade_off(found.rows_of(last.model), last.q, last.threshold)),
    )
    return Result(tables.pop("summary"), tables, figures, (*table.warnings, *found.warnings))


def _options(**given: Any) -> FitOptions:
    for name in ("x", "factor", "z", "g"):
        if isinstance(given[name], str):
            given[name] = (given[name],)
    return checked(FitOptions, {name: value for name, value in given.items() if value is not None}, "argument")


def _table(data: pd.DataFrame, columns: Mapping[str, str] | None, options: FitOptions) -> DomainTable:
    reading = checked(ReadOptions, {"columns": dict(columns or {})}, "argument")
    return domain_table(raw_from_frame(data, "data"), reading, options.numeric_columns, options.factor)
