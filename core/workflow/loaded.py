"""What a load tells people."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from core.intake import unmatched_ids
from core.publishing.continuity import domain_changes
from core.publishing.findings import delivery_findings
from core.record.month import Month
from core.record.office import Office
from core.tables.words import group_name, span


@dataclass
class Loaded:
    stored: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)

    def summary(self, survey: str) -> str:
        parts = [f"Stored {span(self.stored)} of '{survey}' for review."] if self.stored else []
        if self.unchanged:
            parts.append(f"Left {span(self.unchanged)} of '{survey}' alone: signed, or loaded in the same way before.")
        return " ".join(parts)


def against_earlier_months(office: Office, survey: str, stored: list[str]) -> Iterator[str]:
    record = office.record()
    for month in (month for month in record.months_of(survey) if month.month in stored):
        said = domain_changes(office, record, month).in_words()
        said += [
            f"This blocks sign-off. {found.said}"
            for found in delivery_findings(office, record, month)
            if not found.is_accepted(month)
        ]
        yield from (f"{month.month}: {text}" for text in said)


def against_earlier_fit(office: Office, before: Month, after: Month) -> list[str]:
    old, new = (office.inputs(month.fit)["domain"] for month in (before, after))
    said = unmatched_ids(old, new, "the earlier fit", "this file")
    if made := len(before.decisions | before.lapsed):
        again = int(new.isin(after.lapsed).sum())
        said.append(f"{len(after.decisions)} of {made} decisions carry over, and {again} are back in the queue.")
    if (dropped := len(before.fit.body.edits) - len(after.fit.body.edits)) > 0:
        said.append(f"{dropped} corrected reports have changed or gone, so their corrections lapse.")
    if before.fit.body.models != after.fit.body.models:
        said.append(f"the production model changes from {before.fit.body.models} to {after.fit.body.models}.")
    if before.q != after.q:
        said.append(f"the cut-off q changes from {before.q:g} to {after.q:g}.")
    if before.policy.rule != after.policy.rule:
        said.append(f"the rule changes from {before.policy.rule.in_words()} to {after.policy.rule.in_words()}.")
    withdrawn = [group_name(group) for group in before.benchmarks if group not in after.benchmarks]
    return said + [f"{group} is no longer rescaled: its domains or their measure changed." for group in withdrawn]
