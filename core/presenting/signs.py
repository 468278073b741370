"""The evidence on one domain, in words."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.formatting import counted, some
from core.releasing.view import PeriodView
from core.screening.co_movement import MOVED
from core.tables.arrays import Floats
from core.tables.choices import REASONS
from core.tables.measures import Measure
from core.workflow.suggesting.evidence import Evidence

_MOST_NAMED = 3
_MOST_EARLIER = 3


class ComparisonSet(NamedTuple):
    """Tested domains that one domain is compared with: those of its area, its group or its neighbours."""

    z: Floats  # robust residuals
    direct: Floats
    labels: list[str]


NO_DOMAINS = ComparisonSet(np.empty(0), np.empty(0), [])


def same_area(view: PeriodView, row: pd.Series) -> ComparisonSet:
    """The other groups' tested domains in this domain's area."""
    return _others(view, row, "place", "group") if row["place"] else NO_DOMAINS


def peers(view: PeriodView, row: pd.Series) -> ComparisonSet:
    """The other tested domains of this domain's group."""
    return _others(view, row, "group", "name")


def _others(view: PeriodView, row: pd.Series, shared: str, label: str) -> ComparisonSet:
    """The other tested domains with this one's value in the column `shared`, labelled by the column `label`."""
    chosen = (view.frame[shared] == row[shared]).to_numpy() & np.isfinite(view.column("robust_z"))
    chosen[view.frame.index.get_loc(row.name)] = False
    rows = np.flatnonzero(chosen)
    labels = view.frame[label].array.take(rows).tolist()
    return ComparisonSet(view.column("robust_z")[rows], view.column("direct")[rows], labels)


def co_movement_in_words(row: pd.Series, area: ComparisonSet, group: ComparisonSet, measure: Measure) -> str:
    """A sentence on whether other domains of the same area and group lie far out on the same side."""
    if math.isnan(z := row["robust_z"]):
        return ""
    way, side = ("low", "below") if z < 0 else ("high", "above")
    alike = [i for i in np.argsort(-np.abs(area.z)) if area.z[i] * np.sign(z) > MOVED]
    parts = []
    if alike:
        named = [f"{area.labels[i]} ({measure.write(area.direct[i])})" for i in alike]
        parts.append(f"{row['place']} is also unusually {way} in {some(named, _MOST_NAMED)}")
    elif len(area.z):
        others = "its other group" if len(area.z) == 1 else f"any of its {len(area.z)} other groups"
        parts.append(f"{row['place']} is not unusually {way} in {others}")
    if len(group.z):
        further = int((group.z * np.sign(z) >= abs(z)).sum())
        among = f"of the {len(group.z):,} other domains" + (f" in {row['group']}" if row["group"] else "")
        count = further or ("none" if parts else "None")
        parts.append(f"{count} {among} {'lie' if further > 1 else 'lies'} as far {side} expectation")
    return f"{'; '.join(parts)}." if parts else ""


def neighbours_in_words(row: pd.Series, near: ComparisonSet, measure: Measure) -> str:
    """A sentence on the range of the neighbours' direct estimates, and how many lie far out on the same side."""
    if not near.labels or math.isnan(z := row["robust_z"]):
        return ""
    ends = " to ".join(dict.fromkeys(measure.write(end) for end in (near.direct.min(), near.direct.max())))
    alike, way = int((near.z * np.sign(z) > MOVED).sum()), "low" if z < 0 else "high"
    giving = counted(len(near.z), "sampled neighbour gives", "sampled neighbours give")
    return f"Its {giving} {ends}; {alike or 'none'} {'are' if alike > 1 else 'is'} unusually {way}."


def past_in_words(evidence: Evidence, measure: Measure) -> str:
    """A sentence on whether the domain repeats or reverses the last period's outlier. Empty if it does neither."""
    if not evidence.last or not (evidence.reverses or evidence.repeats):
        return ""
    then = f"{measure.write(evidence.last.numbers['direct'])} in {evidence.last.period}"
    if evidence.repeats:
        return f"It lay far out on the same side before: {then}."
    return f"It reverses the jump of {then}, which was {'' if evidence.last_jump_was_published else 'not '}published."


def earlier_flags(evidence: Evidence) -> list[str]:
    """A line on each of the domain's most recent earlier flags or decisions, the latest first."""
    lines = []
    for earlier in reversed(evidence.past):
        if made := earlier.decision:
            comment = f" “{made.body.comment}”" if made.body.comment else ""
            reason = REASONS[made.body.reason].lower()
            lines.append(f"{earlier.period}: {made.entry.actor.name} {made.body.done}: {reason}.{comment}")
        elif earlier.flagged:
            lines.append(f"{earlier.period}: flagged, with no decision of its own.")
    more = len(lines) - _MOST_EARLIER
    return [*lines[:_MOST_EARLIER], *([f"And {more} before."] if more > 0 else [])]
