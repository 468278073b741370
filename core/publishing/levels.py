"""The rule for a period's starting levels. A level whose period is not known is left blank, never guessed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from core.formatting import counted
from core.tables.arrays import Floats, Mask
from core.tables.periods import CalendarPeriod, labels_between, noun_of, periods_between, shifted

# Why a starting level is blank.
Gap = Literal["undated", "late", "new", "missing", "inherited"]
_MOST_UNCHANGED = 0.25  # of the domains, in a new cycle for everyone
_FEWEST_IN_GROUP = 3
_USUAL_MOVE = 0.025  # a new benchmark falls about evenly within this share of the old


class DomainLink(Protocol):
    """A rename, merger or split: domains of the period before, and those that they became."""

    @property
    def old(self) -> tuple[str, ...]: ...

    @property
    def new(self) -> tuple[str, ...]: ...


AnyLink = TypeVar("AnyLink", bound=DomainLink)


class PeriodLevels(NamedTuple):
    """One period of a level series: its benchmarks, its changed domains and what it published."""

    label: str
    rows: pd.DataFrame  # indexed by domain: group, level, level_month and births_deaths
    links: Sequence[DomainLink]  # from the period before
    published: Callable[[], pd.DataFrame]  # reads each domain's published `value` and `level`


@dataclass(frozen=True)
class StartingLevels:
    """The levels that a period's ratios are chained from, and why any is blank. Arrays are (domains,)."""

    previous: Floats  # each domain's level at the end of the period before; NaN where it is not known
    gaps: np.ndarray | None = None  # a Gap for each blank that should be a level
    datable: Mask | None = None  # levels that do not continue from the period before, and have no period
    missing: tuple[str, ...] = ()  # the periods that the level series lacks
    rests_on: str = ""  # the earliest period that was used; empty if none was
    note: str = ""  # what was assumed

    def where(self, gap: Gap) -> Mask:
        """Whether each domain's starting level is blank for this reason."""
        return np.zeros(len(self.previous), bool) if self.gaps is None else self.gaps == gap


def starting_levels_for(
    period: PeriodLevels, labels: Sequence[str], stored: Callable[[str], PeriodLevels], *, mid_cycle: bool
) -> StartingLevels:
    """A period's starting levels, from its `level` column and the levels that earlier periods published.

    `labels` name the earlier periods, in order, and `stored` reads one.
    `mid_cycle` says that the period's file had earlier periods of its cycle.
    """
    builder = _StartingLevelsBuilder(period, labels)
    base = next((found for found in map(stored, reversed(labels)) if found.rows["level"].notna().any()), None)
    if base is None:
        builder.as_first_period(mid_cycle)
    else:
        builder.from_earlier_period(base)
    builder.from_stated_periods(stored)
    return builder.result()


class _StartingLevelsBuilder:
    """A period's starting levels, while they are worked out."""

    def __init__(self, period: PeriodLevels, labels: Sequence[str]) -> None:
        self.period, self.labels, self.last = period, labels, shifted(period.label, -1)
        self.level, self.stated = period.rows["level"].to_numpy(float), period.rows["level_month"].to_numpy(object)
        self.unstated = np.isfinite(self.level) & (self.stated == "")
        self.continues, self.is_new = np.zeros((2, len(self.level)), bool)
        self.previous, self.gaps = np.full(len(self.level), np.nan), np.full(len(self.level), "", object)
        self.missing: list[str] = []
        self.used: list[str] = []
        self.note = ""

    def as_first_period(self, mid_cycle: bool) -> None:
        """Start from the `level` column, since no earlier period has levels. In mid-cycle, leave them blank."""
        if mid_cycle and self.unstated.any():
            self.gaps[self.unstated], self.missing = "missing", [self.last]
        elif self.unstated.any():
            self.previous[self.unstated] = self.level[self.unstated]
            noun = noun_of(self.period.label)
            self.note = f"This {noun} is taken as the first of its cycle: its levels start from the level column."

    def from_earlier_period(self, base: PeriodLevels) -> None:
        """Start a new cycle if the levels are new, or else continue the series of each domain whose level is the same.

        `base` is the latest earlier period that has levels.
        """
        rows, unstated = self.period.rows, self.unstated
        before = carried_over(base.rows["level"], self.period).to_numpy()
        lacking = [label for label in labels_between(base.label, self.period.label) if label not in self.labels]
        self.is_new = np.isnan(before)
        self.gaps[np.isnan(self.level) & ~self.is_new] = "inherited"
        # Beside levels that have a period, one that has none is an omission and not a new cycle.
        if (self.stated == "").all() and is_new_cycle(rows[unstated], before[unstated]):
            self.previous[unstated], self.missing = self.level[unstated], lacking
            self.note = f"A new cycle starts, since the levels are new. They are taken to be those of {self.last}."
            return
        same = same_levels(before, self.level)
        stated_before = base.rows["level_month"].reindex(rows.index).to_numpy(object)
        same_period = (self.stated != "") & (self.stated == stated_before)
        self.continues = same & (unstated | same_period) & (self.stated != self.last)
        self.gaps[unstated & ~same] = np.where(self.is_new, "new", "undated")[unstated & ~same]
        if corrected := int((same_period & ~same & np.isfinite(self.level) & ~self.is_new).sum()):
            changed = f"{counted(corrected, 'level')} changed while level_month did not"
            self.note = f"{changed}, and gained all the growth since that period."
        if self.continues.any() and base.label == self.last:
            chained = carried_over(base.published()["level"], self.period).to_numpy()
            self.previous[self.continues] = chained[self.continues]
            self.used = [self.last]
        elif self.continues.any():
            self.missing = lacking
        self.gaps[self.continues & np.isnan(self.previous)] = "missing" if lacking else "inherited"

    def from_stated_periods(self, stored: Callable[[str], PeriodLevels]) -> None:
        """Roll each remaining level forward from its `level_month`, through the published ratios since then."""
        waiting = np.isfinite(self.level) & ~self.continues & ~self.unstated
        for level_period in set(self.stated[waiting]):
            own, between = waiting & (self.stated == level_period), labels_between(level_period, self.period.label)
            if (periods_between(level_period, self.period.label) or 0) < 1:
                self.gaps[own] = "late"
            elif lacking := [label for label in between if label not in self.labels]:
                self.gaps[own], self.missing = "missing", self.missing + lacking
            else:
                self.previous[own] = _rolled_forward([*map(stored, between), self.period]).to_numpy()[own]
                blank = own & np.isnan(self.previous)
                self.gaps[blank], self.used = np.where(self.is_new, "new", "inherited")[blank], self.used + between

    def result(self) -> StartingLevels:
        datable = self.unstated & (~self.continues | (self.gaps == "missing"))
        missing, rests_on = tuple(sorted(set(self.missing))), min(self.used, default="")
        return StartingLevels(self.previous, self.gaps, datable, missing, rests_on, self.note)


def same_levels(before: Floats, level: Floats) -> Mask:
    """Whether each level equals the one before, allowing that one file may have rounded what another did not."""
    return np.isclose(before, level, rtol=1e-6, atol=0) | (before.round() == level) | (before == level.round())


def is_new_cycle(rows: pd.DataFrame, before: Floats) -> bool:
    """Whether the levels are a new benchmark: in every group, and with no more unchanged than rounding would leave."""
    shared = np.isfinite(before)
    level, groups = rows["level"].to_numpy(float)[shared], rows["group"][shared]
    if not shared.any():
        return len(rows) > 0
    same = same_levels(before[shared], level)
    if same.mean() > _MOST_UNCHANGED:
        return False
    by_group = pd.Series(same, groups.index).groupby(groups).agg(["mean", "size"])
    steps = [step for step in (1000, 100, 10, 1, 0.1) if np.allclose(level / step, (level / step).round(), rtol=0)]
    rounded_to = max(steps, default=0)
    by_chance = np.minimum(rounded_to / (_USUAL_MOVE * np.maximum(level, 1e-9)), 1).sum()
    whole_group = (by_group["mean"] == 1) & (by_group["size"] >= _FEWEST_IN_GROUP)
    return not whole_group.any() and (same & (level > 0)).sum() <= by_chance + 3 * np.sqrt(by_chance)


def carried_over(amount: pd.Series, to: PeriodLevels) -> pd.Series:
    """An amount of the period before, by this period's domains. A merger adds up, and a split shares by `level`."""
    passed = amount.copy() if amount.index.equals(to.rows.index) else amount.reindex(to.rows.index)
    for link in usable_links(to.links, amount.index, to.rows.index):
        level = to.rows["level"][list(link.new)]
        share = level / level.sum(skipna=False) if len(level) > 1 else 1
        passed[level.index] = amount[list(link.old)].sum(skipna=False) * share
    return passed


def usable_links(links: Iterable[AnyLink], old: pd.Index, new: pd.Index) -> list[AnyLink]:
    """The links that pass each domain on exactly once. A later load may have added or removed the domains of one."""
    return [
        link
        for link in links
        if all((name in old, name in new) == (name in link.old, name in link.new) for name in (*link.old, *link.new))
    ]


def closing_levels(previous: Floats, ratio: Floats, rows: pd.DataFrame) -> Floats:
    """The chained levels at the period's end: starting level × ratio + net births and deaths."""
    return previous * ratio + rows["births_deaths"].fillna(0).to_numpy()


def _rolled_forward(periods: Sequence[PeriodLevels]) -> pd.Series:
    """The last period's `level`, taken through the published changes of the periods before it."""
    growth, added = (pd.Series(start, periods[0].rows.index) for start in (1.0, 0.0))
    for period, following in pairwise(periods):
        value, size = period.published()["value"], period.rows["level"].where(period.rows["level"] > 0, 1.0)
        growth = carried_over(growth * value * size, following) / carried_over(size, following)
        added = carried_over(added * value + period.rows["births_deaths"].fillna(0), following)
    return growth * periods[-1].rows["level"] + added


def continues_cycle(inputs: pd.DataFrame, period: str, earlier: pd.DataFrame, earlier_period: str) -> bool:
    """Whether `period` continues the cycle of an earlier period in the same file, and so has the same benchmark."""
    apart, parsed = periods_between(earlier_period, period), CalendarPeriod.of(period)
    if apart is None or parsed is None or apart >= max(parsed.per_year, 2):
        return False
    rows = inputs[inputs["level"].notna()]
    before = earlier.set_index("domain")["level"].reindex(rows["domain"]).to_numpy(float)
    return len(rows) > 0 and not is_new_cycle(rows, before)
