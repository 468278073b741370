"""Levels that are taken for a new benchmark since they have no period, and that look like the old one."""

import numpy as np
import pandas as pd

from core.formatting import group_name, some
from core.publishing.levels import carried_over
from core.record import Period, Record, Workspace
from core.releasing import level_series

_CLOSER = 5  # as a factor
_FEWEST_DOMAINS = 8


def doubtful_new_levels(workspace: Workspace, record: Record, period: Period) -> tuple[str, tuple[str, ...]] | None:
    """A message, and the groups whose new levels may be the old benchmark again, so that growth would be lost.

    A real benchmark is about as far from what was last published as from the old one, or nearer.
    """
    start, earlier = level_series.starting_levels(workspace, record, period), record.periods_before(period)
    if not earlier or start.datable is None or not (assumed := start.datable & np.isfinite(start.previous)).any():
        return None
    before, own = earlier[-1], level_series.period_levels(workspace, record, period)
    levels = pd.DataFrame(
        {
            "new": own.rows["level"],
            "old": carried_over(level_series.inputs(workspace, before)["level"], own),
            "published": carried_over(level_series.published(workspace, record, before)["level"], own),
        }
    )
    levels = levels[assumed & (levels > 0).all(axis=1)]
    if len(levels) < _FEWEST_DOMAINS:
        return None
    groups = own.rows["group"][levels.index]
    cure = (
        f"If they are not those of {before.label}, state their period on Sign-off, or load the file with level_month."
    )
    if np.allclose(np.sort(levels["new"]), np.sort(levels["old"]), rtol=1e-9):
        said = f"The levels are those that {before.label} was given, in another order. Check the domains' codes."
        return f"{said} {cure}", tuple(groups.unique())
    gaps = np.log(levels[["old", "published"]].div(levels["new"], axis=0)).abs()
    # Groups that are too small to judge alone are judged together.
    typical = gaps.groupby(groups.where(groups.map(groups.value_counts()) >= _FEWEST_DOMAINS), dropna=False)
    medians = typical.transform("median")
    close = (_CLOSER * medians["old"] < medians["published"]) & (typical.transform("size") >= _FEWEST_DOMAINS)
    if not close.any():
        return None
    doubted = tuple(groups[close].unique())
    said = (
        f"The new levels of {some([group_name(group) for group in doubted])} are far closer to the earlier benchmark "
        f"than to what {before.label} published, so the growth since that benchmark would be lost."
    )
    return f"{said} {cure}", doubted
