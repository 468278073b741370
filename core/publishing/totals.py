"""A month's totals by group, and the sums that do not hold."""

import pandas as pd

from core.publishing.view import MonthView
from core.tables.measures import Measure


def group_totals(view: MonthView) -> pd.DataFrame:
    """For each group: its total at the start and under each set of estimates, its flags and the health of its fit."""
    frame = view.frame
    values = {
        "direct": frame["direct"].fillna(frame["estimate"]),
        "model": frame["estimate"].fillna(frame["direct"]),
        "decided": frame["value"],
    }
    parts = pd.DataFrame({name: frame["weight"] * value + frame["offset"] for name, value in values.items()})
    totals = (
        parts.assign(
            start=frame["weight"],
            domains=1,
            flags=frame["status"] != "",
            open=frame["status"].isin(["open", "returned"]),
            untested=frame["p_value"].isna(),
        )
        .groupby(frame["group"])
        .sum()
    )
    totals[list(values)] = totals[list(values)].where(totals["start"] > 0)
    return totals.assign(health=[view.month.fit.groups[group].health for group in totals.index])


def group_changes(totals: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Each set of estimates as a relative change: on the month for ratios, else against the direct total."""
    base = measure.baseline(totals["direct"], if_unchanged=totals["start"])
    return totals[["direct", "model", "decided"]].sub(base, axis=0).div(base.abs().where(base != 0), axis=0)


def rescaling_range(view: MonthView, group: str) -> tuple[float, float]:
    """The least and the greatest factor that a group's rescaling applies; 1 where it moves nothing."""
    factors = view.frame.loc[(view.frame["group"] == group) & (view.frame["rescaled_by"] != 1), "rescaled_by"]
    return (float(factors.min()), float(factors.max())) if len(factors) else (1.0, 1.0)


def hierarchy_gaps(view: MonthView) -> pd.DataFrame:
    """The parents whose published count is not the sum of their children's."""
    frame = view.frame
    parents = frame.loc[~frame["leaf"] & view.month.measure.adds_up, ["name", "group", "value"]]
    children = frame["value"].groupby(frame["parent"]).sum().reindex(parents.index)
    gaps = parents.assign(children=children, gap=children - parents["value"])
    return gaps[gaps["gap"].abs() > 1e-9 * gaps["value"].abs()]
