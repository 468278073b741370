"""How much a domain's choice of estimate can move its totals."""

from functools import reduce

import numpy as np
import pandas as pd

from core.tables.arrays import Floats
from core.tables.choices import ALTERNATIVES
from core.tables.measures import Measure


def impact(frame: pd.DataFrame, measure: Measure) -> tuple[pd.Series, pd.Series]:
    """Each domain's impact on its group's total: in the total's units, and as a share of it.

    Impact is the domain's weight times the widest gap between its direct estimate and any other. Every alternative
    counts, because a clustering model can keep a gross error in its own estimate.
    """
    gap = _widest_gap(frame)
    weight, group = frame["weight"].where(frame["weight"] > 0), frame["group"]
    # A domain outside its group's total still gets published, so it needs a place in the order.
    stand_in = weight.fillna(measure.stand_in_weights(frame)).fillna(weight.groupby(group).transform("median"))
    counted = weight.where(weight.notna().groupby(group).transform("any"), stand_in.fillna(1))
    total = (counted * frame["estimate"].fillna(frame["direct"])).abs().groupby(group).transform("sum")
    return (gap * stand_in).fillna(0), (gap * stand_in.fillna(1) / total.where(total > 0)).fillna(0)


def overall_impact(frame: pd.DataFrame, measure: Measure) -> pd.Series:
    """Each domain's impact on one scale for all groups: in the survey's unit, or as a share of the overall average."""
    size = measure.sizes(frame)
    size = size.fillna(size.median()).fillna(1)
    if measure.totals_in_units(frame):  # a group without levels still needs its place
        return frame["impact_size"].where(frame["impact_size"] > 0, _widest_gap(frame) * size).fillna(0)
    total = (size * frame["estimate"].fillna(frame["direct"]).abs())[frame["bottom"]].sum()
    return (_widest_gap(frame) * size / total).fillna(0) if total > 0 else frame["impact_share"]


def impact_in_errors(frame: pd.DataFrame, greatest: Floats) -> pd.Series:
    """Each domain's impact on the total that it moves most, in that total's standard errors.

    `greatest` is that move for a gap of 1. A domain that no total holds, such as a parent, goes by its own error.
    """
    own = 1 / frame["se"].where(frame["se"] > 0)
    return (_widest_gap(frame) * own.mask(greatest > 0, greatest)).fillna(0)


def _widest_gap(frame: pd.DataFrame) -> pd.Series:
    """Where an estimate without a sample failed a check, its group's median stands in for the direct estimate."""
    typical = frame["estimate"].groupby(frame["group"]).transform("median")
    direct = frame["direct"].fillna(typical.where(frame["flag_check"]))
    gap = reduce(np.fmax, ((direct - other.value(frame)).abs() for other in ALTERNATIVES))
    return gap.where(frame["direct"].notna(), (direct - frame["estimate"]).abs())
