"""The background jobs that run backtests and studies."""

import pandas as pd

from core.errors import InputError
from core.evaluation import archive
from core.evaluation.backtest import BacktestPolicy, backtest_table
from core.evaluation.studies import run_study
from core.fitting import FitOptions
from core.formatting import counted
from core.intake import DomainTable
from core.parallel import Runner
from core.record import Actor, Workspace
from core.tables.geography import Layer, Match
from core.workflow.administering.policies import policy_for
from core.workflow.background import jobs
from core.workflow.background.jobs import Job, Task

_MOST_MODELS_NAMED = 4


class BacktestTask(Task):
    """Backtest some models on the job's table and census, and store the result."""

    kind = "backtest"
    source: str
    measure: str  # as it was chosen
    heading: str = ""
    options: tuple[FitOptions, ...]
    neighbours: Match | None = None

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        neighbours = Layer(self.neighbours, job.frame("neighbours")) if self.neighbours else None
        table = DomainTable(job.frame("table"), self.source, heading=self.heading)
        record = workspace.record()
        stated = policy_for(record, workspace.settings, job.survey)
        decided = archive.survey_values(workspace, record, job.survey)
        policy = BacktestPolicy(stated.rule, workspace.settings.publish, decided, stated.controls)
        result = backtest_table(
            table, job.frame("census"), "the census", self.options, self.measure, runner, policy, neighbours
        )
        archive.store_backtest(workspace, job.actor, job.survey, result, job.title, self.options)
        return ["The results are below.", *result.warnings]


def start_backtest(
    workspace: Workspace,
    actor: Actor,
    survey: str,
    task: BacktestTask,
    table: pd.DataFrame,
    census: pd.DataFrame,
    neighbours: Layer | None = None,
) -> Job:
    """Start a backtest as a background job."""
    models = [options.model for options in task.options]
    if not models:
        raise InputError("No model has the columns it needs. Counts need a level.")
    named = ", ".join(models) if len(models) <= _MOST_MODELS_NAMED else f"{len(models)} models"
    title = f"Backtest of {named} on {task.source}"
    frames = {"table": table, "census": census}
    if neighbours:
        task, frames["neighbours"] = task.model_copy(update={"neighbours": neighbours.match}), neighbours.table
    return jobs.start(workspace, actor, task, title, survey, frames)


class StudyTask(Task):
    """Run a simulation study, and store the result."""

    kind = "study"
    study: str
    runs: int
    options: FitOptions

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        census = job.frame("census") if self.study == "census" else None
        result = run_study(self.study, self.runs, self.options.sampling(), runner, census)
        archive.store_study(workspace, job.actor, result, job.title)
        return ["The results are below."]


def start_study(
    workspace: Workspace, actor: Actor, name: str, runs: int, census: pd.DataFrame | None, *, paper_priors: bool
) -> Job:
    """Start a simulation study as a background job."""
    if name == "census" and census is None:
        raise InputError("The census study needs a census series. Add one above.")
    options = FitOptions(priors="paper" if paper_priors else "default", seed=workspace.settings.fit.seed)
    title = f"{name.capitalize()} study, {counted(runs, 'run')}" + (", the papers' priors" if paper_priors else "")
    frames = {} if census is None else {"census": census}
    return jobs.start(workspace, actor, StudyTask(study=name, runs=runs, options=options), title, "", frames)
