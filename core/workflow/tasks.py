"""The background jobs that load, correct and refit a month."""

from collections.abc import Sequence

from pydantic import Field

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.choosing import with_less_borrowing
from core.fitting.table import check_fittable
from core.intake import ReadOptions
from core.parallel import Runner
from core.publishing.view import MonthView
from core.record import Actor
from core.record.bodies import Part
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.record.trail import clean_name
from core.survey import ReportEdit, SurveyDesign
from core.tables.geography import Geography, Layer, Match
from core.tables.words import counted, group_name
from core.workflow import jobs, rejections
from core.workflow.acts import checked_comment
from core.workflow.corrections import Reports, correct_report
from core.workflow.delivery import Delivery, files_as_table, files_in
from core.workflow.jobs import Job, Task
from core.workflow.loaded import against_earlier_fit
from core.workflow.loading import load_months
from core.workflow.refits import add_candidate, refit_outdated


class _Delivered(Part):
    source: str
    columns: dict[str, str] = Field(default_factory=dict)  # in a job that was started without `reading`
    reading: ReadOptions | None = None
    assumed: tuple[str, ...] = ()
    measure: str
    mid_cycle: bool
    heading: str = ""
    replaces: bool = False
    next_closing: bool = False


class LoadTask(Task):
    kind = "load"
    options: FitOptions
    delivery: _Delivered
    months: tuple[str, ...]
    design: SurveyDesign | None = None
    joins: bool = False
    layers: dict[str, Match] = Field(default_factory=dict)

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        reports = None if self.design is None else Reports(job.frame("reports"), self.design)
        told = dict(self.delivery)
        told["reading"] = self.delivery.reading or ReadOptions(columns=self.delivery.columns)
        del told["columns"]
        joined = files_in(job.frame("joined")) if self.joins else {}
        geography = Geography(**{name: Layer(match, job.frame(name)) for name, match in self.layers.items()})
        delivery = Delivery(job.frame("table"), reports=reports, joined=joined, geography=geography, **told)
        loaded = load_months(office, job.actor, job.survey, delivery, self.options, runner)
        return [loaded.summary(job.survey), *loaded.messages]


def start_load(office: Office, actor: Actor, survey: str, delivery: Delivery, options: FitOptions) -> Job:
    survey, reports = clean_name(survey, "a survey name"), delivery.reports
    check_fittable(delivery.frame, delivery.source, options)
    task = LoadTask(
        options=options,
        delivery=_Delivered.model_validate(delivery, from_attributes=True),
        months=tuple(sorted(delivery.frame["month"].unique())),
        design=reports.design if reports else None,
        joins=bool(delivery.joined),
        layers={name: layer.match for name, layer in delivery.geography.layers.items()},
    )
    frames = {"table": delivery.frame} | ({"reports": reports.frame} if reports else {})
    frames |= {"joined": files_as_table(delivery.joined)} if delivery.joined else {}
    frames |= {name: layer.table for name, layer in delivery.geography.layers.items()}
    return jobs.start(office, actor, task, f"Fitting {delivery.source}", survey, frames)


def first_to_review(record: Record, load: Job) -> str | None:
    """The earliest open month of those that a finished load brought."""
    brought = LoadTask.model_validate(load.details).months
    return next((m.month for m in record.months_of(load.survey) if m.month in brought and not m.signed), None)


class CorrectTask(Task):
    kind = "correct"
    month: str
    shown: int  # the month's last entry when the person saw it
    edit: ReportEdit
    reason: str

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        shown = office.record().month(job.survey, self.month).as_of(self.shown)
        correct_report(office, job.actor, shown, self.edit, self.reason, runner)
        return ["The report is corrected and its group refitted."]


def start_correction(office: Office, actor: Actor, shown: Month, unit: str, edit: ReportEdit, reason: str) -> Job:
    reason = checked_comment(reason, needed_for="the correction")
    task = CorrectTask(month=shown.month, shown=shown.seq, edit=edit, reason=reason)
    return jobs.start(office, actor, task, f"Correcting {unit}", shown.survey)


class RefitTask(Task):
    kind = "refit"
    month: str
    groups: tuple[str, ...]
    options: tuple[FitOptions, ...]

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        month = office.record().month(job.survey, self.month)
        for options in (less for asked in self.options for less in with_less_borrowing(asked).values()):
            add_candidate(office, job.actor, month, self.groups, options, runner)
        # A production fit keeps no draws. Its twin supplies the leave-one-out scores to compare with.
        fitted = [month.fit.groups[group] for group in self.groups if not month.fit.groups[group].failure]
        for options in dict.fromkeys(group.options for group in fitted):
            add_candidate(office, job.actor, month, [g.group for g in fitted if g.options == options], options, runner)
        return ["The production fit is unchanged."]


def start_refit(
    office: Office, actor: Actor, month: Month, groups: Sequence[str], options: Sequence[FitOptions]
) -> Job:
    if not options:
        raise InputError("Choose at least one model.")
    place = group_name(groups[0]) if len(groups) == 1 else "all groups"
    title = f"Refitting {place}, {month.month}, with {', '.join(chosen.model for chosen in options)}"
    task = RefitTask(month=month.month, groups=tuple(groups), options=tuple(options))
    return jobs.start(office, actor, task, title, month.survey)


class RefreshTask(Task):
    kind = "refresh"
    month: str

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        before = office.record().month(job.survey, self.month)
        entry = refit_outdated(office, job.actor, before, runner)
        after = office.record().month(job.survey, self.month).as_of(entry.seq)
        return ["It borrows from the estimates as they stand.", *against_earlier_fit(office, before, after)]


def start_refresh(office: Office, actor: Actor, month: Month) -> Job:
    return jobs.start(office, actor, RefreshTask(month=month.month), f"Refitting {month.month}", month.survey)


class LeaveOutTask(Task):
    kind = "leave-out"
    month: str
    group: str
    domains: tuple[str, ...]

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        month = office.record().month(job.survey, self.month)
        rejections.try_without(office, job.actor, month, self.group, self.domains, runner)
        return ["Nothing has changed yet. What would move is shown below."]


def start_leave_out(office: Office, actor: Actor, view: MonthView, group: str, domains: Sequence[str]) -> Job:
    rejections.check_rejected(view, group, domains)
    task = LeaveOutTask(month=view.month.month, group=group, domains=tuple(domains))
    title = f"Refitting {group_name(group)} without {counted(len(domains), 'domain')}"
    return jobs.start(office, actor, task, title, view.month.survey)
