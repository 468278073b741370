"""Refusing a census whose values are on another scale than the survey's."""

import numpy as np
import pandas as pd

from core.errors import InputError
from core.formatting import number
from core.tables.measures import Measure
from core.tables.measures.base import median_of, robust_spread

_SAME_SCALE = 3  # as a factor
_FAR = 10  # times the estimates' errors and spread
_FEWEST = 8  # rows, for a period to be judged by itself


def require_same_scale(rows: pd.DataFrame, variance: pd.Series, measure: Measure, census: str, source: str) -> None:
    """Raise InputError if the true values are in another unit than the estimates, in all periods or in one.

    `rows` are those of `with_truth`, and `variance` has their sampling variances in the same order.
    """
    rows = rows.assign(variance=variance.to_numpy())
    periods = [(f" in {label}", part) for label, part in rows.groupby("month") if len(part) >= _FEWEST]
    for when, part in [("", rows), *periods]:
        if found := _mismatch(part, measure):
            what, theirs, ours = found
            raise InputError(
                f"{census} is on another scale than {source}{when}: its {what} average {number(theirs, digits=3)}, "
                f"against {number(ours, digits=3)}. Give `truth` as {measure.wording.plural} in the unit of the "
                "estimates, or `true_level` in the unit of the levels."
            )


def _mismatch(rows: pd.DataFrame, measure: Measure) -> tuple[str, float, float] | None:
    """What is on another scale, with its mean in the census and in the survey."""
    levels, values = rows.dropna(subset=["true_level", "level"]), rows.dropna(subset=["truth", "direct"])
    if measure.is_chained and _far_apart(median_of(levels["true_level"]), median_of(levels["level"])):
        return "levels", levels["true_level"].mean(), levels["level"].mean()
    if not measure.is_chained and values.empty:  # the census gives only levels, which `with_truth` found too large
        values = rows.assign(truth=rows["true_level"]).dropna(subset=["truth", "direct"])
    if len(values) and (_differ_in_size(values) or _are_shifted(values)):
        return "values", values["truth"].mean(), values["direct"].mean()
    return None


def _far_apart(one: float, other: float) -> bool:
    return one > _SAME_SCALE * other or other > _SAME_SCALE * one


def _differ_in_size(rows: pd.DataFrame) -> bool:
    """Whether the true values are many times larger or smaller than the estimates, beyond what sampling explains."""
    truth, direct = (_clipped_mean(rows[name].abs()) for name in ("truth", "direct"))
    # Sampling errors add to the size of estimates of either sign, and average out of those of one sign.
    noise = np.nan_to_num(_clipped_mean(np.sqrt(rows["variance"])))
    noise *= 1 if (rows["direct"] < 0).any() else 2 / np.sqrt(len(rows))
    return bool(truth > _SAME_SCALE * (direct + noise) or direct - noise > _SAME_SCALE * truth)


def _are_shifted(rows: pd.DataFrame) -> bool:
    """Whether the true values lie far outside the estimates, as changes in percent do beside ratios."""
    reach = np.fmax(robust_spread(rows["direct"]), median_of(np.sqrt(rows["variance"])))
    return len(rows) >= _FEWEST and bool((rows["truth"] - rows["direct"]).abs().median() > _FAR * reach)


def _clipped_mean(values: pd.Series) -> float:
    """The mean with the largest tenth cut down, since it may hold gross errors."""
    return float(values.clip(upper=values.quantile(0.9, interpolation="lower")).mean())
