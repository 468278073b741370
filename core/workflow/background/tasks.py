"""The background jobs that load, correct and refit a period."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.choosing import with_less_borrowing
from core.fitting.plan import StoredPeriod
from core.fitting.table import check_fittable
from core.formatting import counted, group_name
from core.intake import ReadOptions
from core.parallel import Runner
from core.record import Actor, Period, Record, Workspace
from core.record.bodies import Part
from core.record.trail import clean_name
from core.releasing.view import PeriodView
from core.survey import ReportEdit, SurveyDesign
from core.tables.geography import Geography, Layer, Match
from core.workflow.acts import checked_comment
from core.workflow.background import jobs
from core.workflow.background.jobs import Job, Task
from core.workflow.loading.delivery import Delivery, files_as_table, files_in, with_stored_keys
from core.workflow.loading.replacing import replacements, require_agreed
from core.workflow.loading.storing import load_periods
from core.workflow.loading.summary import against_earlier_fit
from core.workflow.refitting import rejections
from core.workflow.refitting.corrections import Reports, checked_correction, correct_report
from core.workflow.refitting.refits import add_candidate, refit_outdated


class _DeliveryFields(Part):
    """The fields of a `Delivery` that are stored in a job's request. Its tables are stored as files."""

    source: str
    columns: dict[str, str] = Field(default_factory=dict)  # in a job that was started without `reading`
    reading: ReadOptions | None = None
    assumed: tuple[str, ...] = ()
    measure: str
    mid_cycle: bool
    heading: str = ""
    replaces: bool = False
    next_closing: bool = False
    asked: tuple[str, ...] | None = None
    agreed: tuple[str, ...] | None = None


class LoadTask(Task):
    """Fit and store the periods of a delivery."""

    kind = "load"
    options: FitOptions
    delivery: _DeliveryFields
    periods: Annotated[tuple[str, ...], Field(alias="months")]
    design: SurveyDesign | None = None
    joins: bool = False
    layers: dict[str, Match] = Field(default_factory=dict)

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        reports = None if self.design is None else Reports(job.frame("reports"), self.design)
        fields = dict(self.delivery)
        fields["reading"] = self.delivery.reading or ReadOptions(columns=self.delivery.columns)
        del fields["columns"]
        joined = files_in(job.frame("joined")) if self.joins else {}
        geography = Geography(**{name: Layer(match, job.frame(name)) for name, match in self.layers.items()})
        delivery = Delivery(job.frame("table"), reports=reports, joined=joined, geography=geography, **fields)
        loaded = load_periods(workspace, job.actor, job.survey, delivery, self.options, runner)
        return [loaded.summary(job.survey), *loaded.messages]


def start_load(workspace: Workspace, actor: Actor, survey: str, delivery: Delivery, options: FitOptions) -> Job:
    """Check that a delivery can be fitted, and start loading it as a background job.

    It replaces a stored period by other data only where the delivery says that this was `agreed`.
    """
    survey, reports = clean_name(survey, "a survey name"), delivery.reports
    check_fittable(delivery.frame, delivery.source, options)
    agreed = delivery.agreed or ()
    require_agreed(replacements(workspace, survey, with_stored_keys(workspace, survey, delivery)), agreed)
    task = LoadTask(
        options=options,
        delivery=_DeliveryFields.model_validate(replace(delivery, agreed=agreed), from_attributes=True),
        periods=tuple(sorted(delivery.frame["month"].unique())),
        design=reports.design if reports else None,
        joins=bool(delivery.joined),
        layers={name: layer.match for name, layer in delivery.geography.layers.items()},
    )
    frames = {"table": delivery.frame} | ({"reports": reports.frame} if reports else {})
    frames |= {"joined": files_as_table(delivery.joined)} if delivery.joined else {}
    frames |= {name: layer.table for name, layer in delivery.geography.layers.items()}
    return jobs.start(workspace, actor, task, f"Fitting {delivery.source}", survey, frames)


def first_to_review(record: Record, load: Job) -> str | None:
    """The label of the earliest open period that a finished load brought; None if there is none."""
    brought = LoadTask.model_validate(load.details).periods
    return next((one.label for one in record.periods_of(load.survey) if one.label in brought and not one.signed), None)


class CorrectTask(Task):
    """Correct or restore one report, and refit its group."""

    kind = "correct"
    period: StoredPeriod
    shown: int  # the period's last entry when the person saw it
    edit: ReportEdit
    reason: str
    restore: bool = False
    confirmed: bool = False

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        shown = workspace.record().period(job.survey, self.period).as_of(self.shown)
        how = {"restore": self.restore, "confirmed": self.confirmed}
        correct_report(workspace, job.actor, shown, self.edit, self.reason, runner, **how)
        return [f"The report is {'restored' if self.restore else 'corrected'} and its group refitted."]


def start_correction(
    workspace: Workspace,
    actor: Actor,
    shown: Period,
    edit: ReportEdit,
    reason: str,
    *,
    restore: bool = False,
    confirmed: bool = False,
) -> Job:
    """Check a correction, and start it as a background job."""
    made = checked_correction(workspace, shown, edit, restore=restore, confirmed=confirmed)
    reason = checked_comment(reason, needed_for="the correction")
    restore = made.edit.is_empty
    task = CorrectTask(
        period=shown.label, shown=shown.seq, edit=edit, reason=reason, restore=restore, confirmed=confirmed
    )
    return jobs.start(workspace, actor, task, f"{'Restoring' if restore else 'Correcting'} {made.unit}", shown.survey)


class RefitTask(Task):
    """Add candidate fits of some groups, with each of `options`."""

    kind = "refit"
    period: StoredPeriod
    groups: tuple[str, ...]
    options: tuple[FitOptions, ...]

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        period = workspace.record().period(job.survey, self.period)
        for options in (less for asked in self.options for less in with_less_borrowing(asked).values()):
            add_candidate(workspace, job.actor, period, self.groups, options, runner)
        # A production fit stores no draws. A candidate with its options supplies the leave-one-out scores.
        fitted = [period.fit.groups[group] for group in self.groups if not period.fit.groups[group].failure]
        for options in dict.fromkeys(group.options for group in fitted):
            groups = [group.group for group in fitted if group.options == options]
            add_candidate(workspace, job.actor, period, groups, options, runner)
        return ["The production fit is unchanged."]


def start_refit(
    workspace: Workspace, actor: Actor, period: Period, groups: Sequence[str], options: Sequence[FitOptions]
) -> Job:
    if not options:
        raise InputError("Choose at least one model.")
    place = group_name(groups[0]) if len(groups) == 1 else "all groups"
    title = f"Refitting {place}, {period.label}, with {', '.join(chosen.model for chosen in options)}"
    task = RefitTask(period=period.label, groups=tuple(groups), options=tuple(options))
    return jobs.start(workspace, actor, task, title, period.survey)


class RefreshTask(Task):
    """Refit the groups that borrowed from direct estimates which have changed since."""

    kind = "refresh"
    period: StoredPeriod

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        before = workspace.record().period(job.survey, self.period)
        entry = refit_outdated(workspace, job.actor, before, runner)
        after = workspace.record().period(job.survey, self.period).as_of(entry.seq)
        return ["It borrows from the estimates as they stand.", *against_earlier_fit(workspace, before, after)]


def start_refresh(workspace: Workspace, actor: Actor, period: Period) -> Job:
    return jobs.start(workspace, actor, RefreshTask(period=period.label), f"Refitting {period.label}", period.survey)


class LeaveOutTask(Task):
    """Add a candidate fit of a group that leaves out some rejected direct estimates."""

    kind = "leave-out"
    period: StoredPeriod
    group: str
    domains: tuple[str, ...]

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        period = workspace.record().period(job.survey, self.period)
        rejections.add_candidate_without(workspace, job.actor, period, self.group, self.domains, runner)
        return ["Nothing has changed yet. What would move is shown below."]


def start_leave_out(workspace: Workspace, actor: Actor, view: PeriodView, group: str, domains: Sequence[str]) -> Job:
    rejections.check_rejected(view, group, domains)
    task = LeaveOutTask(period=view.period.label, group=group, domains=tuple(domains))
    title = f"Refitting {group_name(group)} without {counted(len(domains), 'domain')}"
    return jobs.start(workspace, actor, task, title, view.period.survey)
