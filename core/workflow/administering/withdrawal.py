"""Taking back a stray period or a whole survey, and bringing it back. Nothing is erased."""

from collections.abc import Sequence

from core.errors import Conflict, Refused
from core.record import Actor, Period, Record, Workspace
from core.record.entries import Reinstated, Withdrawn
from core.workflow.acts import acting, checked_comment, latest_state, require_no_rewind


def withdraw(workspace: Workspace, actor: Actor, shown: Sequence[Period], reason: str) -> None:
    """Withdraw all of these periods or none. No later level is then chained from them."""
    reason = checked_comment(reason, needed_for="the withdrawal")
    with acting(workspace, actor, "withdraw") as (writer, record):
        body = Withdrawn(reason=reason, batch=writer.seq + 1)
        for period in shown:
            now = latest_state(writer, record, period)
            if (now.fit.hash, now.releases) != (period.fit.hash, period.releases):
                raise Conflict(
                    f"{period.label} was loaded or signed after it was shown to you, so nothing was withdrawn."
                )
            writer.append(actor, period.survey, period.label, body)


def reinstate(workspace: Workspace, actor: Actor, shown: Sequence[Period], reason: str) -> None:
    """Bring back withdrawn periods as they were, with their decisions and releases."""
    reason = checked_comment(reason, needed_for="reinstating")
    with acting(workspace, actor, "withdraw") as (writer, record):
        for period in shown:
            require_no_rewind(writer, period)
            if not record.any_period(period.survey, period.label).withdrawal:
                raise Refused(f"{period.label} of '{period.survey}' is not withdrawn, so nothing was changed.")
            writer.append(actor, period.survey, period.label, Reinstated(reason=reason))


def last_withdrawn(record: Record, survey: str) -> list[Period]:
    """The periods that were withdrawn together in the survey's latest withdrawal."""
    gone = [(period.withdrawal, period) for period in record.withdrawn if period.withdrawal and period.survey == survey]
    gone.sort(key=lambda pair: pair[0].seq)
    if not gone:
        raise Refused(f"No period of '{survey}' is withdrawn.")
    return [period for entry, period in gone if entry.body.batch == gone[-1][0].body.batch]
