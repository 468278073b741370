"""Rescaling the model estimates that nobody decided, so that published values meet a total or add up."""

import numpy as np
from numpy.typing import NDArray

from core.models.types import Floats, Ints

Mask = NDArray[np.bool_]


def factor_to_total(value: Floats, weight: Floats, free: Mask, total: float) -> float | None:
    """The one factor on the free values that makes Σ weight·value the total; None if no positive factor does."""
    parts = np.nan_to_num(weight * value)
    if (parts[free] < 0).any() and (parts[free] > 0).any():
        return None
    movable = parts[free].sum()
    factor = (total - parts[~free].sum()) / movable if movable else -1.0
    return float(factor) if factor > 0 else None


def children_of(parent: Ints) -> dict[int, Ints]:
    """Each parent's children, with every parent before its descendants."""
    depth, above = np.zeros(len(parent), np.int64), parent.copy()
    for _ in range(len(parent)):
        if not (above >= 0).any():
            break
        depth += above >= 0
        above = np.where(above >= 0, parent[above], -1)
    children: dict[int, list[int]] = {}
    for row in np.argsort(depth, kind="stable"):
        if parent[row] >= 0:
            children.setdefault(int(parent[row]), []).append(int(row))
    return {row: np.array(rows) for row, rows in children.items()}


def add_up(value: Floats, parent: Ints, free: Mask) -> Floats:
    """Values in which children sum to their parents wherever the fixed values leave room."""
    value, free = value.copy(), free.copy()
    family = children_of(parent)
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
