"""Signing a month off, and reopening it."""

import numpy as np

from core.errors import Conflict, Refused
from core.review.decisions import checked_comment
from core.review.levels import Chain
from core.review.office import Office
from core.review.record import Month, Record
from core.review.release import release_table
from core.review.view import MonthView, earlier_entries, month_view, open_chain
from core.review.words import counted, group_name
from core.store import Actor, Entry


def blockers(office: Office, view: MonthView, signer: Actor | None = None) -> list[str]:
    """Why the month cannot be signed, or not by `signer`."""
    month, found = view.month, []
    if undecided := view.count("open"):
        found.append(f"{counted(undecided, 'flagged domain is', 'flagged domains are')} not decided.")
    if returned := view.count("returned"):
        found.append(f"{counted(returned, 'domain is', 'domains are')} returned for correction.")
    for group in unacknowledged(month):
        trouble = "could not be fitted" if month.fit.groups[group].failure else "has a fit that did not converge"
        found.append(f"{group_name(group)} {trouble}, and nobody has acknowledged that.")
    found += [f"{group_name(group)} cannot be rescaled to its total. Change or withdraw it." for group in view.unmet]
    if signer and office.settings.review.independent_sign_off:
        acts = [made.entry for made in month.decisions.values()] + [e for e in month.trail if e.kind == "report-edit"]
        if own := sum(entry.actor.identity == signer.identity for entry in acts):
            found.append(f"You made {own:,} of the decisions and corrections, so another supervisor must sign.")
    return found


def unacknowledged(month: Month) -> list[str]:
    return [name for name, group in month.fit.groups.items() if not group.healthy and name not in month.acknowledged]


def sign(office: Office, actor: Actor, shown: MonthView, comment: str = "") -> Entry:
    """Freeze the published values, exactly as they were `shown`."""
    comment = checked_comment(comment)
    with office.acting(actor, "sign") as (writer, record):
        month = record.month(shown.month.survey, shown.month.month)
        if month.signed:
            raise Refused(f"{month.releases[-1].actor.name} has already signed {month.month}.")
        view = month_view(office, record, month)
        if found := blockers(office, view, actor):
            raise Refused(f"{month.month} was not signed. {' '.join(found)}")
        if month.seq != shown.month.seq or not _same_levels(view.chain, shown.chain):
            raise Conflict(f"{month.month} changed after it was shown to you, so it was not signed. Look again.")
        body = {
            "revision": len(month.releases) + 1,
            "fit": month.fit.seq,
            "comment": comment,
            "level_note": level_warning(office, record, view),
            "blobs": {"release": writer.put(release_table(view))},
        }
        return writer.append(actor, "sign", month.survey, month.month, body)


def reopen(office: Office, actor: Actor, shown: Month, reason: str) -> Entry:
    """Start a revision. The earlier release stays retrievable."""
    reason = checked_comment(reason, needed_for="reopening")
    with office.acting(actor, "sign") as (writer, record):
        month = record.month(shown.survey, shown.month)
        if not month.signed:
            raise Refused(f"{month.month} is already open.")
        return writer.append(actor, "reopen", month.survey, month.month, {"reason": reason})


def level_warning(office: Office, record: Record, view: MonthView) -> str:
    """What a reader of this month's levels must know, about it or any month of the cycle before it."""

    def doubt(month: Month) -> str:
        today = open_chain(office, record, month)
        if month.signed and not _same_levels(today, month_view(office, record, month).chain):
            cure = f"Reopen and sign {month.month} and the months after it again"
            return f"Levels are out of date: an earlier month changed after {month.month} was signed. {cure}."
        if not today.follows:
            return ""
        earlier = record.month(month.survey, today.follows)
        provisional = f"Levels are provisional: they are chained from {earlier.month}, which is not signed."
        return (doubt(earlier) if earlier.fit.measure == "ratio" else "") or ("" if earlier.signed else provisional)

    month = view.month
    if month.fit.measure != "ratio":
        return ""
    key = ("level warning", month.fit.seq, len(month.releases), month.signed, earlier_entries(record, month))
    return office.kept(key, lambda: f"{doubt(month)} {open_chain(office, record, month).note}".strip())


def _same_levels(one: Chain, other: Chain) -> bool:
    return np.allclose(one.previous, other.previous, rtol=1e-12, atol=0, equal_nan=True)
