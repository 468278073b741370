"""Scaling estimates pro rata to meet control totals, which the literature calls benchmarking."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.publishing.types import Estimates
from core.tables.arrays import Floats, Ints, Mask
from core.tables.hierarchy import Hierarchy
from core.tables.measures import Measure


def total_weights(rows: pd.DataFrame, measure: Measure) -> tuple[pd.Series, pd.Series | float]:
    """Weights and offsets such that a group's total is Σ (weight·value + offset). Parents get none."""
    return measure.total_weights(rows, counted=rows["leaf"] & (rows["estimate"].notna() | rows["direct"].notna()))


def meet_control_totals(
    fit: Estimates, totals: Mapping[str, float | None], value: Floats, free: Mask, previous: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """The values with the `free` ones scaled to meet each group's total, and the groups where no factor can.

    A total of None makes children sum to their parents. `previous` holds the starting levels. Arrays are (domains,).
    """
    if not totals:
        return value, ()
    frame, value, unmet = fit.rows.assign(previous_level=previous), value.copy(), []
    frame["weight"], frame["offset"] = total_weights(frame, fit.measure)
    for group, total in totals.items():
        rows = np.flatnonzero(frame["group"] == group)
        part = frame.iloc[rows]
        if total is None:
            value[rows] = add_up(value[rows], part.index.get_indexer(part["parent"]), free[rows])
            continue
        if fit.measure.is_chained and part["level"].notna().any() and part["previous_level"].isna().all():
            unmet.append(group)  # `level` may be months old, so it cannot stand in for the starting levels
            continue
        movable = free[rows] & (part["weight"].to_numpy() > 0)
        if factor := factor_to_total(value[rows], part["weight"].to_numpy(), movable, total - part["offset"].sum()):
            value[rows[movable]] *= factor
        else:
            unmet.append(group)
    return value, tuple(unmet)


def factor_to_total(value: Floats, weight: Floats, free: Mask, total: float) -> float | None:
    """The one factor on the free values that makes Σ weight·value the total; None if no positive factor does."""
    parts = np.nan_to_num(weight * value)
    if (parts[free] < 0).any() and (parts[free] > 0).any():
        return None
    movable = parts[free].sum()
    factor = (total - parts[~free].sum()) / movable if movable else -1.0
    return float(factor) if factor > 0 else None


def add_up(value: Floats, parent: Ints, free: Mask) -> Floats:
    """The values with the `free` ones scaled so that children sum to their parents, where the fixed ones leave room."""
    value, free = value.copy(), free.copy()
    tier = Hierarchy.of(parent).tier
    family = {row: np.flatnonzero(parent == row) for row in np.argsort(-tier) if tier[row] > 0}  # the top first
    floor = np.where(free, 0.0, value)  # the part of each value that fixed descendants have claimed
    for row, children in reversed(family.items()):
        if free[row]:
            floor[row] = floor[children].sum()
            # A parent whose children leave it no room follows them.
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
