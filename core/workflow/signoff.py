"""Signing a month off, and reopening it."""

from core.errors import Conflict, Refused
from core.publishing.checks import blockers, level_warning, same_levels
from core.publishing.release import release_table
from core.publishing.view import MonthView, month_view
from core.record import Actor, Entry
from core.record.entries import ReleaseBlobs, Reopened, Signed
from core.record.office import Office
from core.record.state import Month
from core.workflow.acts import acting, checked_comment


def sign(office: Office, actor: Actor, shown: MonthView, comment: str = "") -> Entry[Signed]:
    """Freeze the published values, exactly as they were `shown`."""
    comment = checked_comment(comment)
    with acting(office, actor, "sign") as (writer, record):
        month = record.month(shown.month.survey, shown.month.month)
        if month.signed:
            raise Refused(f"{month.releases[-1].actor.name} has already signed {month.month}.")
        view = month_view(office, record, month)
        if found := blockers(office, view, actor):
            raise Refused(f"{month.month} was not signed. {' '.join(found)}")
        if month.seq != shown.month.seq or not same_levels(view.chain, shown.chain):
            raise Conflict(f"{month.month} changed after it was shown to you, so it was not signed. Look again.")
        body = Signed(
            revision=len(month.releases) + 1,
            fit=month.fit.seq,
            comment=comment,
            level_note=level_warning(office, record, view),
            blobs=ReleaseBlobs(release=writer.put(release_table(view))),
        )
        return writer.append(actor, month.survey, month.month, body)


def reopen(office: Office, actor: Actor, shown: Month, reason: str) -> Entry[Reopened]:
    """Start a revision. The earlier release stays retrievable."""
    reason = checked_comment(reason, needed_for="reopening")
    with acting(office, actor, "sign") as (writer, record):
        month = record.month(shown.survey, shown.month)
        if not month.signed:
            raise Refused(f"{month.month} is already open.")
        return writer.append(actor, month.survey, month.month, Reopened(reason=reason))
