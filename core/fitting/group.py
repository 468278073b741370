"""One group's fit as a unit of work for a core or a cluster: the task that goes out, and the outcome that returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from core.errors import FitError
from core.fitting.candidate_diagnostics import cluster_sample, psis_loo
from core.fitting.joint_errors import JointErrors
from core.fitting.plan import FitPlan, without_rejected
from core.fitting.result import GroupSummary, Parameter
from core.fitting.sharing import SharedEffects
from core.models.catalogue import ModelSpec
from core.models.gvf import with_known_variances
from core.models.linked import LinkScaleGroup
from core.models.types import Covariates, GroupData, GroupFit, Sampling
from core.screening.macro import MacroEdit
from core.tables.arrays import Floats, Ints, Mask
from core.tables.links import IDENTITY
from core.tables.outputs import FIT_RESULTS, FROM_MODEL


@dataclass(frozen=True)
class GroupTask:
    """All that a worker needs to fit and screen one group."""

    plan: FitPlan
    frame: pd.DataFrame  # the plan's rows, numbered from 0
    periods: tuple[str, ...]  # those to screen and summarise
    threads: int = 1
    shared: SharedEffects = field(default_factory=SharedEffects)
    examine: bool = False  # also leave-one-out scores and cluster draws
    store_draws: bool = False

    @cached_property
    def left_out(self) -> Mask:
        """Whether each row is left out of the fit: the plan's rejected domains and, for counts, their ancestors."""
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
    def model_rows(self) -> pd.DataFrame:
        """The rows as the model sees them, with a blank direct estimate and variance where one is left out."""
        return without_rejected(self.frame, self.left_out)

    def sampling(self) -> Sampling:
        store_draws = self.examine or self.store_draws
        return self.plan.options.sampling(self.plan.seed, threads=self.threads, store_draws=store_draws)

    def summary(self, period: str, **outcome: Any) -> GroupSummary:
        """A period's summary, from the plan and the given fields of `GroupSummary`."""
        return GroupSummary.model_validate({**dict(self.plan), "period": period, **outcome})


@dataclass
class GroupOutcome:
    """The results of one task, row for row beside its frame. They are filled in as the fit goes on."""

    numbers: dict[str, Floats]  # by numeric column of `FIT_RESULTS`: (rows,)
    notes: list[list[str]]  # by row
    gross_error: Mask  # by row: the model takes the direct estimate for one
    left_out: Mask
    covariates: pd.DataFrame  # of the mean, as the model took them; NaN in the rows for which it had none
    covariate_shifts: np.ndarray  # of text, by row
    summaries: list[GroupSummary] = field(default_factory=list)
    clusters: pd.DataFrame | None = None
    draws: dict[str, Floats] = field(default_factory=dict)
    errors: list[JointErrors] = field(default_factory=list)

    @classmethod
    def blank(cls, task: GroupTask) -> "GroupOutcome":
        """An outcome without results, which holds only the notes of the input rows."""
        frame = task.frame
        notes = [[note] if note else [] for note in frame["note"].tolist()]
        numbers = {name: np.full(len(frame), np.nan) for name in FIT_RESULTS.of_type("number", "size")}
        return cls(
            numbers, notes, np.zeros(len(frame), bool), task.left_out, frame[[]], np.full(len(frame), "", object)
        )

    def take_covariates(self, x: Covariates, rows: Ints) -> None:
        """Note the covariates of the mean, which belong to `rows`."""
        self.covariates = pd.DataFrame(x.values, rows, list(x.names)).reindex(self.covariates.index)

    def take_model(self, fit: GroupFit, rows: Ints, source: Ints | slice = slice(None)) -> None:
        """Copy the fit's entries at `source` into `rows`. Raises FitError if any estimate is not finite."""
        if not (np.isfinite(fit.estimate).all() and np.isfinite(fit.se).all()):
            raise FitError("the model gave estimates that are not finite. Check the inputs, or try another model")
        for name in FROM_MODEL:
            self.numbers[name][rows] = getattr(fit, name)[source]
        for name in ("ess", "loo_p_value"):
            if (values := getattr(fit, name)) is not None:
                self.numbers[name][rows] = values[source]
        self.gross_error[rows] = np.isin(np.arange(len(fit.estimate)), fit.gross_errors)[source]
        for position, note in fit.notes.items():
            self.notes[rows[position]].append(note)

    def take_errors(self, task: GroupTask, fit: GroupFit, rows: Ints, source: Ints | slice = slice(None)) -> None:
        """Take the errors that the fit's entries at `source` share, which belong to `rows`."""
        named = task.frame.iloc[rows]
        for period, shared in zip(named["month"].unique(), fit.shared_errors, strict=False):
            if period in task.periods:
                system = f"{len(self.errors)} {task.plan.group}"
                self.errors.append(JointErrors.of(shared.of_rows(source), named, period, system))

    def take_screen(self, edit: MacroEdit, rows: Ints) -> None:
        """Copy the robust screen's results into `rows`."""
        for name in ("z", "estimate", "se", "synthetic"):
            self.numbers[f"robust_{name}"][rows] = getattr(edit.residuals, name)
        for number, residuals in edit.models.items():
            self.numbers[f"z_{number}"][rows] = residuals.z
            self.numbers[f"total_variance_{number}"][rows] = residuals.total_variance

    def take_residuals(self, edit: MacroEdit, rows: Ints, wanted: Mask) -> None:
        """Copy only the robust screen's residuals, into those of `rows` that are `wanted`."""
        self.numbers["robust_z"][rows[wanted[rows]]] = edit.residuals.z[wanted[rows]]

    def note_missing_inputs(self, task: GroupTask) -> None:
        """Add a note to each row that was left out, has no sample, or has no usable variance."""
        frame, unsampled = task.frame, task.frame["direct"].isna().to_numpy()
        for row in np.flatnonzero(task.left_out & ~unsampled):
            self.notes[row].append("left out of the fit as an error: the model's prediction")
        for row in np.flatnonzero(unsampled):
            self.notes[row].append("no sample: the model's prediction; not tested")
        for row in np.flatnonzero(frame["variance"].isna().to_numpy() & ~unsampled & ~task.left_out):
            self.notes[row].append("no usable variance: the modelled variance was used")

    def take_draws(self, task: GroupTask, fit: GroupFit, rows: Ints) -> None:
        """Take what the task asks for: leave-one-out scores, cluster samples, the draws themselves."""
        if task.examine and "log_lik" in fit.draws:
            self.numbers["loo"][rows], self.numbers["pareto_k"][rows] = psis_loo(fit.draws["log_lik"])
            self.clusters = cluster_sample(fit.draws).assign(month=task.plan.period, group=task.plan.group)
        if task.store_draws:
            frame = task.model_rows.iloc[rows]
            names = frame["month"] + " " + frame["domain"] if frame["month"].nunique() > 1 else frame["domain"]
            self.draws = {**fit.draws, "domain": names.to_numpy(object), "direct": frame["direct"].to_numpy(float)}


def fit_model(data: GroupData, spec: ModelSpec, sampling: Sampling) -> GroupFit:
    """Fit one continuous model. One that has no sampling model for the link is fitted to transformed estimates."""
    if data.link != IDENTITY and not spec.family.takes_links:
        on_link_scale = LinkScaleGroup.of(data, sampling.huber_b)
        return on_link_scale.back_transform(fit_model(on_link_scale.data, spec, sampling))
    return spec.estimate(with_known_variances(data) if spec.variance == "known" else data, sampling)


def summarise(task: GroupTask, period: str, fit: GroupFit, edit: MacroEdit | None, remarks: list[str]) -> GroupSummary:
    """A fitted period's summary: its convergence diagnostics, parameters and warnings."""
    diagnostics = fit.diagnostics
    parameters = zip(fit.parameters["parameter"], fit.parameters["estimate"], fit.parameters["se"], strict=True)
    return task.summary(
        period,
        engine=diagnostics.engine,
        converged=bool(diagnostics.converged),
        rhat=_finite(diagnostics.rhat),
        ess=_finite(diagnostics.ess),
        draws=int(diagnostics.draws),
        divergences=int(diagnostics.divergences),
        robust_model=edit.chosen if edit else None,
        parameters=tuple(Parameter(parameter=p, estimate=_finite(e), se=_finite(s)) for p, e, s in parameters),
        candidates=use.summary if (use := task.shared.candidates.get(task.plan.group)) else None,
        warnings=(*task.plan.cautions, *remarks, *fit.warnings, *(edit.warnings if edit else ())),
    )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
