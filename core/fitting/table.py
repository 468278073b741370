"""Split a domain table into groups, fit them all, and put the rows back in the order they came."""

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting.group import GroupOutcome, GroupTask, count_predictors, fit_group
from core.fitting.options import FitOptions
from core.fitting.result import NUMBER_COLUMNS, TableFit
from core.intake import DomainTable
from core.models.types import Ints
from core.parallel import Runner
from core.screening.predictive import predictive_flags


def fit_table(table: DomainTable, options: FitOptions, runner: Runner | None = None) -> TableFit:
    return fit_frame(table.frame, table.source, options, runner)


def fit_frame(
    frame: pd.DataFrame,
    source: str,
    options: FitOptions,
    runner: Runner | None = None,
    *,
    examine: bool = False,
    keep_draws: bool = False,
    allow_unfitted: bool = False,
) -> TableFit:
    """Fit and screen a checked domain table. `source` names it in messages."""
    runner = runner or Runner()
    frame = frame.reset_index(drop=True)
    check_fittable(frame, source, options)
    # Sorting makes a seed give one result whatever the order of the file's rows.
    ordered = frame.sort_values(["month", "domain"])
    together = ["group"] if options.spec.joins_months else ["month", "group"]
    parts = sorted((part for _, part in ordered.groupby(together)), key=len, reverse=True)
    threads = runner.threads_per_task(len(parts))
    tasks = [GroupTask(part.reset_index(drop=True), options, threads, examine, keep_draws) for part in parts]
    quick = len(frame) < _rows_worth_processes(options)
    outcomes = runner.map(fit_group, tasks, f"Fitting {options.model}", quick=quick)
    fit = _assemble(frame, [part.index.to_numpy() for part in parts], outcomes, options)
    if not allow_unfitted and all(group.failure for group in fit.groups):
        raise InputError([f"{source}: nothing could be fitted.", *fit.warnings])
    return fit


def _rows_worth_processes(options: FitOptions) -> int:
    """Below this many, starting processes takes longer than the fits."""
    if not options.spec.sampled:
        return 200_000
    return 100 if options.spec.family == "continuous" and options.engine in ("auto", "gibbs") else 0


def check_fittable(frame: pd.DataFrame, source: str, options: FitOptions) -> None:
    """Refuse, before any work, what no group could be fitted with."""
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
    if options.spec.family == "count":
        from core.fitting.count_design import check_counts

        check_counts(frame, source, count_predictors(frame, options))
    if options.spec.sampled and options.engine in ("stan", "stanli", "cmdstan"):
        from core.models.stan_engines import resolve_engine

        resolve_engine(options.sampling())


def _assemble(frame: pd.DataFrame, places: list[Ints], outcomes: list[GroupOutcome], options: FitOptions) -> TableFit:
    back = np.argsort(np.concatenate(places))
    results = pd.DataFrame(
        {name: np.concatenate([outcome.numbers[name] for outcome in outcomes])[back] for name in NUMBER_COLUMNS}
    )
    notes = ["; ".join(dict.fromkeys(row)) for outcome in outcomes for row in outcome.notes]
    results["note"] = pd.array(np.array(notes, dtype=object)[back], dtype="str")
    results["flag_predictive"] = flag_by_group(frame, results["p_value"], options.q)
    results["flag_robust"] = results["robust_z"].abs() > options.threshold
    groups = sorted((s for outcome in outcomes for s in outcome.summaries), key=lambda s: (s.month, s.group))
    clusters = [outcome.clusters for outcome in outcomes if outcome.clusters is not None and len(outcome.clusters)]
    draws = {(o.summaries[0].month, o.summaries[0].group): o.draws for o in outcomes if o.draws}
    return TableFit(frame, results, tuple(groups), pd.concat(clusters, ignore_index=True) if clusters else None, draws)


def flag_by_group(frame: pd.DataFrame, p_value: pd.Series, q: float) -> np.ndarray:
    """The cumulative-mean rule, within each month and group."""
    flags, p = np.zeros(len(frame), bool), p_value.to_numpy(float)
    for rows in frame.groupby(["month", "group"]).indices.values():
        flags[rows] = predictive_flags(p[rows], q)
    return flags
