"""Taking back a stray month or a whole survey, and bringing it back. Nothing is erased."""

from collections.abc import Sequence

from core.errors import Conflict, Refused
from core.record import Actor
from core.record.entries import Reinstated, Withdrawn
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.workflow.acts import acting, as_it_is, checked_comment, require_no_rewind


def withdraw(office: Office, actor: Actor, shown: Sequence[Month], reason: str) -> None:
    """All of them or none. Later months then chain as if these had never been loaded."""
    reason = checked_comment(reason, needed_for="the withdrawal")
    with acting(office, actor, "withdraw") as (writer, record):
        body = Withdrawn(reason=reason, batch=writer.seq + 1)
        for month in shown:
            now = as_it_is(writer, record, month)
            if (now.fit.hash, now.releases) != (month.fit.hash, month.releases):
                raise Conflict(
                    f"{month.month} was loaded or signed after it was shown to you, so nothing was withdrawn."
                )
            writer.append(actor, month.survey, month.month, body)


def reinstate(office: Office, actor: Actor, shown: Sequence[Month], reason: str) -> None:
    """Each comes back as it was, with its decisions and releases."""
    reason = checked_comment(reason, needed_for="reinstating")
    with acting(office, actor, "withdraw") as (writer, record):
        for month in shown:
            require_no_rewind(writer, month)
            if not record.any_month(month.survey, month.month).withdrawal:
                raise Refused(f"{month.month} of '{month.survey}' is not withdrawn, so nothing was changed.")
            writer.append(actor, month.survey, month.month, Reinstated(reason=reason))


def last_withdrawn(record: Record, survey: str) -> list[Month]:
    """The months of a survey's latest withdrawal, and not a stray one that went before."""
    gone = sorted(
        ((m.withdrawal, m) for m in record.withdrawn if m.withdrawal and m.survey == survey),
        key=lambda pair: pair[0].seq,
    )
    if not gone:
        raise Refused(f"No month of '{survey}' is withdrawn.")
    return [month for entry, month in gone if entry.body.batch == gone[-1][0].body.batch]
