"""What a load tells people."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from core.formatting import counted, group_name
from core.intake import unmatched_ids
from core.record import Period, Workspace
from core.releasing.breaks import break_before
from core.releasing.checks.blockers import unconfirmed_measure
from core.releasing.checks.findings import delivery_findings
from core.releasing.continuity import domain_changes
from core.releasing.lapsed import lapsed_decisions
from core.tables.periods import span


@dataclass
class LoadSummary:
    """The labels of the periods that a load stored and left unchanged, and its messages."""

    stored: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    controlled: list[str] = field(default_factory=list)  # those that it gave other control totals
    messages: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)  # in words, each period that it replaced by other data

    def summary(self, survey: str) -> str:
        """Sentences that say which periods were stored and which were left alone."""
        parts = [f"Stored {span(self.stored)} of '{survey}' for review."] if self.stored else []
        if self.controlled:
            parts.append(f"Stored the control totals of {span(self.controlled)}.")
        if alone := [label for label in self.unchanged if label not in self.controlled]:
            parts.append(f"Left {span(alone)} of '{survey}' alone: signed, or loaded from the same data before.")
        return " ".join(parts)


def against_earlier_periods(workspace: Workspace, survey: str, stored: list[str]) -> Iterator[str]:
    """Messages on each `stored` period: changed domains, a break in its levels, and what blocks its sign-off."""
    record = workspace.record()
    periods = [period for period in record.periods_of(survey) if period.label in stored]
    for unconfirmed in filter(None, dict.fromkeys(unconfirmed_measure(record, period) for period in periods)):
        yield f"This blocks sign-off. {unconfirmed}"
    for period in periods:
        said = [*domain_changes(workspace, record, period).in_words(), break_before(workspace, record, period)]
        said += [
            f"This blocks sign-off. {found.said}"
            for found in delivery_findings(workspace, record, period)
            if not found.is_accepted(period)
        ]
        yield from (f"{period.label}: {text}" for text in said if text)


def against_earlier_fit(workspace: Workspace, before: Period, after: Period) -> list[str]:
    """Messages on what a new fit of a period changed: domains, decisions, corrections, model, policy and totals."""
    old, new = (workspace.inputs(period.fit)["domain"] for period in (before, after))
    said = unmatched_ids(old, new, "the earlier fit", "this file")
    if made := len(before.decisions | before.lapsed):
        again = int(new.isin(list(lapsed_decisions(workspace, after))).sum())
        carried = f"{len(after.decisions)} of {counted(made, 'decision carries', 'decisions carry')} over"
        said.append(f"{carried}, and {counted(again, 'is', 'are')} back in the queue.")
    if (dropped := len(before.fit.body.edits) - len(after.fit.body.edits)) > 0:
        said.append(f"{dropped} corrected reports have changed or gone, so their corrections lapse.")
    if before.fit.body.models != after.fit.body.models:
        said.append(f"the production model changes from {before.fit.body.models} to {after.fit.body.models}.")
    if before.cut_off != after.cut_off:
        said.append(f"the cut-off changes from {before.cut_off.in_words()} to {after.cut_off.in_words()}.")
    if before.policy.rule != after.policy.rule:
        said.append(f"the rule changes from {before.policy.rule.in_words()} to {after.policy.rule.in_words()}.")
    withdrawn = [group_name(group) for group in before.rescalings if group not in after.rescalings]
    withdrawn += ["the period"] * (before.own_controls.stated != after.own_controls.stated)
    why = "the period was withdrawn" if before.withdrawal else "its domains or their measure changed"
    return said + [f"{group} has lost its control totals: {why}." for group in withdrawn]
