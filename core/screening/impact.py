"""How much a domain's choice of estimate can move its group's total."""

import numpy as np
import pandas as pd


def total_weights(frame: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    """Weights and offsets such that a group's total is Σ (weight·value + offset).

    The total of ratios is a level, that of counts a sum, and that of other values their average, weighted by `level`
    where there is one. Parents are left out, since their children are counted.
    """
    counted = frame["leaf"] & (frame["estimate"].notna() | frame["direct"].notna())
    zero = pd.Series(0.0, index=frame.index)
    if measure == "count":
        return zero + counted, zero
    chained = frame["previous_level"].notna().groupby(frame["group"]).transform("any")
    size = frame["previous_level"].where(chained, frame["level"])  # so that the released levels sum to the total
    if measure == "ratio" and size.notna().any():
        return size.where(counted).fillna(0), frame["births_deaths"].where(counted & size.notna()).fillna(0)
    size = size.fillna(size.groupby(frame["group"]).transform("median")).fillna(1).where(counted, 0)
    return (size / size.groupby(frame["group"]).transform("sum")).fillna(0), zero


def impact(frame: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    """The widest gap between the direct estimate and another, in the total's units and as a share of it.

    The robust estimate counts too, because a clustering model can keep a gross error in its own estimate.
    """
    gap = np.fmax((frame["direct"] - frame["estimate"]).abs(), (frame["direct"] - frame["robust_estimate"]).abs())
    weight, group = frame["weight"].where(frame["weight"] > 0), frame["group"]
    # A domain outside its group's total still gets published, so it needs a place in the order.
    own = frame["level"].where(frame["level"] > 0) if measure == "ratio" else np.nan
    stand_in = weight.fillna(own).fillna(weight.groupby(group).transform("median"))
    counted = weight.where(weight.notna().groupby(group).transform("any"), stand_in.fillna(1))
    total = (counted * frame["estimate"].fillna(frame["direct"])).abs().groupby(group).transform("sum")
    return (gap * stand_in).fillna(0), (gap * stand_in.fillna(1) / total.where(total > 0)).fillna(0)
