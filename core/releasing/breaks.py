"""Breaks in a level series: where a period starts from a new benchmark, and not from what was last published."""

import numpy as np

from core.formatting import counted, percent, whole
from core.publishing.levels import carried_over
from core.record import Period, Record, Workspace
from core.releasing import level_series
from core.tables.periods import periods_between


def breaks_in_words(workspace: Workspace, record: Record, period: Period) -> list[str]:
    """A sentence on a break before the period, and one on a break between it and a signed period after it."""
    following = [other for other in record.periods_of(period.survey) if periods_between(period.label, other.label) == 1]
    ends = [period, *(other for other in following if other.signed and other.measure.is_chained)]
    return [said for later in ends if (said := break_before(workspace, record, later))]


def break_before(workspace: Workspace, record: Record, period: Period) -> str:
    """A sentence on a break between the period and the one before; "" if there is none."""
    earlier, start = record.periods_before(period), level_series.starting_levels(workspace, record, period)
    if not (earlier and periods_between(earlier[-1].label, period.label) == 1 and np.any(start.restarts)):
        return ""
    before, own = earlier[-1], level_series.period_levels(workspace, record, period)
    was = carried_over(level_series.published(workspace, record, before)["level"], own).to_numpy()
    now = level_series.released(workspace, period)["previous_level"].to_numpy() if period.signed else start.previous
    broken = start.restarts & np.isfinite(was + now) & ~np.isclose(was, now, rtol=1e-9, atol=0)
    if not broken.any():
        return ""
    bottom = broken & level_series.fitted(workspace, period)["bottom"].to_numpy()
    old, new = (levels[bottom if bottom.any() else broken].sum() for levels in (was, now))
    size = f" ({percent(new / old - 1, signed=True)})" if old > 0 else ""
    return (
        f"The level series breaks between {before.label} and {period.label}: a new benchmark starts "
        f"{counted(int(broken.sum()), 'level')} from {whole(new)} {period.unit} in all, where {before.label} has "
        f"{whole(old)}{size}. That step is not growth."
    )
