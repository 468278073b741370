"""What keeps a month from being signed."""

from core.publishing.findings import findings
from core.publishing.view import MonthView
from core.record import Actor
from core.record.entries import ReportEdited
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.choices import DIRECT
from core.tables.words import counted, group_name


def blockers(office: Office, record: Record, view: MonthView, signer: Actor | None = None) -> list[str]:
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
    found += [finding.said for finding in findings(office, record, view) if not finding.is_accepted(month)]
    if signer and office.settings.review.independent_sign_off:
        acts = [made.entry for made in month.decisions.values()]
        acts += [entry for entry in month.trail if isinstance(entry.body, ReportEdited)]
        if own := sum(entry.actor.is_same_person(signer) for entry in acts):
            found.append(f"You made {own:,} of the decisions and corrections, so another supervisor must sign.")
    return found


def unacknowledged(month: Month) -> list[str]:
    return [name for name, group in month.fit.groups.items() if not group.healthy and name not in month.acknowledged]
