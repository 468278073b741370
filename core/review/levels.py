"""Chaining levels: each month starts from the level that the month before published."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.fitting import FitOptions
from core.models.types import Floats
from core.settings import Measure, MeasureChoice

_NEAR_ONE = (0.8, 1.25)
_PERIODS = ((r"(\d{4})-(\d\d)", 12), (r"(\d{4})-Q(\d)", 4), (r"(\d{4})()", 1))


@dataclass(frozen=True)
class Chain:
    previous: Floats  # each domain's level at the end of the month before; NaN where it is not known
    note: str = ""
    follows: str = ""  # the month that they come from; empty at the start of a cycle


def measure_of(frame: pd.DataFrame, options: FitOptions, chosen: MeasureChoice) -> Measure:
    """Only ratios chain into levels. Unless the settings say otherwise, they are what has levels and lies near 1."""
    if options.spec.family == "count":
        return "count"
    if chosen != "auto":
        return chosen
    guide = frame["history" if frame["history"].notna().any() else "direct"]
    # A rate or a share can be near 1 too, but never exceeds it.
    near_one = _NEAR_ONE[0] < guide.median() < _NEAR_ONE[1] and max(guide.max(), frame["direct"].max()) > 1
    return "ratio" if near_one and frame["level"].notna().any() else "value"


def periods_between(earlier: str, later: str) -> tuple[int, int] | None:
    """The number of periods from one label to another, and the number in a year; None if they are not comparable."""
    for pattern, per_year in _PERIODS:
        if (start := re.fullmatch(pattern, earlier)) and (end := re.fullmatch(pattern, later)):
            return (int(end[1]) - int(start[1])) * per_year + int(end[2] or 0) - int(start[2] or 0), per_year
    return None


def continues_cycle(inputs: pd.DataFrame, month: str, earlier: pd.DataFrame, earlier_month: str) -> bool:
    """A cycle lasts while most domains keep their benchmark `level`."""
    distance = periods_between(earlier_month, month)
    if distance is None or distance[0] >= max(distance[1], 2):
        return False
    before = earlier.set_index("domain")["level"].reindex(inputs["domain"]).to_numpy(float)
    level = inputs["level"].to_numpy(float)
    shared = np.isfinite(before) & np.isfinite(level)
    # One file may have rounded what another did not.
    same = np.isclose(before, level, rtol=1e-6, atol=0) | (before.round() == level) | (before == level.round())
    return bool(shared.any() and same[shared].mean() > 0.5)


def chain_from(inputs: pd.DataFrame, month: str, earlier: pd.DataFrame, earlier_month: str) -> tuple[Floats, str]:
    """Starting levels within a cycle. `earlier` has `domain`, `level` and `published_level`."""
    distance = periods_between(earlier_month, month)
    if distance is None or distance[0] != 1:
        gap = f"Levels are blank: a month between {earlier_month} and {month} is missing. Load it to chain them."
        return np.full(len(inputs), np.nan), gap
    before = earlier.set_index("domain")[["level", "published_level"]].reindex(inputs["domain"])
    level, old_level = inputs["level"].to_numpy(float), before["level"].to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A domain whose benchmark was corrected keeps its growth since the start of the cycle.
        previous = before["published_level"].to_numpy(float) * np.where(level == old_level, 1, level / old_level)
    previous = np.where(np.isfinite(previous), previous, np.nan)
    broken = int((np.isnan(previous) & np.isfinite(level)).sum())
    return previous, f"Levels are blank for {broken:,} of the domains: {earlier_month} has none for them." * bool(
        broken
    )
