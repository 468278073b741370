"""What each kind of background job does. Each is safe to run again, and returns what to tell people."""

from collections.abc import Callable

from core.evaluation import archive
from core.evaluation.backtest import run_backtest
from core.evaluation.studies import run_study
from core.fitting import FitOptions
from core.parallel import Runner
from core.review.corrections import Reports, correct_report
from core.review.delivery import Delivery
from core.review.jobs import Job
from core.review.loading import load_months
from core.review.office import Office
from core.review.refits import add_candidate
from core.survey import ReportEdit, SurveyDesign


def _load(office: Office, job: Job, runner: Runner) -> list[str]:
    details = job.details
    design = details.get("design")
    reports = None if design is None else Reports(job.frame("reports"), SurveyDesign.model_validate(design))
    delivery = Delivery(job.frame("table"), reports=reports, **details["delivery"])
    loaded = load_months(office, job.actor, job.survey, delivery, FitOptions.model_validate(details["options"]), runner)
    return [loaded.summary(job.survey), *loaded.messages]


def _correct(office: Office, job: Job, runner: Runner) -> list[str]:
    details = job.details
    shown = office.record().month(job.survey, details["month"]).as_of(details["shown"])
    correct_report(office, job.actor, shown, ReportEdit.model_validate(details["edit"]), details["reason"], runner)
    return ["The report is corrected and its group refitted."]


def _refit(office: Office, job: Job, runner: Runner) -> list[str]:
    month, groups = office.record().month(job.survey, job.details["month"]), job.details["groups"]
    for options in job.details["options"]:
        add_candidate(office, job.actor, month, groups, FitOptions.model_validate(options), runner)
    # A production fit keeps no draws. Its twin supplies the leave-one-out scores to compare with.
    fitted = [month.fit.groups[group] for group in groups if not month.fit.groups[group].failure]
    for options in dict.fromkeys(group.options for group in fitted):
        add_candidate(office, job.actor, month, [g.group for g in fitted if g.options == options], options, runner)
    return ["The production fit is unchanged."]


def _backtest(office: Office, job: Job, runner: Runner) -> list[str]:
    details = job.details
    candidates = [FitOptions.model_validate(options) for options in details["options"]]
    table, census = job.frame("table"), job.frame("census")
    result = run_backtest(table, details["source"], census, "the census", candidates, details["measure"], runner)
    archive.store_backtest(office, job.actor, job.survey, result, job.title, candidates)
    return ["The results are below.", *result.warnings]


def _study(office: Office, job: Job, runner: Runner) -> list[str]:
    name, sampling = job.details["study"], FitOptions.model_validate(job.details["options"]).sampling()
    result = run_study(name, job.details["runs"], sampling, runner, job.frame("census") if name == "census" else None)
    archive.store_study(office, job.actor, result, job.title)
    return ["The results are below."]


TASKS: dict[str, Callable[[Office, Job, Runner], list[str]]] = {
    "load": _load,
    "correct": _correct,
    "refit": _refit,
    "backtest": _backtest,
    "study": _study,
}
