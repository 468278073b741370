"""Published values that lie far beyond anything in their domain's past."""

import numpy as np
import pandas as pd

from core.publishing.levels import carried_over
from core.record import Period, Record, Workspace
from core.releasing import level_series
from core.releasing.view import PeriodView
from core.tables.arrays import Mask
from core.tables.links import IDENTITY
from core.tables.measures import Measure

_PAST_PERIODS = 12
_FAR = 5.0  # times the largest of: the domain's own past moves, its group's usual one, and its sampling error
_USUAL = 0.9  # the quantile of the group's past moves
_FIRST_MOVE = 0.25  # the most, as a share, that passes for usual while there is no past move to go by
_LEVEL_FACTOR = 2.0


def jumps(workspace: Workspace, record: Record, view: PeriodView) -> tuple[Mask, Mask]:
    """Two masks of shape (domains,): the values that jump, and the starting levels that do.

    A value jumps if it lies further from what its past predicts than `_FAR` times the larger of its usual move and its
    standard error. A level jumps if it is under half or over twice the last one published.
    """
    period, frame = view.period, view.frame
    earlier = [other for other in record.periods_before(period)[-_PAST_PERIODS:] if other.measure == period.measure]
    if not earlier:
        return np.zeros(len(frame), bool), np.zeros(len(frame), bool)
    key = ("past", period.fit.hash, tuple(period.links.values()), level_series.earlier_hashes(record, period))
    past = workspace.cached_small(key, lambda: _past(workspace, record, period, earlier))
    measure = period.measure
    move = _comparable(measure, frame["value"], frame["history"]) - past["expected"]
    se = view.meeting.before.se()  # an exact control total leaves less error, but no less of a jump
    noise = np.hypot(se / _slope(measure, frame["value"]), past["noise"])
    share = _FIRST_MOVE * (past["expected"].abs() if measure.model_link == IDENTITY else 1)
    reach = past["reach"].fillna(np.fmin(move.abs().groupby(frame["group"]).transform("quantile", _USUAL), share))
    in_value = move.abs() > _FAR * np.fmax(reach, noise)
    change = frame["previous_level"] / past["level"].where(past["level"] > 0)
    return in_value.to_numpy(), ((change > _LEVEL_FACTOR) | (change < 1 / _LEVEL_FACTOR)).to_numpy()


def _past(workspace: Workspace, record: Record, period: Period, earlier: list[Period]) -> pd.DataFrame:
    """What the earlier periods predict for each domain, on the scale of `_comparable` except for `level`.

    The columns are the `expected` value, the size of a usual move (`reach`), the standard error of the expected value
    (`noise`), and the last published `level`.
    """
    measure, now = period.measure, level_series.period_levels(workspace, record, period)
    domains = now.rows.index
    by_period = {}
    for other, names in zip(earlier, level_series.former_names(record, period, domains, earlier), strict=True):
        value = level_series.published(workspace, record, other)["value"]
        history = level_series.inputs(workspace, other)["history"]
        by_period[other.label] = _comparable(measure, value, history).reindex(names).to_numpy()
    series = pd.DataFrame(by_period, domains)
    if measure.unchanged is None:  # the values are the series' own level, so the last one is the best guess
        expected, moves = series.ffill(axis=1).iloc[:, -1], series.diff(axis=1).abs()
    else:
        expected, moves = pd.Series(0.0, domains).where(series.notna().any(axis=1)), series.abs()
    usual = {group: rows.stack().quantile(_USUAL) for group, rows in moves.groupby(now.rows["group"])}
    last = level_series.fitted(workspace, earlier[-1])
    noise = (last["se"] / _slope(measure, last["estimate"])).reindex(domains).fillna(0) * (measure.unchanged is None)
    level = carried_over(level_series.published(workspace, record, earlier[-1])["level"], now)
    reach = np.fmax(moves.max(axis=1), now.rows["group"].map(usual))
    return pd.DataFrame({"expected": expected, "reach": reach, "noise": noise, "level": level})


def _comparable(measure: Measure, value: pd.Series, history: pd.Series) -> pd.Series:
    """Values on a scale that compares across periods: a ratio minus its seasonal forecast, else the link's scale."""
    if measure.unchanged is not None:
        return value - history.fillna(measure.unchanged)
    with np.errstate(divide="ignore", invalid="ignore"):
        return measure.model_link.apply(value).replace([np.inf, -np.inf], np.nan)


def _slope(measure: Measure, value: pd.Series) -> pd.Series:
    """The derivative of the inverse link at each value, NaN unless positive: se / slope is on the link's scale."""
    slope = pd.Series(measure.model_link.slope(value.to_numpy()), value.index)
    return slope.where(slope > 0)
