"""Rescaling the model estimates that nobody decided, so that published values meet a total or add up."""

import numpy as np

from core.tables.arrays import Floats, Ints, Mask
from core.tables.hierarchy import Hierarchy


def factor_to_total(value: Floats, weight: Floats, free: Mask, total: float) -> float | None:
    """The one factor on the free values that makes Σ weight·value the total; None if no positive factor does."""
    parts = np.nan_to_num(weight * value)
    if (parts[free] < 0).any() and (parts[free] > 0).any():
        return None
    movable = parts[free].sum()
    factor = (total - parts[~free].sum()) / movable if movable else -1.0
    return float(factor) if factor > 0 else None


def add_up(value: Floats, parent: Ints, free: Mask) -> Floats:
    """Values in which children sum to their parents wherever the fixed values leave room."""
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
