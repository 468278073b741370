"""The rule for a period's starting levels. A level whose period is not known is left blank, never guessed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from core.formatting import counted, some
from core.publishing.benchmarks import GivenLevels, is_new_cycle, known_levels, same_levels
from core.tables.arrays import Floats, Mask
from core.tables.periods import CalendarPeriod, labels_between, noun_of, periods_between, shifted

# Why a starting level is blank.
Gap = Literal["undated", "late", "new", "missing", "inherited"]
NEARLY_ALL = 0.8  # the share of new domains from which a period is not taken to continue the one before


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
    repeats: Mask | None = None  # levels that differ from the last period's, but were given before
    restarts: Mask | None = None  # starting levels that come from a benchmark, and not from the period before
    benchmark_periods: np.ndarray | None = None  # for each of those, the period that it is of; "" for the others

    def where(self, gap: Gap) -> Mask:
        """Whether each domain's starting level is blank for this reason."""
        return np.zeros(len(self.previous), bool) if self.gaps is None else self.gaps == gap


def starting_levels_for(
    period: PeriodLevels,
    labels: Sequence[str],
    stored: Callable[[str], PeriodLevels],
    given: Callable[[], Sequence[GivenLevels]],
    *,
    mid_cycle: bool,
) -> StartingLevels:
    """A period's starting levels, from its `level` column and the levels that earlier periods published.

    `labels` name the earlier periods, in order, and `stored` reads one. `given` reads the levels of every load up to
    this period's. `mid_cycle` says that the period's file had earlier periods of its cycle.
    """
    base = next((found for found in map(stored, reversed(labels)) if found.rows["level"].notna().any()), None)
    builder = _StartingLevelsBuilder(period, labels, base)
    builder.look_up(given)
    if base is None:
        builder.as_first_period(mid_cycle)
    else:
        builder.from_earlier_period(base)
    builder.from_stated_periods(stored)
    return builder.result()


class _StartingLevelsBuilder:
    """A period's starting levels, while they are worked out. `base` is the latest earlier period that has levels."""

    def __init__(self, period: PeriodLevels, labels: Sequence[str], base: PeriodLevels | None) -> None:
        self.period, self.labels, self.last = period, labels, shifted(period.label, -1)
        self.level, self.stated = period.rows["level"].to_numpy(float), period.rows["level_month"].to_numpy(object)
        self.unstated = np.isfinite(self.level) & (self.stated == "")
        self.continues, self.repeats, self.taken_back, self.is_new, self.same_period = np.zeros(
            (5, len(self.level)), bool
        )
        self.confirmed = np.zeros(len(self.level), bool)
        self.previous, self.before = np.full((2, len(self.level)), np.nan)
        if base:
            self.before = carried_over(base.rows["level"], period).to_numpy()
            stated_before = base.rows["level_month"].reindex(period.rows.index).to_numpy(object)
            self.is_new, self.same_period = np.isnan(self.before), (self.stated != "") & (self.stated == stated_before)
        self.same = same_levels(self.before, self.level)
        self.as_before = self.same & (self.unstated | self.same_period)
        self.gaps = np.full(len(self.level), "", object)
        self.missing: list[str] = []
        self.used: list[str] = []
        self.notes: list[str] = []

    def look_up(self, given: Callable[[], Sequence[GivenLevels]]) -> None:
        """Find the levels that are not as in the period before, and yet are no news."""
        asked = np.isfinite(self.level) & ~self.as_before & (self.stated != self.last)
        if not asked.any():
            return
        known = known_levels(self.period.rows, self.period.label, given(), asked, ~self.same)
        self.repeats, self.taken_back, self.confirmed = known.repeated, known.taken_back, known.confirmed
        self.stated = np.where(self.taken_back, known.level_month, self.stated)
        self.gaps[self.taken_back & (self.stated == "")] = "undated"
        if periods := sorted(set(known.level_month) - {""}):
            levels = counted(int((known.level_month != "").sum()), "level was", "levels were")
            self.notes.append(f"{levels} given before for {some(periods)}, so that period holds.")

    def as_first_period(self, mid_cycle: bool) -> None:
        """Start from the `level` column, since no earlier period has levels. In mid-cycle, leave them blank."""
        first = self.unstated & ~self.taken_back
        if mid_cycle and first.any():
            self.gaps[first], self.missing = "missing", [self.last]
        elif first.any():
            self.previous[first] = self.level[first]
            noun = noun_of(self.period.label)
            self.notes.append(
                f"This {noun} is taken as the first of its cycle: its levels start from the level column."
            )

    def from_earlier_period(self, base: PeriodLevels) -> None:
        """Start a new cycle if the levels are new, or else continue the series of each domain whose level is not."""
        lacking = [label for label in labels_between(base.label, self.period.label) if label not in self.labels]
        self.gaps[np.isnan(self.level) & ~self.is_new] = "inherited"
        if self._starts_cycle():
            self.previous[self.unstated], self.missing = self.level[self.unstated], lacking
            self.notes.append(
                f"A new cycle starts, since the levels are new. They are taken to be those of {self.last}."
            )
            return
        self.continues = (self.as_before & (self.stated != self.last)) | (self.repeats & ~self.is_new)
        undated = self.unstated & ~self.continues & (self.stated == "")
        self.gaps[undated] = np.where(self.is_new, "new", "undated")[undated]
        corrected = self.same_period & ~self.same & ~self.repeats & np.isfinite(self.level) & ~self.is_new
        if corrected.any():
            changed = f"{counted(int(corrected.sum()), 'level')} changed while level_month did not"
            self.notes.append(f"{changed}, and gained all the growth since that period.")
        if (self.continues | self.confirmed).any() and base.label == self.last:
            chained = carried_over(base.published()["level"], self.period).to_numpy()
            self.continues |= self.confirmed & np.isfinite(chained)  # a blank is bridged from the level_month instead
            self.previous[self.continues] = chained[self.continues]
            self.used = [self.last] if self.continues.any() else []
        self.missing = lacking if self.continues.any() else []
        self.gaps[self.continues & np.isnan(self.previous)] = "missing" if lacking else "inherited"
        if repeats := int((self.repeats & np.isfinite(self.previous)).sum()):
            self.notes.append(
                f"{counted(repeats, 'level repeats', 'levels repeat')} an earlier benchmark, so the series goes on "
                f"from what {self.last} published. A level that is really new needs its level_month."
            )

    def _starts_cycle(self) -> bool:
        """Whether every level is news, for domains that the period before had.

        Beside levels that have a period, one that has none is an omission and not a new cycle.
        """
        if (self.stated != "").any() or (self.repeats | self.taken_back).any() or not self.unstated.any():
            return False
        rows, before = self.period.rows[self.unstated], self.before[self.unstated]
        return bool(np.isnan(before).mean() < NEARLY_ALL) and is_new_cycle(rows, before)

    def from_stated_periods(self, stored: Callable[[str], PeriodLevels]) -> None:
        """Roll each remaining level forward from its `level_month`, through the published ratios since then."""
        waiting = np.isfinite(self.level) & ~self.continues & (self.stated != "")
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
        repeats, restarts = self.repeats & self.continues, np.isfinite(self.previous) & ~self.continues
        note, since = " ".join(self.notes), np.where(restarts, np.where(self.stated != "", self.stated, self.last), "")
        return StartingLevels(self.previous, self.gaps, datable, missing, rests_on, note, repeats, restarts, since)


def carried_over(amount: pd.Series, to: PeriodLevels) -> pd.Series:
    """An amount of the period before, by this period's domains. A merger adds up, and a split shares by `level`."""
    passed = amount.copy() if amount.index.equals(to.rows.index) else amount.reindex(to.rows.index)
    links = usable_links(to.links, amount.index, to.rows.index)
    if renames := {link.new[0]: link.old[0] for link in links if is_rename(link)}:  # there may be thousands
        passed[list(renames)] = amount[list(renames.values())].to_numpy()
    for link in (link for link in links if not is_rename(link)):
        level = to.rows["level"][list(link.new)]
        share = level / level.sum(skipna=False) if len(level) > 1 else 1
        passed[level.index] = amount[list(link.old)].sum(skipna=False) * share
    return passed


def is_rename(link: DomainLink) -> bool:
    """Whether one domain became one other."""
    return len(link.old) == len(link.new) == 1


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
