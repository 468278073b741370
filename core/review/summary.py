"""A month in figures: totals by group, what is still at stake, and sums that do not hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.fitting import GroupSummary
from core.review.office import Office
from core.review.record import Record
from core.review.view import MonthView, month_view
from core.review.words import counted, whole
from core.settings import Measure
from core.states import STATE_CODES

_HISTORY_MONTHS = 13
_SERIES = ["direct", "estimate", "lower", "upper", "history", "value", "published_level"]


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
    return totals.assign(health=[health(view.month.fit.groups[group]) for group in totals.index])


def group_changes(totals: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Each set of estimates as a relative change: on the month for ratios, else against the direct total."""
    base = totals["start" if measure == "ratio" else "direct"]
    return totals[["direct", "model", "decided"]].sub(base, axis=0).div(base.abs().where(base != 0), axis=0)


def by_state(view: MonthView) -> pd.DataFrame:
    """Flags, and the published values' relative change as in `group_changes`, for the areas that name a state."""
    rows = view.frame[view.frame["leaf"]]
    label = rows["area"].where(rows["area"] != "", rows.index.to_series())
    codes = label.map({area: STATE_CODES.get(area.strip().casefold()) for area in label.unique()})
    base = 1 if view.month.fit.measure == "ratio" else rows["direct"]
    parts = pd.DataFrame(
        {
            "flags": rows["status"] != "",
            "base": (rows["weight"] * base).where(rows["value"].notna()),
            "moved": rows["weight"] * (rows["value"] - base) + rows["offset"],
        }
    )
    states = parts.groupby(codes).sum()
    if codes.notna().mean() <= 0.5:  # an identifier such as "DE" can name a state by chance
        states = states.iloc[:0]
    return states.assign(change=states["moved"] / states["base"].abs().where(states["base"] != 0))


def health(group: GroupSummary) -> str:
    return "Not fitted" if group.failure else "Good" if group.converged else "Did not converge"


@dataclass(frozen=True)
class Stake:
    """What the domains that are still to decide could move."""

    domains: int
    size: float  # the sum of their gaps, in the totals' units
    share: float  # of the whole queue's impact


def at_stake(queue: pd.DataFrame) -> Stake:
    left = queue["status"].to_numpy() != "decided"
    impact = queue["impact"].to_numpy()
    share = impact[left].sum() / impact.sum() if impact.sum() else float(left.any())
    return Stake(int(left.sum()), float(queue["impact_size"].to_numpy()[left].sum()), float(share))


def stake_in_words(view: MonthView, stake: Stake) -> str:
    left = counted(stake.domains, "domain")
    return f"{whole(stake.size)} {view.month.fit.publish.unit} in {left}" if view.in_units and stake.domains else left


def rescaling_range(view: MonthView, group: str) -> tuple[float, float]:
    """The least and the greatest factor that a group's rescaling applies; 1 where it moves nothing."""
    factors = view.frame.loc[(view.frame["group"] == group) & (view.frame["rescaled_by"] != 1), "rescaled_by"]
    return (float(factors.min()), float(factors.max())) if len(factors) else (1.0, 1.0)


def hierarchy_gaps(view: MonthView) -> pd.DataFrame:
    """The parents whose published count is not the sum of their children's."""
    frame = view.frame
    parents = frame.loc[~frame["leaf"] & (view.month.fit.measure == "count"), ["name", "group", "value"]]
    children = frame["value"].groupby(frame["parent"]).sum().reindex(parents.index)
    gaps = parents.assign(children=children, gap=children - parents["value"])
    return gaps[gaps["gap"].abs() > 1e-9 * gaps["value"].abs()]


def domain_series(office: Office, record: Record, view: MonthView, domain: str) -> pd.DataFrame:
    """The domain's recent months, up to this one. A month that lacks it is a gap."""
    earlier = [month for month in record.months_of(view.month.survey) if month.month < view.month.month]
    views = [month_view(office, record, month) for month in earlier[1 - _HISTORY_MONTHS :]] + [view]
    rows = np.full((len(views), len(_SERIES)), np.nan)
    for row, shown in zip(rows, views, strict=True):
        if domain in shown.frame.index:
            place = shown.frame.index.get_loc(domain)
            row[:] = [shown.column(name)[place] for name in _SERIES]
    return pd.DataFrame(rows, index=[shown.month.month for shown in views], columns=_SERIES)
