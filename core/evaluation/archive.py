"""Storing censuses, backtests and studies in the record, and reading them back."""

from collections.abc import Sequence

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.evaluation.backtest import Backtest
from core.evaluation.census_scale import require_same_scale
from core.evaluation.studies.result import StudyResult, StudyTable
from core.evaluation.truth import with_truth
from core.fitting import FitOptions
from core.fitting.history import built_history
from core.intake import unmatched_ids
from core.intake.census import CensusTable
from core.record import Actor, Entry, Record, Workspace
from core.record.entries import BacktestBlobs, Backtested, CensusBlobs, CensusLoaded, CensusWithdrawn, Studied
from core.releasing.view import period_view
from core.tables.periods import UNDATED
from core.workflow.acts import acting, checked_comment


def survey_inputs(workspace: Workspace, record: Record, survey: str) -> pd.DataFrame:
    """Every stored period of a survey, as one domain table."""
    return pd.concat([workspace.inputs(period.fit) for period in record.periods_of(survey)], ignore_index=True)


def survey_values(workspace: Workspace, record: Record, survey: str) -> pd.DataFrame | None:
    """The `value` and `value_se` that every stored period publishes as it stands; None if no period has a decision."""
    periods = record.periods_of(survey)
    if not any(period.decisions for period in periods):
        return None
    views = (period_view(workspace, record, period) for period in periods)
    return pd.concat([view.frame[["month", "value"]].join(view.value_se).reset_index() for view in views])


def store_census(workspace: Workspace, actor: Actor, survey: str, census: pd.DataFrame, source: str) -> list[str]:
    """Add true values to a survey; they replace earlier ones for the same period and domain. Returns warnings.

    A census of earlier years alone must give some period a history.
    """
    inputs = survey_inputs(workspace, workspace.record(), survey)
    census = census.assign(month=census["month"].replace("", UNDATED))
    warnings = unmatched_ids(inputs["domain"], census["domain"], survey, source)
    measure = workspace.record().periods_of(survey)[-1].measure
    if inputs[["month", "domain"]].merge(census[["month", "domain"]]).empty:
        try:
            built_history(inputs, survey, CensusTable(census, source, []), measure)
        except InputError as error:
            cure = "Give a census with the same periods and identifiers."
            lacks = f"{source} has no row for any period and domain of {survey}. {cure}"
            raise InputError([lacks, error.problems[0], *warnings]) from error
    require_same_scale(with_truth(inputs, census, measure), inputs["variance"], measure, source, survey)
    with acting(workspace, actor, "load") as (writer, record):
        if earlier := record.latest(CensusLoaded, survey):
            both = pd.concat([workspace.frame(earlier.body.blobs.census), census], ignore_index=True)
            census = both.drop_duplicates(["month", "domain"], keep="last")
        writer.append(actor, survey, "", CensusLoaded(source=source, blobs=CensusBlobs(census=writer.put(census))))
    return warnings


def keep_census(workspace: Workspace, actor: Actor, survey: str, census: CensusTable) -> list[str]:
    """Store the census that a load built history from, unless the survey has its values. Returns what to say."""
    if earlier := workspace.record().latest(CensusLoaded, survey):
        stored = workspace.frame(earlier.body.blobs.census).reindex(columns=census.frame.columns)
        same_rows = census.frame[["month", "domain"]].merge(stored, how="left", on=["month", "domain"])
        if same_rows.equals(census.frame):
            return []
    try:
        store_census(workspace, actor, survey, census.frame, census.source)
    except InputError as error:
        return [f"{census.source} was not stored with the survey, so later loads need --census: {error.problems[0]}"]
    return [f"{census.source} is stored with the survey. Later files without a history get theirs from it."]


def withdraw_census(
    workspace: Workspace, actor: Actor, shown: Entry[CensusLoaded], reason: str
) -> Entry[CensusWithdrawn]:
    """Withdraw a survey's latest census file. Each is merged into the last, so no earlier one can go by itself."""
    reason = checked_comment(reason, needed_for="withdrawing the census")
    with acting(workspace, actor, "load") as (writer, record):
        standing = [entry.hash for entry in record.evaluations_of(CensusLoaded, shown.survey)]
        if shown.hash not in standing:
            raise Refused(f"{shown.body.source} is no longer a census of '{shown.survey}', so nothing was changed.")
        if shown.hash != standing[-1]:
            raise Conflict(f"Another census was stored after {shown.body.source}. Only the latest can be withdrawn.")
        body = CensusWithdrawn(undoes=shown.seq, source=shown.body.source, reason=reason)
        return writer.append(actor, shown.survey, "", body)


def withdrawn_census_warning(record: Record, backtest: Entry[Backtested]) -> str:
    """A warning if a backtest was stored while its survey had a census that has since been withdrawn; or ""."""
    for census, gone in record.censuses_of(backtest.survey):
        if gone and census.seq < backtest.seq < gone.seq:
            who = f"which {gone.actor.name} withdrew at {gone.when}"
            return f"This backtest was scored against {census.body.source}, {who}. Run it again."
    return ""


def truth_of(workspace: Workspace, record: Record, survey: str) -> dict[str, pd.DataFrame]:
    """By period, the `truth` and `true_variance` of each domain; empty until a census is loaded."""
    entry, periods = record.latest(CensusLoaded, survey), record.periods_of(survey)
    if entry is None:
        return {}

    def matched() -> dict[str, pd.DataFrame]:
        inputs = survey_inputs(workspace, record, survey)
        rows = with_truth(inputs, workspace.frame(entry.body.blobs.census), periods[-1].measure).dropna(subset="truth")
        by_period = rows.set_index("domain").groupby("month")
        return {str(label): part[["truth", "true_variance"]] for label, part in by_period}

    return workspace.cached(("truth", entry.hash, *(period.fit.hash for period in periods)), matched)


def store_backtest(
    workspace: Workspace, actor: Actor, survey: str, backtest: Backtest, title: str, candidates: Sequence[FitOptions]
) -> Entry[Backtested]:
    with acting(workspace, actor, "explore") as (writer, _):
        figures = None if backtest.figures is None else writer.put(backtest.figures)
        blobs = BacktestBlobs(rows=writer.put(backtest.rows), figures=figures)
        body = Backtested(
            title=title,
            measure=backtest.measure,
            warnings=backtest.warnings,
            options=tuple(candidates),
            blobs=blobs,
            rule=backtest.rule,
        )
        return writer.append(actor, survey, "", body)


def read_backtest(workspace: Workspace, entry: Entry[Backtested]) -> Backtest:
    body = entry.body

    def read() -> Backtest:
        figures = workspace.frame(body.blobs.figures) if body.blobs.figures else None
        return Backtest(workspace.frame(body.blobs.rows), body.measure, body.warnings, body.rule, figures)

    return workspace.cached(("backtest", entry.hash), read)


def store_study(workspace: Workspace, actor: Actor, study: StudyResult, title: str) -> Entry[Studied]:
    with acting(workspace, actor, "explore") as (writer, _):
        blobs = {f"table {table.name}": writer.put(table.frame) for table in study.tables}
        blobs |= {f"detail {name}": writer.put(frame) for name, frame in study.details.items()}
        tables = tuple((table.name, table.title) for table in study.tables)
        return writer.append(actor, "", "", Studied(title=title, tables=tables, blobs=blobs))


def read_study(workspace: Workspace, entry: Entry[Studied]) -> StudyResult:
    frames = {name: workspace.frame(digest) for name, digest in entry.body.blobs.items()}
    tables = [StudyTable(name, title, frames[f"table {name}"]) for name, title in entry.body.tables]
    details = {name.removeprefix("detail "): frame for name, frame in frames.items() if name.startswith("detail ")}
    return StudyResult(tables, details)
