"""The evidence on one domain, in words."""

import math

import numpy as np
import pandas as pd

from core.publishing.company import MOVED
from core.publishing.view import MonthView
from core.tables import words
from core.tables.choices import REASONS
from core.tables.measures import Measure
from core.workflow.evidence import Evidence

_MOST_NAMED = 3
_MOST_EARLIER = 3
_SHOWN = ["name", "group", "direct", "robust_z"]


def same_area(view: MonthView, row: pd.Series) -> pd.DataFrame:
    """The tested domains of its area in other groups."""
    return _tested(view, row, view.frame["place"] == (row["place"] or None))


def peers(view: MonthView, row: pd.Series) -> pd.DataFrame:
    return _tested(view, row, view.frame["group"] == row["group"])


def _tested(view: MonthView, row: pd.Series, chosen: pd.Series) -> pd.DataFrame:
    rows = chosen.to_numpy() & np.isfinite(view.column("robust_z"))
    rows[view.frame.index.get_loc(row.name)] = False
    return view.frame[_SHOWN].iloc[np.flatnonzero(rows)]


def company_in_words(row: pd.Series, area: pd.DataFrame, group: pd.DataFrame, measure: Measure) -> str:
    """One sentence on whether others moved too."""
    if math.isnan(z := row["robust_z"]):
        return ""
    way, side = ("low", "below") if z < 0 else ("high", "above")
    alike = area[area["robust_z"] * np.sign(z) > MOVED].sort_values("robust_z", key=abs, ascending=False)
    parts = []
    if len(alike):
        named = [f"{name} ({measure.write(y)})" for name, y in zip(alike["group"], alike["direct"], strict=True)]
        parts.append(f"{row['place']} is also unusually {way} in {words.some(named, _MOST_NAMED)}")
    elif len(area):
        others = "its other group" if len(area) == 1 else f"any of its {len(area)} other groups"
        parts.append(f"{row['place']} is not unusually {way} in {others}")
    if len(group):
        further = int((group["robust_z"] * np.sign(z) >= abs(z)).sum())
        among = f"of the {len(group):,} other domains" + (f" in {row['group']}" if row["group"] else "")
        count = further or ("none" if parts else "None")
        parts.append(f"{count} {among} {'lie' if further > 1 else 'lies'} as far {side} expectation")
    return f"{'; '.join(parts)}." if parts else ""


def past_in_words(evidence: Evidence, measure: Measure) -> str:
    if not evidence.last or not (evidence.reverses or evidence.repeats):
        return ""
    then = f"{measure.write(evidence.last.numbers['direct'])} in {evidence.last.month}"
    if evidence.repeats:
        return f"It lay far out on the same side before: {then}."
    return f"It reverses the jump of {then}, which was {'' if evidence.last_was_kept else 'not '}published."


def earlier_flags(evidence: Evidence) -> list[str]:
    """The latest first."""
    lines = []
    for earlier in reversed(evidence.past):
        if made := earlier.decision:
            body, comment = made.body, f" “{made.body.comment}”" if made.body.comment else ""
            lines.append(
                f"{earlier.month}: {made.entry.actor.name} {body.done}: {REASONS[body.reason].lower()}.{comment}"
            )
        elif earlier.flagged:
            lines.append(f"{earlier.month}: flagged, with no decision of its own.")
    more = len(lines) - _MOST_EARLIER
    return [*lines[:_MOST_EARLIER], *([f"And {more} before."] if more > 0 else [])]
