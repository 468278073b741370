"""A period's totals by group, and the parents that are not the sum of their children."""

import pandas as pd

from core.releasing.view import PeriodView
from core.tables.measures import Measure
from core.totalling.controls.parents import SAME_SUM, shown_as_sums

_ESTIMATES = ["direct", "model", "decided"]


def _contributions(frame: pd.DataFrame) -> pd.DataFrame:
    """Each domain's term in its group's total, weight × value + offset, for each of `_ESTIMATES`; and its weight."""
    values = frame["direct"].fillna(frame["estimate"]), frame["estimate"].fillna(frame["direct"]), frame["value"]
    parts = {name: frame["weight"] * value + frame["offset"] for name, value in zip(_ESTIMATES, values, strict=True)}
    return pd.DataFrame(parts).assign(start=frame["weight"])


def group_totals(view: PeriodView) -> pd.DataFrame:
    """For each group: its total at the start and under each set of estimates, its flags and the health of its fit.

    `open` counts the flags that are open or returned. Domains that are reviewed without a flag are counted apart.
    """
    frame = view.frame
    flagged, waiting = frame["flagged"], frame["status"].isin(["open", "returned"])
    counts = {"domains": 1, "flags": flagged, "open": flagged & waiting, "untested": frame["p_value"].isna()}
    totals = _contributions(frame).assign(**counts).groupby(frame["group"]).sum()
    totals[_ESTIMATES] = totals[_ESTIMATES].where(totals["start"] > 0)
    totals["health"] = [view.period.fit.groups[group].health for group in totals.index]
    unflagged = {"unflagged_open": ~flagged & waiting, "unflagged_decided": ~flagged & (frame["status"] == "decided")}
    return totals.join(pd.DataFrame(unflagged).groupby(frame["group"]).sum())


def group_changes(totals: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Each group's totals as relative changes: from the starting total for ratios, else from the direct total."""
    base = measure.baseline(totals["direct"], if_unchanged=totals["start"])
    return totals[_ESTIMATES].sub(base, axis=0).div(base.abs().where(base != 0), axis=0)


def overall_totals(view: PeriodView) -> pd.Series:
    """The sums of `group_totals` over all groups, with no domain counted again in its parent."""
    totals = group_totals(view).drop(columns="health").sum(min_count=1)
    counted = view.frame[view.frame["bottom"]]
    totals[[*_ESTIMATES, "start"]] = _contributions(counted).sum()
    return totals


def hierarchy_gaps(view: PeriodView) -> pd.DataFrame:
    """The parents whose published count, level or total is not the sum of their children's."""
    frame, measure = view.frame, view.period.measure
    published = frame["published_level" if measure.is_chained else "value"]
    parents = frame[["name", "group"]].assign(value=published)[~frame["bottom"]]
    below = published.groupby(frame["parent"]).sum(skipna=False).reindex(parents.index)
    gaps = parents.assign(children=below, gap=below - parents["value"])
    if measure.adds_up:
        return gaps[gaps["gap"].abs() > 1e-9 * gaps["value"].abs()]
    is_sum = shown_as_sums(frame, measure, "level" if measure.is_chained else "direct")[~frame["bottom"]]
    return gaps[is_sum & (gaps["gap"].abs() > SAME_SUM * gaps["value"].abs())]
