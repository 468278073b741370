"""What every act on the record goes through: the person's role, the period's state, and the reason given."""

from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import Conflict, InputError, Refused
from core.record import Actor, Period, Record, Workspace, Writer
from core.record.trail import REWOUND
from core.workflow.permissions.roles import Act, require

LONGEST_COMMENT = 2000


@contextmanager
def acting(workspace: Workspace, actor: Actor, act: Act) -> Iterator[tuple[Writer, Record]]:
    """Check that the person may do `act`, then open a write transaction. Yields the writer and the latest record."""
    require(workspace, actor, act)
    with workspace.writing() as (writer, record):
        yield writer, record


@contextmanager
def changing(workspace: Workspace, actor: Actor, act: Act, shown: Period) -> Iterator[tuple[Writer, Period]]:
    """As `acting`, for a period that must be open. Yields the writer and the latest state of the `shown` period."""
    with acting(workspace, actor, act) as (writer, record):
        period = latest_state(writer, record, shown)
        require_open(period)
        yield writer, period


def latest_state(writer: Writer, record: Record, shown: Period) -> Period:
    """The latest state of the period that was `shown`."""
    require_no_rewind(writer, shown)
    return record.period(shown.survey, shown.label)


def require_no_rewind(writer: Writer, shown: Period) -> None:
    """Raise `Conflict` if the database has been put back, so that it lacks the last entry that was shown."""
    if not writer.holds(shown.trail[-1].seq, shown.trail[-1].hash):
        raise Conflict(REWOUND)


def require_open(period: Period) -> None:
    """Refuse a change to a signed period."""
    if period.signed:
        signer = period.releases[-1].actor.name
        raise Refused(f"{period.label} was signed off by {signer}, so nothing was changed. A supervisor can reopen it.")


def checked_comment(comment: str, *, needed_for: str = "") -> str:
    """The comment, stripped, if it is short enough. It may be blank unless `needed_for` names an act."""
    if needed_for and not comment.strip():
        raise InputError(f"Give a reason for {needed_for}; it goes into the trail.")
    if len(comment) > LONGEST_COMMENT:
        raise InputError(f"The comment has {len(comment):,} characters. Shorten it to {LONGEST_COMMENT:,}.")
    return comment.strip()
