"""Matching a census to a domain table, and chaining levels through each cycle from one benchmark to the next."""

import numpy as np
import pandas as pd

from core.publishing.levels import closing_levels, continues_cycle
from core.tables.measures import Measure
from core.tables.periods import periods_between

KEYS = ["month", "domain"]
_SAME_SCALE = 10


def chained_levels(table: pd.DataFrame, ratio: str, cycles: list[str]) -> pd.Series:
    """Chain the column `ratio` from each cycle's opening levels: level = previous level × ratio + births and deaths.

    The columns `cycles` tell cycles apart. A domain that gets a new benchmark within a cycle goes on from its chained
    level, so that its ratios alone are scored.
    """
    levels: list[pd.Series] = []
    for _, cycle in table[[*cycles, "month", "domain", "level", "births_deaths", ratio]].groupby(cycles):
        before: tuple[pd.Series, str] | None = None
        for label, rows in cycle.groupby("month"):
            previous = rows["level"].to_numpy(float)
            if before:
                follows = periods_between(before[1], label) == 1
                previous = before[0].reindex(rows["domain"]).to_numpy() if follows else previous * np.nan
            closing = closing_levels(previous, rows[ratio].to_numpy(float), rows)
            levels.append(pd.Series(closing, rows.index))
            before = pd.Series(closing, rows["domain"]), label
    return pd.concat(levels)


def with_truth(frame: pd.DataFrame, census: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The domain table's rows with their `cycle` and true values. True ratios and levels fill in for each other."""
    known = census.reindex(columns=[*KEYS, "truth", "true_level", "true_variance", "planted"])
    rows = frame[[*KEYS, "group", "area", "direct", "level", "births_deaths"]].merge(known, how="left", on=KEYS)
    rows["births_deaths"] = rows["births_deaths"].fillna(0)
    rows["planted"] = pd.to_numeric(rows["planted"], errors="coerce")
    rows["cycle"], rows["step"] = _cycles(frame, measure)
    if not measure.is_chained:
        # True levels stand in for true values, but not for ratios whose table merely lacks its `level`.
        on_scale = rows["true_level"].abs().mean() < _SAME_SCALE * rows["direct"].abs().mean()
        return rows.assign(truth=rows["truth"].fillna(rows["true_level"])) if on_scale else rows
    rows["level"] = _opening_levels(rows, known)
    ordered = rows.sort_values("month", kind="stable")
    if rows["true_level"].isna().all():
        ordered["true_level"] = chained_levels(ordered, "truth", ["cycle"])
    ordered["true_previous"] = previous_in_series(ordered, "true_level", ["cycle", "domain"])
    true_ratio = (ordered["true_level"] - ordered["births_deaths"]) / ordered["true_previous"]
    ordered["truth"] = ordered["truth"].fillna(true_ratio)
    return ordered.sort_index()


def _opening_levels(rows: pd.DataFrame, census: pd.DataFrame) -> pd.Series:
    """Each row's opening level: the census's for the period before its cycle begins in the table, else `level`.

    The two differ where the table begins some periods after its benchmark.
    """
    level, by_period = rows["level"], census.set_index(KEYS)["true_level"]
    for cycle, first in rows.groupby("cycle")["month"].min().items():
        for label in census["month"].unique():
            if periods_between(label, first) == 1:
                level = rows["domain"].map(by_period[label]).where(rows["cycle"] == cycle).fillna(level)
    return level


def _cycles(frame: pd.DataFrame, measure: Measure) -> tuple[pd.Series, pd.Series]:
    """Each row's cycle, and how many periods into it the row is."""
    cycle: dict[str, int] = {}
    step: dict[str, int] = {}
    before: tuple[pd.DataFrame, str] | None = None
    for label, rows in frame.groupby("month"):
        apart = None if before is None else periods_between(before[1], str(label))
        if before is not None and apart and (not measure.is_chained or continues_cycle(rows, str(label), *before)):
            cycle[label], step[label] = cycle[before[1]], step[before[1]] + apart
        else:
            cycle[label], step[label] = len(cycle), 0
        before = rows, str(label)
    return frame["month"].map(cycle), frame["month"].map(step)


def previous_in_series(rows: pd.DataFrame, level: str, series: list[str]) -> pd.Series:
    """The column `level` one period earlier in each series; the opening level at a cycle's start; NaN after a gap."""
    before = rows.groupby(series)[[level, "step"]].shift()
    return before[level].where(before["step"] == rows["step"] - 1).where(rows["step"] > 0, rows["level"])
