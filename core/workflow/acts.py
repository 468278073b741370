"""What every act on the record goes through: the person's role, the month's state, and the reason given."""

from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import Conflict, InputError, Refused
from core.record import Actor, Writer
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.record.trail import REWOUND
from core.workflow.roles import Act, require

LONGEST_COMMENT = 2000


@contextmanager
def acting(office: Office, actor: Actor, act: Act) -> Iterator[tuple[Writer, Record]]:
    require(office, actor, act)
    with office.writing() as (writer, record):
        yield writer, record


@contextmanager
def changing(office: Office, actor: Actor, act: Act, shown: Month) -> Iterator[tuple[Writer, Month]]:
    """A write to a month that is open, with the month as it is now."""
    with acting(office, actor, act) as (writer, record):
        month = as_it_is(writer, record, shown)
        require_open(month)
        yield writer, month


def as_it_is(writer: Writer, record: Record, shown: Month) -> Month:
    require_no_rewind(writer, shown)
    return record.month(shown.survey, shown.month)


def require_no_rewind(writer: Writer, shown: Month) -> None:
    if not writer.holds(shown.trail[-1].seq, shown.trail[-1].hash):
        raise Conflict(REWOUND)


def require_open(month: Month) -> None:
    if month.signed:
        signer = month.releases[-1].actor.name
        raise Refused(f"{month.month} was signed off by {signer}, so nothing was changed. A supervisor can reopen it.")


def checked_comment(comment: str, *, needed_for: str = "") -> str:
    if needed_for and not comment.strip():
        raise InputError(f"Give a reason for {needed_for}; it goes into the trail.")
    if len(comment) > LONGEST_COMMENT:
        raise InputError(f"The comment has {len(comment):,} characters. Shorten it to {LONGEST_COMMENT:,}.")
    return comment.strip()
