"""Fitting and screening one group of counts. The count models are imported on first use."""

from dataclasses import replace

import numpy as np
import pandas as pd

from core.errors import FitError
from core.fitting.covariates import source_column
from core.fitting.group import GroupOutcome, GroupTask, summarise
from core.fitting.options import FitOptions
from core.models.types import CountData, Covariates, GroupFit
from core.tables.arrays import Ints


def fit_count_group(task: GroupTask) -> GroupOutcome:
    """Run the robust screen on each period, then fit the count model to all of the task's periods together."""
    from core.fitting.count_design import count_data
    from core.models.counts.without_errors import fit_without_errors
    from core.screening.count_scale import screen_counts

    options, outcome = task.plan.options.for_table(task.frame), GroupOutcome.blank(task)
    x = _predictors(task.frame, options)
    data, notes, warnings = count_data(task.model_rows, x, options.factor)
    if options.remember:
        data = replace(data, domain=pd.factorize(task.frame["domain"])[0].astype(np.int64))
    for row, note in notes.items():
        outcome.notes[row].append(note)
    # A model that sets gross errors aside must find those of earlier periods too.
    screened = list(task.frame["month"].unique()) if options.spec.resists_errors else list(task.periods)
    edits = {}
    remarks = {period: list(warnings) for period in screened}
    for period in screened:
        rows = np.flatnonzero(task.frame["month"] == period)
        try:
            edits[period] = edit = screen_counts(_period_data(data, rows), options.threshold, options.huber_b)
            outcome.take_screen(edit, rows)
            if task.left_out[rows].any():
                whole = _period_data(count_data(task.frame, x, options.factor)[0], rows)
                outcome.take_residuals(screen_counts(whole, options.threshold, options.huber_b), rows, task.left_out)
        except FitError as error:
            remarks[period].append(f"The robust screen could not run: {error}.")
    if options.spec.resists_errors:
        fit = fit_without_errors(data, outcome.numbers["robust_z"], options.spec, task.sampling())
    else:
        fit = options.spec.estimate(data, task.sampling())
    outcome.take_model(fit, np.arange(len(task.frame)))
    outcome.take_errors(task, fit, np.arange(len(task.frame)))
    leaves = np.setdiff1d(np.arange(len(task.frame)), data.parent)
    outcome.take_covariates(replace(data.x, values=data.x.values[leaves]), leaves)
    outcome.summaries = [summarise(task, period, fit, edits.get(period), remarks[period]) for period in task.periods]
    outcome.note_missing_inputs(task)
    outcome.take_draws(task, _scoring_own_leaves(fit, task, leaves), np.arange(len(task.frame)))
    return outcome


def _scoring_own_leaves(fit: GroupFit, task: GroupTask, leaves: Ints) -> GroupFit:
    """The fit with log-likelihoods for only the leaves of the task's own periods, which every count model has.

    A parent's count repeats its leaves' reports, so leaving it out would leave out no data.
    """
    if not fit.draws:
        return fit
    scored = task.frame["month"].isin(task.periods).to_numpy() & task.frame.index.isin(leaves)
    return replace(fit, draws=fit.draws | {"log_lik": np.where(scored, fit.draws["log_lik"], np.nan)})


def _period_data(data: CountData, rows: Ints) -> CountData:
    """The arrays of one period, which has the positions `rows` in `data`."""
    parent = np.where(data.parent[rows] < 0, -1, data.parent[rows] - rows[0])  # a period's rows are adjacent
    n = None if data.n is None else data.n[rows]
    x = Covariates(data.x.values[rows], data.x.names)
    return CountData(data.y[rows], data.v[rows], n, data.level[rows], x, parent, np.zeros(len(rows), np.int64))


def check_count_rows(frame: pd.DataFrame, source: str, options: FitOptions) -> None:
    """Raise InputError with every problem that a count model would have with the table."""
    from core.fitting.count_design import check_counts

    check_counts(frame, source, _predictors(frame, options.for_table(frame)))


def _predictors(frame: pd.DataFrame, options: FitOptions) -> list[str]:
    """The columns of the mean. A count model logs each of them, so log(NAME) is the same as NAME."""
    return list(dict.fromkeys(source_column(frame, name) for name in options.mean_covariates(frame)))
