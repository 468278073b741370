"""The decisions that a supervisor should check before signing, and the domains returned for correction."""

import pandas as pd

from core.record.entries import Decided
from core.releasing.view import PeriodView
from core.tables.choices import OWN, REASONS
from core.tables.identifiers import with_identifiers

LARGEST = 5


def second_looks(view: PeriodView) -> pd.DataFrame:
    """The decisions to check: own values, those against the suggestion, and the `LARGEST` with the most effect.

    The rows gain `why`, and the `effect` of the decision on the group's total.
    """
    rows = view.queue[view.queue["status"] == "decided"]
    made = [view.period.decisions[domain].body for domain in rows.index]
    # Against the estimate that it is furthest from: taking the model matters as much as leaving it.
    gaps = pd.concat([rows["value"] - rows[name] for name in ("direct", "estimate")], axis=1).fillna(0)
    gap = gaps[0].where(gaps[0].abs() >= gaps[1].abs(), gaps[1])
    rank = gap.abs() * rows["weight"] if view.impact_in_units else rows["impact"]
    largest = set(rank.nlargest(LARGEST).index)
    why = [_why(body, body.domain in largest) for body in made]
    found = rows.assign(why=pd.array(why, dtype="str"), effect=gap * rows["weight"], rank=rank)
    return found[found["why"] != ""].sort_values("rank", ascending=False, kind="stable")


def _why(made: Decided, is_large: bool) -> str:
    if made.choice is OWN:
        return "Own value"
    if made.suggested and made.suggested != made.choice:
        return f"Against the suggestion ({made.suggested.label.lower()})"
    return "Large effect" if is_large else ""


def returned_list(view: PeriodView) -> pd.DataFrame:
    """The domains returned for correction, with who returned each and why, for whoever follows up the reports."""
    rows = view.queue[view.queue["status"] == "returned"]
    made = [view.period.decisions[domain].entry for domain in rows.index]
    table = rows[["month", "group", "area", "n", "direct", "estimate"]].assign(
        returned_by=[entry.actor.name for entry in made],
        returned_at=[entry.at for entry in made],
        reason=[REASONS[entry.body.reason] for entry in made],
        comment=[entry.body.comment for entry in made],
    )
    return with_identifiers(table.reset_index())
