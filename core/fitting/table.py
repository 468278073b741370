"""Run the plans for a domain table, and put the rows back in the order they came."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.fitting.checks import failed_checks
from core.fitting.group import STEPS, GroupOutcome, GroupTask, fit_group
from core.fitting.measuring import measure_of, prepared
from core.fitting.options import FitOptions
from core.fitting.plan import BorrowingSources, PlannedFit, TablesByPeriod, plan_each_period, plan_jointly
from core.fitting.result import GroupSummary, TableFit, remarks_of
from core.fitting.sharing import shared_by_plan
from core.intake import DomainTable
from core.parallel import Runner
from core.screening.predictive import predictive_flags
from core.tables.geography import Layer
from core.tables.measures import AUTO, VALUE, Measure

_ROWS_AT_ONCE = 30_000


def fit_table(
    table: DomainTable,
    options: FitOptions,
    runner: Runner | None = None,
    measure: Measure | None = None,
    neighbours: Layer | None = None,
) -> TableFit:
    """For `secondlook fit`, which stores nothing: `mv` fits all of the table's periods together."""
    measure = measure or measure_of(table.frame, AUTO, options, table.heading).measure
    frame = prepared(table.frame.reset_index(drop=True), table.source, measure, options)
    check_fittable(frame, table.source, options)
    fit = _fit(frame, plan_jointly(frame, options, measure, BorrowingSources(neighbours=neighbours)), measure, runner)
    require_fitted(fit.groups, table.source)
    return fit


def fit_frame(
    frame: pd.DataFrame,
    source: str,
    options: FitOptions,
    runner: Runner | None = None,
    *,
    measure: Measure = VALUE,
    sources: BorrowingSources | None = None,
    without: Collection[str] | None = None,
    examine: bool = False,
    allow_unfitted: bool = False,
) -> TableFit:
    """Fit and screen each period of a prepared domain table as production would. `source` names it in messages."""
    frame = frame.reset_index(drop=True)
    check_fittable(frame, source, options)
    planned = plan_each_period(frame, options, measure, sources, without)
    for one in planned:
        if one.plan.window:  # a stored period may have been loaded for another model
            _check_rows(
                one.rows[one.rows["month"] != one.plan.period], f"The periods before {one.plan.period}", options
            )
    fit = _fit(frame, planned, measure, runner, examine=examine)
    if not allow_unfitted:
        require_fitted(fit.groups, source)
    return fit


def fit_periods(
    periods: TablesByPeriod,
    source: str,
    options: FitOptions,
    measure: Measure,
    sources: BorrowingSources,
    runner: Runner | None = None,
) -> dict[str, TableFit]:
    """As `fit_frame` with `allow_unfitted`, a few periods at a time, so that years of them need little memory."""
    labels, runner = list(periods), runner or Runner()
    step = max(_ROWS_AT_ONCE // max(map(len, periods.values())), 1)
    batches = [labels[start : start + step] for start in range(0, len(labels), step)]
    fits: dict[str, TableFit] = {}
    for number, batch in enumerate(batches):
        frame, in_turn = pd.concat(periods[label] for label in batch), runner.as_part(number, len(batches))
        fit = fit_frame(frame, source, options, in_turn, measure=measure, sources=sources, allow_unfitted=True)
        fits |= {label: replace(fit.of_period(label), inputs=periods[label]) for label in batch}
        pa.default_memory_pool().release_unused()
    return fits


def run_plans(planned: Sequence[PlannedFit], runner: Runner | None = None, **wanted: bool) -> list[GroupOutcome]:
    """Every fit is made here. The plans share their options; `wanted` sets the switches of `GroupTask`."""
    runner, options = runner or Runner(), planned[0].plan.options
    threads = runner.threads_per_task(len(planned))
    tasks = [
        GroupTask(one.plan, one.rows.reset_index(drop=True), one.periods, threads, shared, **wanted)
        for one, shared in zip(planned, shared_by_plan(planned, runner), strict=True)
    ]
    family = options.spec.family
    quick = options.by_default_engine and sum(len(one.rows) + family.group_cost for one in planned) < family.quick_below
    return runner.map(fit_group, tasks, f"Fitting {options.model}", quick=quick)


def require_fitted(groups: Sequence[GroupSummary], source: str) -> None:
    if all(group.failure for group in groups):
        raise InputError([f"{source}: nothing could be fitted.", *remarks_of(groups)])


def check_fittable(frame: pd.DataFrame, source: str, options: FitOptions) -> None:
    """Refuse, before any work, what no group could be fitted with."""
    options = options.for_table(frame)
    problems = [
        f"{source}: the model {options.model} needs a column '{role}'. Map one with --column {role}=NAME."
        for role in options.spec.needs
        if frame[role].isna().all()
    ] + [
        f"{source}: there is no column '{name}' to use as a covariate. Load the file again with it."
        for name in (*options.numeric_columns, *options.factor)
        if name not in frame
    ]
    if problems:
        raise InputError(problems)
    _check_rows(frame, source, options)
    if options.spec.sampled and options.engine in ("stan", "stanli", "cmdstan"):
        from core.models.stan_engines import resolve_engine

        resolve_engine(options.sampling())


def _check_rows(frame: pd.DataFrame, source: str, options: FitOptions) -> None:
    STEPS[options.spec.family.response].check(frame, source, options)


def _fit(
    frame: pd.DataFrame, planned: list[PlannedFit], measure: Measure, runner: Runner | None, *, examine: bool = False
) -> TableFit:
    planned = sorted(planned, key=lambda one: len(one.rows), reverse=True)  # the longest first
    outcomes = run_plans(planned, runner, examine=examine)
    places = np.concatenate([one.rows.index for one in planned])
    wanted = np.flatnonzero(np.concatenate([one.wanted for one in planned]))
    back = wanted[np.argsort(places[wanted])]
    results = pd.DataFrame(
        {name: np.concatenate([outcome.numbers[name] for outcome in outcomes])[back] for name in outcomes[0].numbers}
    )
    notes = ["; ".join(dict.fromkeys(row)) for outcome in outcomes for row in outcome.notes]
    options = planned[0].plan.options
    results["note"] = pd.array(np.array(notes, dtype=object)[back], dtype="str")
    results["flag_predictive"] = flag_by_group(frame, results["p_value"], options.q)
    results["flag_robust"] = results["robust_z"].abs() > options.threshold
    groups = sorted((s for outcome in outcomes for s in outcome.summaries), key=lambda s: (s.period, s.group))
    clusters = [outcome.clusters for outcome in outcomes if outcome.clusters is not None and len(outcome.clusters)]
    fit = TableFit(frame, results, tuple(groups), pd.concat(clusters, ignore_index=True) if clusters else None)
    return _checked(fit, measure)


def _checked(fit: TableFit, measure: Measure) -> TableFit:
    rows = fit.joined()
    places = rows.groupby(["month", "group"]).indices

    def checked(group: GroupSummary) -> GroupSummary:
        own = rows.iloc[places[group.period, group.group]]
        return group.model_copy(update={"failed_checks": failed_checks(own, measure, group.options)})

    return replace(fit, groups=tuple(group if group.failure else checked(group) for group in fit.groups))


def flag_by_group(frame: pd.DataFrame, p_value: pd.Series, q: float) -> np.ndarray:
    """The cumulative-mean rule, within each period and group."""
    flags, p = np.zeros(len(frame), bool), p_value.to_numpy(float)
    for rows in frame.groupby(["month", "group"]).indices.values():
        flags[rows] = predictive_flags(p[rows], q)
    return flags
