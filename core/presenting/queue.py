"""Filtering the review queue, and moving through it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from core.record import Actor, Period, Record
from core.releasing.view import PeriodView

SCOPES = {
    "open": "To decide",
    "returned": "Returned",
    "decided": "Decided",
    "settled": "Settled by rule",
    "flags": "All flags",
    "untested": "Not tested",
    "all": "All domains",
}
SCREENS = {
    "any": "Anything",
    "both": "Both screens",
    "robust": "Robust screen",
    "predictive": "Predictive screen",
    "check": "A failed check",
}


@dataclass(frozen=True)
class Filter:
    """Which domains to list: a key of `SCOPES`, words to search for, groups (None for all) and a key of `SCREENS`."""

    scope: str = "open"
    search: str = ""
    groups: Collection[str] | None = None
    screen: str = "any"


def filtered(frame: pd.DataFrame, chosen: Filter) -> pd.DataFrame:
    """The rows that pass every part of the filter but its scope."""
    if chosen.groups is not None:
        frame = frame[frame["group"].isin(chosen.groups)]
    for screen in {"any": (), "both": ("robust", "predictive")}.get(chosen.screen, (chosen.screen,)):
        frame = frame[frame[f"flag_{screen}"]]
    if terms := chosen.search.lower().split():
        text = (frame.index.to_series() + " " + frame["area"] + " " + frame["group"]).str.lower()
        frame = frame[pd.concat([text.str.contains(term, regex=False) for term in terms], axis=1).all(axis=1)]
    return frame


def listed(view: PeriodView, chosen: Filter) -> pd.DataFrame:
    """The domains to show, the greatest impact first. Flags that need no new look come last."""
    if chosen.scope in ("untested", "all"):
        frame = filtered(view.frame, chosen)
        frame = frame[frame["p_value"].isna()] if chosen.scope == "untested" else frame
        return frame.sort_values("impact", ascending=False, kind="stable")
    queue = filtered(view.queue, chosen)
    if chosen.scope != "flags":
        return queue[queue["status"] == chosen.scope]
    unchanged = filtered(view.frame[view.frame["flagged"] & (view.frame["status"] == "")], chosen)
    return pd.concat([queue[queue["flagged"]], unchanged.sort_values("impact", ascending=False, kind="stable")])


def next_domain(listed: pd.Index, decided: Sequence[str], period: Period) -> str | None:
    """The first listed domain after those just decided, going round, that nobody has decided meanwhile."""
    order = listed.tolist()
    start = order.index(decided[-1]) + 1 if decided[-1] in order else 0
    rest = [domain for domain in order[start:] + order[:start] if domain not in decided]
    return next((domain for domain in rest if domain not in period.decisions), None)


def groups_of(record: Record, survey: str, actor: Actor) -> list[str]:
    """The survey's groups that are assigned to `actor`."""
    return [
        group
        for (assigned_in, group), analyst in record.assignments.items()
        if assigned_in == survey and analyst.casefold() == actor.identity
    ]
