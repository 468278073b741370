"""The reports that move a domain's estimate most."""

import numpy as np
import pandas as pd

from core.survey.design import SurveyDesign
from core.survey.quantiles import quantile_without_each
from core.survey.sample import Sample, quotient
from core.survey.smoothing import smoothed_weights
from core.tables.arrays import Floats

_SHORTLIST = 3  # times the number asked for


def influential_reports(
    reports: pd.DataFrame, design: SurveyDesign, period: str, domain: str, top: int = 5
) -> pd.DataFrame:
    """The `top` reports whose exclusion would change the domain's estimate most, the largest change first.

    `without` is the estimate once the report is excluded, and `effect` is the estimate minus that.
    """
    own = reports[(reports["domain"] == domain) & (reports["month"] == period)]
    sample = Sample.of(own, design, np.zeros(len(own), np.intp))
    listed = own.iloc[sample.position][["row", "unit", "weight", "previous", "current"]].reset_index(drop=True)
    if listed.empty:
        return listed.assign(without=np.nan, effect=np.nan)
    if design.statistic.is_quantile:
        estimate, without = quantile_without_each(sample, design.quantile_share)
    else:
        estimate, without = _leave_one_out(sample, sample.weight)
    if design.smooth_estimate:
        # Excluding a report changes the others' smoothed weights, so the likely ones are estimated afresh.
        unsmoothed_move = np.abs(without - estimate)
        estimate, without = _leave_one_out(sample, smoothed_weights(sample))
        moves = (unsmoothed_move, np.abs(without - estimate))
        likely = np.unique([np.argsort(-move, kind="stable")[: _SHORTLIST * top] for move in moves])
        listed, without = listed.iloc[likely], np.array([_smoothed_without(sample, index) for index in likely])
    listed = listed.assign(without=without, effect=estimate - without)
    order = np.lexsort((listed["row"], -listed["effect"].abs()))
    return listed.iloc[order[:top]].reset_index(drop=True)


def _leave_one_out(sample: Sample, weight: Floats) -> tuple[float, Floats]:
    """One domain's estimate, and the estimate without each report in turn, (reports,), with the weights held fixed."""
    without = _sum_of_others(weight * sample.current)
    if sample.previous is not None:
        without = sample.offset[0] * quotient(without, _sum_of_others(weight * sample.previous))
    return float(sample.estimate(weight)[0]), without if len(weight) > 1 else np.full(1, np.nan)


def _sum_of_others(values: Floats) -> Floats:
    """For each value, the sum of all the others. Subtracting would lose the small reports beside a gross error."""
    return np.r_[0, np.cumsum(values)[:-1]] + np.r_[np.cumsum(values[::-1])[-2::-1], 0]


def _smoothed_without(sample: Sample, index: int) -> float:
    rest = sample.subset(np.arange(len(sample.domain)) != index)
    return float(rest.estimate(smoothed_weights(rest))[0]) if len(rest.domain) else np.nan
