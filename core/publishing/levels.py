"""Chaining levels: each month starts from the level that the month before published."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.tables.arrays import Floats
from core.tables.periods import Period, periods_between


@dataclass(frozen=True)
class Chain:
    previous: Floats  # each domain's level at the end of the month before; NaN where it is not known
    note: str = ""
    follows: str = ""  # the month that they come from; empty at the start of a cycle


def continues_cycle(inputs: pd.DataFrame, month: str, earlier: pd.DataFrame, earlier_month: str) -> bool:
    """A cycle lasts while most domains keep their benchmark `level`."""
    apart, period = periods_between(earlier_month, month), Period.of(month)
    if apart is None or period is None or apart >= max(period.per_year, 2):
        return False
    before = earlier.set_index("domain")["level"].reindex(inputs["domain"]).to_numpy(float)
    level = inputs["level"].to_numpy(float)
    shared = np.isfinite(before) & np.isfinite(level)
    # One file may have rounded what another did not.
    same = np.isclose(before, level, rtol=1e-6, atol=0) | (before.round() == level) | (before == level.round())
    return bool(shared.any() and same[shared].mean() > 0.5)


def starting_levels(rows: pd.DataFrame, earlier: pd.DataFrame) -> Floats:
    """What the month before published. `earlier` is indexed by domain, and has `level` and `published_level`."""
    before = earlier[["level", "published_level"]].reindex(rows["domain"])
    level, old_level = rows["level"].to_numpy(float), before["level"].to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A domain whose benchmark was corrected keeps its growth since the start of the cycle.
        previous = before["published_level"].to_numpy(float) * np.where(level == old_level, 1, level / old_level)
    return np.where(np.isfinite(previous), previous, np.nan)


def closing_levels(previous: Floats, ratio: Floats, rows: pd.DataFrame) -> Floats:
    return previous * ratio + rows["births_deaths"].fillna(0).to_numpy()


def chain_from(inputs: pd.DataFrame, month: str, earlier: pd.DataFrame, earlier_month: str) -> Chain:
    """A month that goes on with the cycle of an earlier one."""
    if periods_between(earlier_month, month) != 1:
        gap = f"Levels are blank: a month between {earlier_month} and {month} is missing. Load it to chain them."
        return Chain(np.full(len(inputs), np.nan), gap, earlier_month)
    previous = starting_levels(inputs, earlier)
    broken = int((np.isnan(previous) & inputs["level"].notna()).sum())
    note = f"Levels are blank for {broken:,} of the domains: {earlier_month} has none for them." if broken else ""
    return Chain(previous, note, earlier_month)


def chained_levels(table: pd.DataFrame, ratio: str, cycles: list[str]) -> pd.Series:
    """The levels that would be published if `ratio` held the values. The columns `cycles` tell cycles apart."""
    levels: list[pd.Series] = []
    for _, cycle in table[[*cycles, "month", "domain", "level", "births_deaths", ratio]].groupby(cycles):
        before: tuple[pd.DataFrame, str] | None = None
        for month, rows in cycle.groupby("month"):
            previous = chain_from(rows, month, *before).previous if before else rows["level"].to_numpy(float)
            rows = rows.assign(published_level=closing_levels(previous, rows[ratio].to_numpy(float), rows))
            levels.append(rows["published_level"])
            before = rows.set_index("domain"), month
    return pd.concat(levels)
