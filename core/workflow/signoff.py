"""Signing a month off, reopening it, and reissuing the months that rest on it."""

from core.errors import Conflict, Refused, SecondlookError
from core.publishing.checks import blockers
from core.publishing.findings import Finding
from core.publishing.release import release_table
from core.publishing.staleness import differ, level_warning, outdated
from core.publishing.view import MonthView, month_view
from core.record import Actor, Entry
from core.record.entries import FindingAccepted, ReleaseBlobs, Reopened, Signed
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.workflow.acts import acting, as_it_is, changing, checked_comment
from core.workflow.roles import require


def sign(office: Office, actor: Actor, shown: MonthView, comment: str = "") -> Entry[Signed]:
    """Freeze the published values, exactly as they were `shown`."""
    comment = checked_comment(comment)
    with acting(office, actor, "sign") as (writer, record):
        month = as_it_is(writer, record, shown.month)
        if month.signed:
            raise Refused(f"{month.releases[-1].actor.name} has already signed {month.month}.")
        view = month_view(office, record, month)
        if found := blockers(office, record, view, actor):
            raise Refused(f"{month.month} was not signed. {' '.join(found)}")
        if month.seq != shown.month.seq or differ(view.chain.previous, shown.chain.previous).any():
            raise Conflict(f"{month.month} changed after it was shown to you, so it was not signed. Look again.")
        body = Signed(
            revision=len(month.releases) + 1,
            fit=month.fit.seq,
            comment=comment,
            level_note=level_warning(office, record, month),
            blobs=ReleaseBlobs(release=writer.put(release_table(office, view))),
            closing=month.closing,
            rests_on=view.chain.rests_on,
        )
        return writer.append(actor, month.survey, month.month, body)


def reopen(office: Office, actor: Actor, shown: Month, reason: str, *, next_closing: bool = False) -> Entry[Reopened]:
    """Start a revision: a correction, or the next closing. The earlier release stays retrievable."""
    reason = checked_comment(reason, needed_for="reopening")
    with acting(office, actor, "sign") as (writer, record):
        month = as_it_is(writer, record, shown)
        if not month.signed:
            raise Refused(f"{month.month} is already open.")
        body = Reopened(reason=reason, closing=month.closing + 1 if next_closing else None)
        return writer.append(actor, month.survey, month.month, body)


def accept(office: Office, actor: Actor, shown: Month, finding: Finding, reason: str) -> Entry[FindingAccepted]:
    """Let a release go out in spite of what a check found. It covers only what was shown."""
    reason = checked_comment(reason, needed_for="acknowledging this")
    if finding.final:
        raise Refused(f"This cannot be acknowledged. {finding.said}")
    with changing(office, actor, "sign", shown) as (writer, month):
        body = FindingAccepted(check=finding.check, items=finding.items, said=finding.said, reason=reason)
        return writer.append(actor, month.survey, month.month, body)


def reissue(office: Office, actor: Actor, shown: Record, survey: str, reason: str) -> list[str]:
    """Reopen and sign each release that is out of date, the earliest first. It stops at one that is blocked."""
    reason, record = checked_comment(reason, needed_for="reissuing"), office.record()
    require(office, actor, "sign")
    if [month.hash for month in record.months_of(survey) if month.releases] != [
        month.hash for month in shown.months_of(survey) if month.releases
    ]:
        raise Conflict("A release changed after it was shown to you, so nothing was reissued. Look again.")
    due = [found.month for found in outdated(office, record, survey)]
    if not due:
        raise Refused("No release is out of date.")
    if waiting := [other.month for other in record.months_before(due[-1]) if other.releases and not other.signed]:
        raise Refused(f"{waiting[0]} is still being revised. Sign it first, since the later periods rest on it.")
    for done, month in enumerate(due):
        try:
            reopen(office, actor, month, reason)
        except SecondlookError as error:
            raise Refused(f"Reissued {done} of {len(due)}, and stopped at {month.month}: {error}") from None
        record = office.record()
        view = month_view(office, record, record.month(survey, month.month))
        try:
            if view.month.trail[-2].hash != month.trail[-1].hash:
                raise Conflict("Someone else changed it meanwhile.")
            sign(office, actor, view, reason)
        except SecondlookError as refusal:
            raise Refused(
                f"Reissued {done} of {len(due)}. {month.month} is now open, and needs you: {refusal}"
            ) from None
    return [month.month for month in due]
