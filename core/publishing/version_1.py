"""Version 1 of the publishing rule, under which the releases of formats 0001 to 0003 were signed.

Frozen: `verify` must find those releases again. So it calls no other code of ours, and its numbers never change.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.publishing.policy import Policy
from core.publishing.types import Decisions, Estimates, Published
from core.tables.arrays import Floats, Ints, Mask

_COLUMNS = {"direct": ("direct", "direct_se"), "model": ("estimate", "se"), "robust": ("robust_estimate", "robust_se")}


def publish(fit: Estimates, decisions: Decisions, policy: Policy, previous: Floats) -> Published:
    """As `publish.publish`, for one period."""
    rows, measure, rule = fit.rows, fit.measure.name, policy.rule
    cv = np.sqrt(rows["fitted_variance"]) / rows["estimate"].abs()
    by_rule = {"model": False, "respondents": rows["n"] >= rule.threshold, "cv": cv <= rule.threshold}[rule.by]
    in_hierarchy = (~rows["leaf"]).groupby(rows["group"]).transform("any") & (measure == "count")
    direct = (rows["publish"] == "direct") | (rows["publish"] == "") & by_rule & ~in_hierarchy | rows["estimate"].isna()
    default = np.select([direct & rows["direct"].notna(), rows["estimate"].notna()], ["direct", "model"], "none")
    source = np.array([decisions.sources.get(*pair) for pair in zip(rows.index, default.tolist(), strict=True)], object)
    chosen, se = np.full((2, len(rows)), np.nan)
    for name, columns in _COLUMNS.items():
        chosen[source == name], se[source == name] = rows.loc[source == name, list(columns)].to_numpy(float).T
    chosen[source == "own"] = [decisions.own_values[domain] for domain in rows.index[source == "own"]]
    free = (source == "model") & ~rows.index.isin(list(decisions.sources))
    value, unmet = rescaled(fit, decisions.rescalings, chosen, free, previous)
    factor = np.divide(value, chosen, out=np.ones(len(rows)), where=(chosen != 0) & np.isfinite(chosen))
    level = previous * value + rows["births_deaths"].fillna(0).to_numpy()
    return Published(default, source, value, se * factor * policy.factor, factor, level, unmet)


def rescaled(
    fit: Estimates, totals: Mapping[str, float | None], chosen: Floats, free: Mask, previous: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """The values with the `free` ones scaled to each group's total, and the groups where no factor does that."""
    rows, value, unmet = fit.rows, chosen.copy(), []
    weight, offset = _weights(rows, fit.measure.name, pd.Series(previous, rows.index))
    for group, total in totals.items():
        own = (rows["group"] == group).to_numpy()
        if total is None:
            value[own] = _add_up(value[own], rows.index[own].get_indexer(rows["parent"][own]), free[own])
            continue
        parts, movable = np.nan_to_num(weight * value), own & free & (weight > 0)
        room, moving = total - offset[own].sum() - parts[own & ~movable].sum(), parts[movable]
        if room * moving.sum() > 0 and not moving.min() < 0 < moving.max():
            value[movable] *= room / moving.sum()
        else:
            unmet.append(group)
    return value, tuple(unmet)


def _weights(rows: pd.DataFrame, measure: str, previous: pd.Series) -> tuple[Floats, Floats]:
    """Weights and offsets such that a group's total is Σ (weight·value + offset)."""
    counted, group = rows["leaf"] & (rows["estimate"].notna() | rows["direct"].notna()), rows["group"]
    size = previous.where(previous.notna().groupby(group).transform("any"), rows["level"])
    if measure == "count":
        return counted.to_numpy(float), np.zeros(len(rows))
    if measure == "ratio" and size.notna().any():
        offset = rows["births_deaths"].where(counted & size.notna())
        return size.where(counted).fillna(0).to_numpy(), offset.fillna(0).to_numpy()
    size = size.fillna(size.groupby(group).transform("median")).fillna(1).where(counted, 0)
    return (size / size.groupby(group).transform("sum")).fillna(0).to_numpy(), np.zeros(len(rows))


def _add_up(value: Floats, parent: Ints, free: Mask) -> Floats:
    """Makes children sum to their parents, in place, wherever the fixed values leave room."""
    order = np.flatnonzero(parent < 0).tolist()
    for row in order:  # it grows: each parent comes before its children
        order += np.flatnonzero(parent == row).tolist()
    family = {row: np.flatnonzero(parent == row) for row in order if row in parent}
    floor = np.where(free, 0.0, value)
    for row, children in reversed(family.items()):
        if free[row]:
            floor[row] = floor[children].sum()
            if not free[children].any():
                value[row], free[row] = floor[row], False
            elif value[row] <= floor[row]:
                value[row] = value[children].sum()
    for row, children in family.items():
        movable = np.where(free[children], value[children] - floor[children], 0)
        room = value[row] - floor[children].sum()
        if movable.sum() > 0 and room > 0:
            value[children] = floor[children] + movable * room / movable.sum()
    return value
