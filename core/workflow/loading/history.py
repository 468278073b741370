"""Which history each period of a delivery gets: the file's own, a census's, or the one that it was stored with."""

from dataclasses import replace

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.history import built_history, set_aside
from core.formatting import some
from core.intake.census import CensusTable
from core.record import Period, Record, Workspace
from core.record.entries import CensusLoaded
from core.survey.history import HISTORY
from core.tables.inputs import inside_log
from core.tables.measures import Measure
from core.workflow.loading.delivery import Delivery


def names_history(options: FitOptions) -> bool:
    """Whether the options name `history` or its variance as a covariate."""
    return any((inside_log(name) or name) in HISTORY for name in (*options.numeric_columns, *options.candidates))


def with_history(
    workspace: Workspace, survey: str, delivery: Delivery, measure: Measure, options: FitOptions
) -> tuple[Delivery, list[str]]:
    """The delivery with its history and how that was built, and what to say of it.

    A census that comes with it builds the history of every period that is not signed. The survey's census builds it
    only where the file has none, and a stored period keeps what it has.
    """
    record, given = workspace.record(), delivery.history_from is not None
    if not (given or record.censuses_of(survey)):
        return delivery, []
    census, frame = delivery.history_from or _stored_census(workspace, survey), delivery.frame.copy()
    own = frame["history"].notna().groupby(frame["month"]).transform("any")
    wanted = ~own | given
    stored = [period for period in record.periods_of(survey) if period.label in set(frame["month"][wanted])]
    staying = [period for period in stored if period.signed or not (given or _is_withdrawn(record, period))]
    histories = {period.label: period.fit.body.history for period in staying if period.fit.body.history}
    for period in staying:
        earlier, rows = workspace.inputs(period.fit).set_index("domain")[HISTORY], frame["month"] == period.label
        has_history = bool(earlier["history"].notna().any())
        if has_history or given:
            frame.loc[rows, HISTORY] = earlier.reindex(frame["domain"][rows]).to_numpy()
        wanted &= ~rows | (has_history & ~frame["domain"].isin(earlier.index))  # but for its new domains
    said = _not_built(delivery, sorted(set(frame["month"][own])), staying) if census else []
    if census and wanted.any():
        rows = wanted.groupby(frame["month"]).transform("any")
        try:
            built = built_history(frame[rows], delivery.source, census, measure)
        except InputError as error:
            if given:
                raise
            said.append(f"No history was built: {error.problems[0]}")
        else:
            frame.loc[wanted, HISTORY] = built.columns[wanted[rows]]
            for label in built.years:
                if (now := built.in_words(label)) not in (before := histories.get(label, "")):
                    histories[label] = f"{before} For further domains: {now}" if before else now
            said += [built.in_words(), *built.warnings]
    if names_history(options) and frame["history"].isna().all():
        cure = "Give it a column 'history', give a census of earlier years with --census, or name other covariates"
        raise InputError([f"{delivery.source} has no history to use as a covariate. {cure}.", *said])
    return replace(delivery, frame=frame, histories=histories), said


def _stored_census(workspace: Workspace, survey: str) -> CensusTable | None:
    """All the census values that a survey has, named after the latest file; None if it has none."""
    if (entry := workspace.record().latest(CensusLoaded, survey)) is None:
        return None
    return CensusTable(workspace.frame(entry.body.blobs.census), f"the survey's census ({entry.body.source})", [])


def _is_withdrawn(record: Record, period: Period) -> bool:
    """Whether the period's history was built from a census, and one has been withdrawn since."""
    body = period.fit.body
    loaded = max(fit.seq for fit in period.loads if fit.body.loaded.all_columns == body.loaded.all_columns)
    return bool(body.history) and any(gone and gone.seq > loaded for _, gone in record.censuses_of(period.survey))


def _not_built(delivery: Delivery, with_own: list[str], staying: list[Period]) -> list[str]:
    """Messages about the periods that have the file's own history, and about those that keep the stored one."""
    said, given = [], delivery.history_from
    if with_own:
        kept = f"{delivery.source} has its own history for {some(with_own)}, so the census built none."
        said.append(set_aside(delivery.source, given.source) if given else kept)
    if staying:
        cure = "have a supervisor reopen it" if given else "load an open period with --census, or withdraw it first"
        labels = some([period.label for period in staying])
        said.append(f"The history of {labels}, if any, stays as it was stored. To build it anew, {cure}.")
    return said
