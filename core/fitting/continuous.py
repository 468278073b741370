"""Fitting and screening one group of continuous estimates."""

from dataclasses import replace
from functools import partial

import numpy as np

from core.errors import FitError
from core.fitting.candidate_diagnostics import closed_form_loo
from core.fitting.design import Design, group_design
from core.fitting.group import GroupOutcome, GroupTask, fit_model, summarise
from core.models.catalogue import model_named
from core.models.types import Covariates, Sampling
from core.screening.macro import MacroEdit, screen_group
from core.tables.arrays import Floats

_WORTH_SCREENING_BY = 0.95  # the candidates' `se_ratio`


def fit_continuous_group(task: GroupTask) -> GroupOutcome:
    """Fit the model and run the robust screen on one period's rows."""
    options, outcome = task.plan.options, GroupOutcome.blank(task)
    design = group_design(task.model_rows, options, task.plan.link)
    rows = np.flatnonzero(design.complete)
    if task.shared.failure:
        raise FitError(task.shared.failure)
    borrowed = task.shared.borrowed.get(task.plan.group)
    fit = fit_model(replace(design.data, borrowed=borrowed), options.spec, task.sampling())
    outcome.take_model(fit, rows)
    outcome.take_errors(task, fit, rows)
    outcome.take_covariates(design.data.x, rows)
    from_candidates = np.zeros(len(task.frame))
    if borrowed and (use := task.shared.candidates.get(task.plan.group)):
        outcome.covariate_shifts[rows] = use.shifts(fit.synthetic, task.plan.link)
        if use.summary.se_ratio < _WORTH_SCREENING_BY:
            from_candidates[rows] = borrowed.offset.reshape(len(rows), -1).mean(axis=1)
    edit = _screen(task, design, from_candidates)
    outcome.take_screen(edit, rows)
    if task.left_out.any():  # their residuals come from a screen of all rows, so that they stay flagged
        whole = group_design(task.frame, options, task.plan.link)
        outcome.take_residuals(_screen(task, whole, from_candidates), np.flatnonzero(whole.complete), task.left_out)
    _estimate_without_covariates(task, design, outcome)
    outcome.note_missing_inputs(task)
    outcome.summaries = [summarise(task, task.plan.period, fit, edit, [*design.warnings, *task.shared.remarks])]
    outcome.take_draws(task, fit, rows)
    if task.examine and not options.spec.sampled:
        refit = partial(fit_model, spec=options.spec, sampling=task.sampling())
        outcome.numbers["loo"][rows] = closed_form_loo(design.data, refit, options.huber_b)
    return outcome


def _screen(task: GroupTask, design: Design, from_candidates: Floats) -> MacroEdit:
    """The robust screen. The candidates' part of each row's mean, as the other rows give it, is one more covariate."""
    data, x = design.data, design.data.x
    if from_candidates.any():
        values = np.column_stack([x.values, from_candidates[design.complete]])
        data = replace(data, x=Covariates(values, (*x.names, "candidates"), x.intercept))
    history_variance, options = task.frame["history_variance"].to_numpy(float)[design.complete], task.plan.options
    return screen_group(data, history_variance, options.huber_b, options.robust_model)


def _estimate_without_covariates(task: GroupTask, design: Design, outcome: GroupOutcome) -> None:
    """Estimate the domains that lack a covariate, by a second fit on the covariates that every domain has."""
    if design.reduced is None:
        return
    rows, spec, sampling = np.flatnonzero(~design.complete), task.plan.options.spec, task.sampling()
    if not spec.resists_errors:  # one that does is used here too, so that a gross error stays out
        spec, sampling = model_named("fh-reml"), Sampling()
    fit = fit_model(design.reduced, spec, replace(sampling, store_draws=False))
    outcome.take_model(replace(fit, notes={}), rows, rows)
    outcome.take_errors(task, fit, rows, rows)
    outcome.numbers["p_value"][rows] = outcome.numbers["loo_p_value"][rows] = np.nan
    for row, names in design.missing_covariates.items():
        outcome.notes[row].append(f"not tested: no usable {names}, so estimated by {spec.name} without it")
