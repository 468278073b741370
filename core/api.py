"""The public functions. They store nothing, and give the same numbers as the command line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from core.checking import checked
from core.errors import InputError
from core.evaluation.backtest import BacktestPolicy, backtest_table
from core.evaluation.hindsight import trade_off
from core.fitting import FitOptions
from core.fitting.request import AskedOptions, FitInputs, FitRequest, unused_neighbours
from core.intake import ReadOptions, census_table, estimated_table, report_table
from core.intake.sources import GeographySource, Table, TableSource, raw_table
from core.models.catalogue import DEFAULT_MODEL
from core.parallel import Runner
from core.presenting.charts import evaluation, models, screening, series, variances
from core.presenting.charts.units import units_of
from core.publishing.settings import PublishSettings
from core.survey import SurveyDesign
from core.tables.measures import AUTO
from core.totalling.controls.request import AskedControls
from core.totalling.of_fit import FitFigures

Names = str | Sequence[str]
Conditions = Names | Mapping[str, Any]
_NOT_IN_GROUPS = {
    *("options", "scale", "window", "seed", "without", "beside", "neighbours"),
    *("parameters", "warnings", "failed_checks"),
}


@dataclass(frozen=True)
class Result:
    """What `estimate`, `fit` and `backtest` return. Each of them names its own tables and figures.

    Attributes:
        table: The main result.
        tables: Further tables, by name.
        figures: Plotly figures, by name. Each is drawn when it is first asked for.
        warnings: What was assumed, and which checks failed, with their cures. Read them before you use `table`.

    Examples:
        >>> import secondlook
        >>> result = secondlook.fit("data/employment.csv", "fh-reml")
        >>> list(result.tables)
        ['groups', 'parameters']
        >>> figure = result.figures["shrinkage"]  # figure.show() draws it
        >>> figure.layout.yaxis.title.text
        'Shrinkage (%)'
    """

    table: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, go.Figure]
    warnings: tuple[str, ...]


class _Figures(Mapping[str, go.Figure]):
    """A mapping of figures, each drawn when it is first asked for."""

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
    threshold: float = 2.5,
    by: Names = (),
    exceeds: float | None = None,
    ranks: bool = False,
    controls: Table | Sequence[Table] = (),
    direct_controls: Names = (),
    pro_rata: bool = False,
    hold: Names = (),
    round_to: float | None = None,
) -> Result:
    """Fit and screen a domain table, as `secondlook fit` does.

    Args:
        data: A frame or the path of a file, with a row for each period and domain. It needs `domain`, `direct`, and
            a `variance`, `se`, `cv` or `moe`; a rate can do with `n`.
        model: A name from `secondlook models`. If None, `fh-adaptive`; or `cs-robust` for the measure `count`, and
            `fhs` with the engine `gibbs` or the papers' priors.
        x: The columns that predict the estimate. If None, `history` where the table has it; `[]` takes none.
            `"log(NAME)"` takes a column's log.
        factor: Columns of categories that predict the estimate.
        z: The columns that predict the variance. If None, those of `n`, `level` and `uncovered` that the table has.
        g: The columns by which `cfhg` forms its clusters.
        columns: The table's own name for each role, such as `{"direct": "estimate"}`.
        q: The cut-off of the predictive screen. A higher one flags more domains.
        engine: `laplace`, `gibbs`, `stan`, `stanli` or `cmdstan`. `auto` takes the model's fastest.
        priors: `default`, or `paper` for the papers' own.
        clusters: The most clusters that a clustered model may use. If None, 6.
        seed: The same seed gives the same result.
        scheduler: The address of a Dask scheduler to send the fits to. If None, they run on this machine.
        measure: `ratio`, `rate`, `amount`, `total`, `count` or `value`; or a rate with its base, such as `percent`.
            With `auto` it is inferred, and `warnings` says how.
        intercept: False fits the mean through the origin. The clustered and count models refuse that.
        where: The rows to keep, as `{"kind": ["district", "city"]}` or as text such as `"kind!=nation"`.
        join: Frames or paths with more columns, matched on the domain, and on the period if they have one.
        moe_level: The confidence level of margins and limits, such as 0.95. If None, the file's, or else 0.9.
        read: The other keys of `[read]` in the settings, such as `{"sheet": "Table_4"}`.
        map: The path of a file of boundaries. `fh-adaptive` borrows from the areas that touch.
        map_key: The map's property that names the domains. If None, it is detected.
        neighbours: A frame or path with a row for each pair of neighbours, in place of the map's.
        remember: How many earlier periods each period borrows from, up to 24.
        threshold: The cut-off of the robust screen, in standard errors. A lower one flags more domains.
        by: The dimensions to total by: a column, columns crossed as `"state+sex"`, or `"all"`. `fh-adaptive` gives
            each category a random effect.
        exceeds: A threshold, in the unit of the estimates. It adds `p_exceeds`, the chance of a true value above it.
        ranks: True adds `rank`, `rank_lower` and `rank_upper`; 1 is the largest.
        controls: Frames or paths of control totals to meet: a column for each dimension, blank where it is summed
            over, `control` or for ratios `control_level`, and perhaps `month`, `se` and `same_sample`.
        direct_controls: The dimensions on which the totals of the direct estimates are met.
        pro_rata: True shares the gaps pro rata, which is raking, and not by each domain's uncertainty.
        hold: The domains that do not move to meet control totals.
        round_to: A unit, such as 100. It adds `rounded`, in which the domains still add up to the totals.

    Returns:
        `table` has the columns of `secondlook fit` and, if each row comes from its own row of a frame, that frame's
        index. `tables` has `groups`, with the `health` of each fit, `parameters` and, with `by`, `totals`.
        With control totals, the estimates, errors and limits are those that meet them, `unadjusted_estimate` and
        `unadjusted_se` are the model's own, and `tables` has `controls`, with the gap to each.
        `figures` has `estimates`, `shrinkage`, `variances`, `screen` and `residuals`, each over all rows.

    Raises:
        InputError: The table or an argument cannot be used.

    Examples:
        >>> import secondlook
        >>> result = secondlook.fit("data/poverty.csv", x="claimants", measure="percent", where={"month": 2025})
        >>> result.table[["domain", "direct", "estimate", "se", "flagged"]].head(3).round(1)
          domain  direct  estimate   se  flagged
        0   D001     7.8      12.0  3.5        0
        1   D002    16.0      17.1  3.5        0
        2   D003    16.3      18.1  4.3        0
        >>> result.tables["groups"]["health"].tolist()
        ['Good']
    """
    covariates = {"x": x, "factor": factor, "z": z, "g": g, "intercept": intercept}
    sampling = {"engine": engine, "priors": priors, "clusters": clusters, "seed": seed}
    asked = _asked(model=model, q=q, threshold=threshold, remember=remember, by=by, **covariates, **sampling)
    source = _source(data, _reading(columns, where, moe_level, read), join)
    to_meet, warnings = _controls(source, controls, direct_controls, pro_rata, hold), list[str]()
    asked = to_meet.with_dimensions(asked, FitOptions(), warnings.append)
    request = FitRequest(source, GeographySource(map, map_key, neighbours), asked, measure)
    settings = checked(PublishSettings, {"round_to": round_to}, "argument")
    table, _, (options,) = inputs = _inputs(request, warnings)
    by_period, unused = to_meet.for_fit(table.frame, None)
    assumed: list[str] = []
    fitted, fitted_as = request.fit(inputs, Runner(scheduler=scheduler), assumed.append)
    derived = FitFigures(fitted, fitted_as, settings, by_period)
    result = derived.table(exceeds, with_ranks=ranks)
    names = (result["month"] + " " + result["domain"]).str.strip()
    rows = fitted.joined().assign(flagged=result["flagged"] > 0, name=names)
    fits, units = {options.model: rows}, units_of(fitted_as)
    groups = pd.DataFrame(
        group.model_dump(exclude=_NOT_IN_GROUPS)
        | {"health": group.health, "failed_checks": ", ".join(failed.check for failed in group.failed_checks or ())}
        for group in fitted.groups
    )
    failed = (result["failed_checks"] != "").groupby([result["month"], result["group"]]).sum()
    groups["failed_domains"] = [failed[group.period, group.group] for group in fitted.groups]
    parameters = pd.DataFrame(
        {"month": group.period, "group": group.group} | found.model_dump()
        for group in fitted.groups
        for found in group.parameters
    )
    figures = _Figures(
        estimates=lambda: models.estimates_chart(fits, units),
        shrinkage=lambda: models.shrinkage_chart(fits, units),
        variances=lambda: variances.fitted_against_observed(fits, units),
        screen=lambda: screening.cumulative_mean_chart(rows, options.q),
        residuals=lambda: screening.residual_chart(rows, rows["synthetic"], "the prediction", units),
    )
    if isinstance(data, pd.DataFrame) and (places := table.frame["row"]).is_unique and places.max() <= len(data):
        result = result.set_axis(data.index[places.to_numpy() - 1])
    tables = {"groups": groups, "parameters": parameters}
    warnings += [*fitted.warnings, *assumed, *unused, *derived.remarks_on_controls(), *derived.failed_checks()]
    if options.by:
        tables["totals"], warnings = derived.totals(), [*warnings, *derived.remarks()]
    if to_meet.files or to_meet.direct_by:
        tables["controls"] = derived.gaps()
    return Result(result, tables, figures, tuple(warnings))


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
    threshold: float = 2.5,
    by: Names = (),
    controls: Table | Sequence[Table] = (),
    direct_controls: Names = (),
    pro_rata: bool = False,
    hold: Names = (),
) -> Result:
    """Score models over past periods against a census, as `secondlook backtest` does.

    No period's fit sees a later one. A model that borrows is also scored without each thing that it borrows from.

    Args:
        data: A frame or the path of a file, with the domain table of the past periods.
        census: A frame or path with `month`, `domain`, and `truth` or `true_level`.
        models: One or more names from `secondlook models`. Models for counts cannot be mixed with the others.
        x: The columns that predict the estimate. If None, `history` where the table has it; `[]` takes none.
            `"log(NAME)"` takes a column's log.
        factor: Columns of categories that predict the estimate.
        z: The columns that predict the variance. If None, those of `n`, `level` and `uncovered` that the table has.
        g: The columns by which `cfhg` forms its clusters.
        columns: The name in `data` for each role, such as `{"direct": "estimate"}`.
        engine: `laplace`, `gibbs`, `stan`, `stanli` or `cmdstan`. `auto` takes each model's fastest.
        priors: `default`, or `paper` for the papers' own.
        clusters: The most clusters that a clustered model may use. If None, 6.
        seed: The same seed gives the same result.
        scheduler: The address of a Dask scheduler to send the fits to. If None, they run on this machine.
        measure: As for `fit`. With `auto`, all models but `fh-adaptive` keep the estimates' own scale.
        intercept: False fits the mean through the origin. The clustered and count models refuse that.
        where: The rows of `data` to keep, as `{"kind": ["district", "city"]}` or as text such as `"kind!=nation"`.
        join: Frames or paths with more columns for `data`, matched on the domain, and on the period if they have one.
        moe_level: The confidence level of margins and limits, such as 0.95. If None, the file's, or else 0.9.
        read: The other keys of `[read]` in the settings, for `data`, such as `{"sheet": "Table_4"}`.
        map: The path of a file of boundaries. `fh-adaptive` borrows from the areas that touch.
        map_key: The map's property that names the domains. If None, it is detected.
        neighbours: A frame or path with a row for each pair of neighbours, in place of the map's.
        remember: How many earlier periods each period borrows from, in the models that can.
        threshold: The cut-off of the robust screen, in standard errors. It sets the suggestions and `trade_off`.
        by: The dimensions whose totals and changes are scored too, as for `fit`.
        controls: Control totals of those periods, as for `fit`. The models are scored with and without them.
        direct_controls: The dimensions on which each period meets the totals of its direct estimates.
        pro_rata: True shares the gaps pro rata, and not by each domain's uncertainty.
        hold: The domains that do not move to meet control totals.

    Returns:
        `table` has a row for each estimator, then for each model as it would be published. `tables` has
        `after-cycle`, `monthly`, `by-month`, `rules`, `widening`, and `totals`, which scores each kind of total
        and change. `figures` has `by_month` and, for the last
        model, `trade_off`.

    Raises:
        InputError: A table or an argument cannot be used, or the census scores no domain.

    Examples:
        >>> import secondlook
        >>> scores = secondlook.backtest("data/employment.csv", "data/employment_census.csv", ["fh-reml", "fh-robust"])
        >>> scores.table[["estimator", "mad_against_direct", "coverage"]].head(3).round(2)
           estimator  mad_against_direct  coverage
        0     direct                1.00      0.95
        1    fh-reml                0.68      0.92
        2  fh-robust                0.68      0.96
    """
    covariates = {"x": x, "factor": factor, "z": z, "g": g, "intercept": intercept}
    sampling = {"engine": engine, "priors": priors, "clusters": clusters, "seed": seed}
    asked = _asked(threshold=threshold, remember=remember, by=by, **covariates, **sampling)
    source = _source(data, _reading(columns, where, moe_level, read), join)
    to_meet, warnings = _controls(source, controls, direct_controls, pro_rata, hold), list[str]()
    asked = to_meet.with_dimensions(asked, FitOptions(), warnings.append)
    request = FitRequest(source, GeographySource(map, map_key, neighbours), asked, measure)
    names = dict.fromkeys([models] if isinstance(models, str) else models or [DEFAULT_MODEL])
    table, geography, candidates = _inputs(request, warnings, list(names))
    truth, last = census_table(raw_table(census, "census", ReadOptions()), ReadOptions()).frame, candidates[-1]
    runner, policy = Runner(scheduler=scheduler), BacktestPolicy(controls=to_meet)
    found = backtest_table(table, truth, "census", candidates, measure, runner, policy, geography.neighbours)
    tables, unit = found.tables() | found.policy_tables(), units_of(found.measure).path_error
    figures = _Figures(
        by_month=lambda: series.lines_chart(found.by_period(), "Mean absolute deviation", unit),
        trade_off=lambda: evaluation.trade_off_chart(trade_off(found.rows_of(last.model), last.q, last.threshold)),
    )
    return Result(tables.pop("summary"), tables, figures, (*warnings, *found.warnings))


def estimate(
    reports: Table,
    measure: str = "ratio",
    *,
    columns: Mapping[str, str] | None = None,
    where: Conditions | None = None,
    read: Mapping[str, Any] | None = None,
    design: Mapping[str, Any] | None = None,
    missing: Conditions | None = None,
) -> Result:
    """Make direct estimates from unit reports, as `secondlook estimate` does.

    Args:
        reports: A frame or the path of a file, with a row for each unit, domain and period. It needs `current`, a
            `weight` or `probability`, and `previous` for a ratio or a count.
        measure: `ratio`, `count`, `total`, `mean`, `headcount`, `gap`, `severity`, `median` or `quantile`. The mean
            of zeros and ones, or of Yes and No, is a proportion.
        columns: The table's own name for each role, such as `{"current": "poor", "psu": "cluster"}`. A value or a
            weight may be an expression, such as `"income<1200"` or `"weight*members"`.
        where: The reports to estimate for, as `{"sex": "female"}` or as text. The others stay in the design.
        read: The other keys of `[read]` in the settings, such as `{"period": "2026-09"}`.
        design: How estimates and variances are made, by the names of the command's options: the poverty `line` (a
            number, a column or an expression), the `quantile` as a share such as 0.25, and `variance`, `fay`,
            `replicate_scale`, `centre_on_replicates`, `lonely_psu`, `finite_population`, `smooth_estimate` and
            `smooth_variance`. For example, `{"variance": "jk1", "lonely_psu": "average"}`.
        missing: The codes that stand for a missing value, as `{"age": [-9, 999]}` or as text such as `"age=-9,999"`.

    Returns:
        `table` is a domain table that is ready for `fit`, and ends with each domain's estimated `population`.
        There are no further tables or figures.

    Raises:
        InputError: The reports or an argument cannot be used.

    Examples:
        >>> import secondlook
        >>> table = secondlook.estimate("data/reports.csv").table
        >>> table[["area", "direct", "n"]].head(3).round(3)
              area  direct     n
        0  Alabama   1.005  19.0
        1   Alaska   1.037   4.0
        2  Arizona   1.006  19.0
    """
    reading = _reading(columns, where, None, {**(read or {}), "missing": missing} if missing else read)
    chosen = checked(SurveyDesign, {**(design or {}), "measure": measure}, "argument")
    table = estimated_table(report_table(raw_table(reports, "reports", reading), reading, chosen), chosen)
    return Result(table.as_estimated, {}, _Figures(), tuple(table.warnings))


def _asked(**given: Any) -> AskedOptions:
    """The fit options that the caller gave, without those left as None. A single name becomes a tuple."""
    names = {name: (given[name],) for name in ("x", "factor", "z", "g", "by") if isinstance(given[name], str)}
    return AskedOptions({name: value for name, value in (given | names).items() if value is not None}, "argument")


def _source(data: Table, reading: ReadOptions, join: Table | Sequence[Table]) -> TableSource:
    return TableSource(data, reading, _tables(join))


def _tables(given: Table | Sequence[Table]) -> Sequence[Table]:
    return [given] if isinstance(given, pd.DataFrame | str | PathLike) else given


def _controls(
    source: TableSource, files: Table | Sequence[Table] | None, direct_by: Names, pro_rata: bool, held: Names
) -> AskedControls:
    by, domains = ([names] if isinstance(names, str) else list(map(str, names)) for names in (direct_by, held))
    return AskedControls.read(() if files is None else _tables(files), source.reading, by, pro_rata, domains)


def _inputs(request: FitRequest, warnings: list[str], models: Sequence[str] = ()) -> FitInputs:
    """Read a request's tables. The API draws no map, so neighbours that no model borrows from are an error."""
    inputs = request.read(warnings.append, models)
    if unused_neighbours(inputs.candidates, inputs.geography):
        raise InputError(f"Only {DEFAULT_MODEL} borrows from neighbours. Name that model, or leave them out.")
    return inputs


def _reading(
    columns: Mapping[str, str] | None, where: Conditions | None, moe_level: float | None, read: Mapping[str, Any] | None
) -> ReadOptions:
    """The options for reading a table: `read`, overridden by the other arguments."""
    if isinstance(where, Mapping):
        listed = {name: values if pd.api.types.is_list_like(values) else [values] for name, values in where.items()}
        where = [f"{name}={','.join(map(str, values))}" for name, values in listed.items()]
    stated_level = moe_level or (read or {}).get("moe_level")
    given = {"columns": columns and dict(columns), "where": where, "stated_level": stated_level}
    values = {**(read or {}), **{name: value for name, value in given.items() if value}}
    return checked(ReadOptions, values, "argument")
