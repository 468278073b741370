"""A period's totals by group, and the parents that are not the sum of their children."""

from dataclasses import replace

import pandas as pd

from core.publishing.publish import publish
from core.publishing.types import Estimates
from core.releasing.view import PeriodView
from core.tables.measures import Measure

_ESTIMATES = ["direct", "model", "decided"]
_IS_A_SUM = 0.02  # the relative gap within which a file's parent counts as the sum of its children
_ROUNDING = 0.001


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


def control_factor_range(view: PeriodView, group: str) -> tuple[float, float]:
    """The least and the greatest factor by which a group's values meet its control total; 1 if none is scaled."""
    factors = view.frame.loc[(view.frame["group"] == group) & (view.frame["rescaled_by"] != 1), "rescaled_by"]
    return (float(factors.min()), float(factors.max())) if len(factors) else (1.0, 1.0)


def without_starting_level(view: PeriodView, group: str) -> pd.Index:
    """A group's domains that have a level and belong in its total, but whose starting level is blank."""
    rows = view.frame[(view.frame["group"] == group) & view.frame["leaf"]]
    return rows.index[rows["level"].notna() & rows["previous_level"].isna() & view.period.measure.is_chained]


def why_unmet(view: PeriodView, group: str, total: float) -> str:
    """Why a group cannot meet a control total, with the cure; "" if it can."""
    period, frame, measure = view.period, view.frame, view.period.measure
    own = (frame["group"] == group).to_numpy()
    if len(without_starting_level(view, group)) and frame["previous_level"][own].isna().all():
        return "Its starting levels are blank, so its ratios give no total. Mend the levels first."
    decided = replace(period.decided, control_totals={**period.control_totals, group: total})
    after = publish(Estimates(frame, measure), decided, period.policy, view.starting_levels.previous)
    if group in after.unmet:
        return (
            "No positive factor on its undecided model estimates gives that total, since direct and decided values "
            "stay. Check the total and its unit, or undo some decisions."
        )
    if (highest := after.value[own & (after.control_factor > 1)].max(initial=measure.lowest)) > measure.highest:
        return (
            f"It would take an estimate to {measure.write(highest)}, and none can be above "
            f"{measure.write(measure.highest)}. Check the total and its unit."
        )
    return ""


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
    parents = frame.loc[~frame["bottom"], ["name", "group"]].assign(value=published)

    def below(values: pd.Series) -> pd.Series:
        return values.groupby(frame["parent"]).sum(skipna=False).reindex(parents.index)

    gaps = parents.assign(children=below(published), gap=below(published) - parents["value"])
    if measure.adds_up:
        return gaps[gaps["gap"].abs() > 1e-9 * gaps["value"].abs()]
    # Other parents are sums only if the file shows it: by their levels, or by their direct estimates.
    shown = frame["level" if measure.is_chained else "direct"]
    is_sum = (below(shown) / shown.reindex(parents.index) - 1).abs() <= _IS_A_SUM
    beyond_rounding = gaps["gap"].abs() > _ROUNDING * gaps["value"].abs()
    return gaps[is_sum & (is_sum.mean() > 0.5 or measure.is_chained) & beyond_rounding]
