"""What keeps a month from being signed, and what a reader of its levels must know."""

import numpy as np

from core.publishing.levels import Chain
from core.publishing.view import MonthView, earlier_entries, month_view, open_chain
from core.record import Actor
from core.record.entries import ReportEdited
from core.record.office import Office
from core.record.state import Month, Record
from core.tables.choices import DIRECT
from core.tables.words import counted, group_name


def blockers(office: Office, view: MonthView, signer: Actor | None = None) -> list[str]:
    """Why the month cannot be signed, or not by `signer`."""
    month, found = view.month, []
    if undecided := view.count("open"):
        found.append(f"{counted(undecided, 'flagged domain is', 'flagged domains are')} not decided.")
    if returned := view.count("returned"):
        found.append(f"{counted(returned, 'domain is', 'domains are')} returned for correction.")
    for group in unacknowledged(month):
        found.append(f"{group_name(group)} {month.fit.groups[group].trouble}, and nobody has acknowledged that.")
    left_out = view.frame.loc[[domain for group in month.fit.groups.values() for domain in group.without]]
    found += [
        f"{name} is left out of its group's fit as an error, yet published direct. Decide it again, or refit with it."
        for name in left_out["name"][(left_out["source"] == DIRECT.name) & left_out["status"].isin(["", "decided"])]
    ]
    found += [f"{group_name(group)} cannot be rescaled to its total. Change or withdraw it." for group in view.unmet]
    if signer and office.settings.review.independent_sign_off:
        acts = [made.entry for made in month.decisions.values()]
        acts += [entry for entry in month.trail if isinstance(entry.body, ReportEdited)]
        if own := sum(entry.actor.identity == signer.identity for entry in acts):
            found.append(f"You made {own:,} of the decisions and corrections, so another supervisor must sign.")
    return found


def unacknowledged(month: Month) -> list[str]:
    return [name for name, group in month.fit.groups.items() if not group.healthy and name not in month.acknowledged]


def level_warning(office: Office, record: Record, view: MonthView) -> str:
    """What a reader of this month's levels must know, about it or any month of the cycle before it."""

    def doubt(month: Month) -> str:
        today = open_chain(office, record, month)
        if month.signed and not same_levels(today, month_view(office, record, month).chain):
            cure = f"Reopen and sign {month.month} and the months after it again"
            return f"Levels are out of date: an earlier month changed after {month.month} was signed. {cure}."
        if not today.follows:
            return ""
        earlier = record.month(month.survey, today.follows)
        provisional = f"Levels are provisional: they are chained from {earlier.month}, which is not signed."
        return (doubt(earlier) if earlier.measure.chains else "") or ("" if earlier.signed else provisional)

    month = view.month
    if not month.measure.chains:
        return ""
    key = ("level warning", month.fit.seq, len(month.releases), month.signed, earlier_entries(record, month))
    return office.kept(key, lambda: f"{doubt(month)} {open_chain(office, record, month).note}".strip())


def same_levels(one: Chain, other: Chain) -> bool:
    return np.allclose(one.previous, other.previous, rtol=1e-12, atol=0, equal_nan=True)
