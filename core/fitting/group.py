"""Fit and screen one group. This is the unit of work that goes to a core or a cluster."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.errors import FitError, InputError
from core.fitting import examine
from core.fitting.design import Design, group_design
from core.fitting.options import FitOptions
from core.fitting.plan import FitPlan, without_rejected
from core.fitting.result import GroupSummary, Parameter
from core.fitting.sharing import Shared
from core.models.catalogue import ModelSpec, model_named
from core.models.gvf import with_known_variances
from core.models.linked import LinkScaleGroup
from core.models.types import CountData, Covariates, GroupData, GroupFit, Sampling
from core.screening.macro import MacroEdit, screen_group
from core.tables.arrays import Floats, Ints, Mask
from core.tables.links import IDENTITY
from core.tables.measures.base import CONTINUOUS_RESPONSE, COUNT_RESPONSE
from core.tables.outputs import FIT_RESULTS, FROM_MODEL

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GroupTask:
    plan: FitPlan
    frame: pd.DataFrame  # the plan's rows, numbered from 0
    periods: tuple[str, ...]  # those to screen and summarise
    threads: int = 1
    shared: Shared = field(default_factory=Shared)
    examine: bool = False  # also leave-one-out scores and cluster draws
    store_draws: bool = False

    @cached_property
    def left_out(self) -> Mask:
        """The plan's rejected domains, and the counts that sum them."""
        rejected = {earlier.period: earlier.without for earlier in self.plan.window or ()}
        rejected[self.plan.period] = self.plan.without
        return np.any([self._with_parents(period, domains) for period, domains in rejected.items()], axis=0)

    def _with_parents(self, period: str, domains: tuple[str, ...]) -> Mask:
        own = (self.frame["month"] == period).to_numpy()
        rows = own & self.frame["domain"].isin(domains).to_numpy()
        while self.plan.options.spec.family.sums_to_parents:
            parents = own & self.frame["domain"].isin(self.frame["parent"][rows]).to_numpy()
            if not (parents & ~rows).any():
                break
            rows = rows | parents
        return rows

    @cached_property
    def believed(self) -> pd.DataFrame:
        """The rows as the model sees them."""
        return without_rejected(self.frame, self.left_out)

    def sampling(self) -> Sampling:
        store_draws = self.examine or self.store_draws
        return self.plan.options.sampling(self.plan.seed, threads=self.threads, store_draws=store_draws)

    def summary(self, period: str, **outcome: Any) -> GroupSummary:
        return GroupSummary.model_validate({**dict(self.plan), "period": period, **outcome})


@dataclass
class GroupOutcome:
    numbers: dict[str, Floats]
    notes: list[list[str]]
    summaries: list[GroupSummary] = field(default_factory=list)
    clusters: pd.DataFrame | None = None
    draws: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def blank(cls, frame: pd.DataFrame) -> "GroupOutcome":
        notes = [[note] if note else [] for note in frame["note"].tolist()]
        return cls({name: np.full(len(frame), np.nan) for name in FIT_RESULTS.of_type("number", "size")}, notes)

    def take_model(self, fit: GroupFit, rows: Ints, source: Ints | slice = slice(None)) -> None:
        if not (np.isfinite(fit.estimate).all() and np.isfinite(fit.se).all()):
            raise FitError("the model gave estimates that are not finite. Check the inputs, or try another model")
        for name in FROM_MODEL:
            self.numbers[name][rows] = getattr(fit, name)[source]
        if fit.ess is not None:
            self.numbers["ess"][rows] = fit.ess[source]
        for position, note in fit.notes.items():
            self.notes[rows[position]].append(note)

    def take_screen(self, edit: MacroEdit, rows: Ints) -> None:
        for name in ("z", "estimate", "se", "synthetic"):
            self.numbers[f"robust_{name}"][rows] = getattr(edit.residuals, name)
        for number, residuals in edit.models.items():
            self.numbers[f"z_{number}"][rows] = residuals.z
            self.numbers[f"total_variance_{number}"][rows] = residuals.total_variance

    def take_residuals(self, edit: MacroEdit, rows: Ints, wanted: Mask) -> None:
        self.numbers["robust_z"][rows[wanted[rows]]] = edit.residuals.z[wanted[rows]]


def fit_group(task: GroupTask) -> GroupOutcome:
    """A group that cannot be fitted comes back with the reason, so that it cannot sink the period."""
    try:
        return STEPS[task.plan.options.spec.family.response].fit(task)
    except InputError:
        raise
    except FitError as error:
        failure = str(error).rstrip(".")
    except (ArithmeticError, ValueError, RuntimeError) as error:
        _log.debug("The fit of %s failed", task.plan.group, exc_info=True)
        failure = f"the computation broke down ({error}). Check the inputs, or try another model"
    outcome = GroupOutcome.blank(task.frame)
    for notes in outcome.notes:
        notes.append(f"not fitted and not tested: {failure}")
    outcome.summaries = [task.summary(period, failure=failure) for period in task.periods]
    return outcome


def fit_model(data: GroupData, spec: ModelSpec, sampling: Sampling) -> GroupFit:
    if data.link != IDENTITY and not spec.family.takes_links:
        working = LinkScaleGroup.of(data, sampling.huber_b)
        return working.back_transform(fit_model(working.data, spec, sampling))
    return spec.estimate(with_known_variances(data) if spec.variance == "known" else data, sampling)


def _fit_continuous(task: GroupTask) -> GroupOutcome:
    options, outcome = task.plan.options, GroupOutcome.blank(task.frame)
    design = group_design(task.believed, options, task.plan.link)
    rows = np.flatnonzero(design.complete)
    if task.shared.failure:
        raise FitError(task.shared.failure)
    fit = fit_model(
        replace(design.data, borrowed=task.shared.borrowed.get(task.plan.group)), options.spec, task.sampling()
    )
    outcome.take_model(fit, rows)
    edit = _screen(task, design)
    outcome.take_screen(edit, rows)
    if task.left_out.any():  # they stay flagged, by what the screen makes of them
        whole = group_design(task.frame, options, task.plan.link)
        outcome.take_residuals(_screen(task, whole), np.flatnonzero(whole.complete), task.left_out)
    _estimate_without_covariates(task, design, outcome)
    _note_gaps(task, outcome)
    outcome.summaries = [_summary(task, task.plan.period, fit, edit, [*design.warnings, *task.shared.remarks])]
    _keep_draws(task, fit, rows, outcome)
    if task.plan.link != IDENTITY and not options.spec.family.takes_links:
        outcome.numbers["loo"][:] = outcome.numbers["pareto_k"][:] = np.nan  # they would not be of the estimates given
    elif task.examine and not options.spec.sampled:
        refit = partial(fit_model, spec=options.spec, sampling=task.sampling())
        outcome.numbers["loo"][rows] = examine.closed_form_loo(design.data, fit, refit)
    return outcome


def _screen(task: GroupTask, design: Design) -> MacroEdit:
    history_variance, options = task.frame["history_variance"].to_numpy(float)[design.complete], task.plan.options
    return screen_group(design.data, history_variance, options.huber_b, options.robust_model)


def _estimate_without_covariates(task: GroupTask, design: Design, outcome: GroupOutcome) -> None:
    if design.reduced is None:
        return
    rows, spec, sampling = np.flatnonzero(~design.complete), task.plan.options.spec, task.sampling()
    if not spec.resists_errors:  # one that does must not let a gross error in by this door
        spec, sampling = model_named("fh-reml"), Sampling()
    fit = fit_model(design.reduced, spec, replace(sampling, store_draws=False))
    outcome.take_model(replace(fit, notes={}), rows, rows)
    outcome.numbers["p_value"][rows] = np.nan
    for row, names in design.lacking.items():
        outcome.notes[row].append(f"not tested: no usable {names}, so estimated by {spec.name} without it")


def _fit_counts(task: GroupTask) -> GroupOutcome:
    from core.fitting.count_design import count_data
    from core.models.counts.without_errors import fit_without_errors
    from core.screening.count_scale import screen_counts

    options, outcome = task.plan.options.for_table(task.frame), GroupOutcome.blank(task.frame)
    data, notes, warnings = count_data(task.believed, options.mean_covariates(task.frame), options.factor)
    if options.remember:
        data = replace(data, domain=pd.factorize(task.frame["domain"])[0].astype(np.int64))
    for row, note in notes.items():
        outcome.notes[row].append(note)
    # A model that sets gross errors aside must find those of earlier periods too.
    screened = list(task.frame["month"].unique()) if options.spec.resists_errors else list(task.periods)
    edits: dict[str, MacroEdit | None] = dict.fromkeys(screened)
    remarks: dict[str, list[str]] = {period: [] for period in screened}
    for period in screened:
        rows = np.flatnonzero(task.frame["month"] == period)
        try:
            edits[period] = edit = screen_counts(_one_month(data, rows), options.threshold, options.huber_b)
            outcome.take_screen(edit, rows)
            if task.left_out[rows].any():
                whole = _one_month(count_data(task.frame, options.mean_covariates(task.frame), options.factor)[0], rows)
                outcome.take_residuals(screen_counts(whole, options.threshold, options.huber_b), rows, task.left_out)
        except FitError as error:
            remarks[period].append(f"The robust screen could not run: {error}.")
    if options.spec.resists_errors:
        fit = fit_without_errors(data, outcome.numbers["robust_z"], options.spec, task.sampling())
    else:
        fit = options.spec.estimate(data, task.sampling())
    outcome.take_model(fit, np.arange(len(task.frame)))
    outcome.summaries = [
        _summary(task, period, fit, edits[period], [*warnings, *remarks[period]]) for period in task.periods
    ]
    _note_gaps(task, outcome)
    _keep_draws(task, fit, np.arange(len(task.frame)), outcome)
    return outcome


def _one_month(data: CountData, rows: Ints) -> CountData:
    parent = np.where(data.parent[rows] < 0, -1, data.parent[rows] - rows[0])  # a period's rows are adjacent
    n = None if data.n is None else data.n[rows]
    x = Covariates(data.x.values[rows], data.x.names)
    return CountData(data.y[rows], data.v[rows], n, data.level[rows], x, parent, np.zeros(len(rows), np.int64))


def _note_gaps(task: GroupTask, outcome: GroupOutcome) -> None:
    frame, unsampled = task.frame, task.frame["direct"].isna().to_numpy()
    for row in np.flatnonzero(task.left_out & ~unsampled):
        outcome.notes[row].append("left out of the fit as an error: the model's prediction")
    for row in np.flatnonzero(unsampled):
        outcome.notes[row].append("no sample: the model's prediction; not tested")
    for row in np.flatnonzero(frame["variance"].isna().to_numpy() & ~unsampled & ~task.left_out):
        outcome.notes[row].append("no usable variance: the modelled variance was used")


def _keep_draws(task: GroupTask, fit: GroupFit, rows: Ints, outcome: GroupOutcome) -> None:
    if task.examine and "log_lik" in fit.draws:
        outcome.numbers["loo"][rows], outcome.numbers["pareto_k"][rows] = examine.psis_loo(fit.draws["log_lik"])
        outcome.clusters = examine.cluster_sample(fit.draws).assign(month=task.plan.period, group=task.plan.group)
    if task.store_draws:
        frame = task.believed.iloc[rows]
        names = frame["month"] + " " + frame["domain"] if frame["month"].nunique() > 1 else frame["domain"]
        outcome.draws = {**fit.draws, "domain": names.to_numpy(object), "direct": frame["direct"].to_numpy(float)}


def _summary(task: GroupTask, period: str, fit: GroupFit, edit: MacroEdit | None, said: list[str]) -> GroupSummary:
    health = fit.diagnostics
    parameters = zip(fit.parameters["parameter"], fit.parameters["estimate"], fit.parameters["se"], strict=True)
    return task.summary(
        period,
        engine=health.engine,
        converged=bool(health.converged),
        rhat=_finite(health.rhat),
        ess=_finite(health.ess),
        draws=int(health.draws),
        divergences=int(health.divergences),
        robust_model=edit.chosen if edit else None,
        parameters=tuple(Parameter(parameter=p, estimate=_finite(e), se=_finite(s)) for p, e, s in parameters),
        warnings=(*task.plan.cautions, *said, *fit.warnings, *(edit.warnings if edit else ())),
    )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _check_counts(frame: pd.DataFrame, source: str, options: FitOptions) -> None:
    from core.fitting.count_design import check_counts

    check_counts(frame, source, options.for_table(frame).mean_covariates(frame))


class Steps(NamedTuple):
    """How a group is fitted and screened for one kind of response, and how a table's rows are checked before."""

    fit: Callable[[GroupTask], GroupOutcome]
    check: Callable[[pd.DataFrame, str, FitOptions], None] = lambda *_: None


STEPS = {CONTINUOUS_RESPONSE: Steps(_fit_continuous), COUNT_RESPONSE: Steps(_fit_counts, _check_counts)}
