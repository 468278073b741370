"""Where each domain's level starts from. A level whose period is not known is left blank, never guessed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from core.record.entries import Linked
from core.tables.arrays import Floats, Mask
from core.tables.periods import Period, labels_between, noun_of, periods_between, shifted
from core.tables.words import counted

# Why a starting level is blank.
Gap = Literal["undated", "late", "new", "missing", "inherited"]
_MOST_UNCHANGED = 0.25  # of the domains, in a new cycle for everyone
_FEWEST_IN_GROUP = 3
_USUAL_MOVE = 0.025  # a new benchmark falls about evenly within this share of the old


class Stored(NamedTuple):
    """One month, as the chain sees it."""

    month: str
    rows: pd.DataFrame  # indexed by domain: group, level, level_month and births_deaths
    links: Sequence[Linked]  # from the month before
    values: Callable[[], pd.Series]  # the published ratios
    closing: Callable[[], pd.Series]  # the published levels


@dataclass(frozen=True)
class Chain:
    previous: Floats  # each domain's level at the end of the month before; NaN where it is not known
    gaps: np.ndarray | None = None  # a Gap for each blank that should be a level
    datable: Mask | None = None  # levels that do not go on from the month before, and have no period
    missing: tuple[str, ...] = ()  # the months that the chain lacks
    rests_on: str = ""  # the earliest month that was used; empty if none was
    note: str = ""  # what was assumed

    def where(self, gap: Gap) -> Mask:
        return np.zeros(len(self.previous), bool) if self.gaps is None else self.gaps == gap


def chain_for(month: Stored, labels: Sequence[str], stored: Callable[[str], Stored], *, mid_cycle: bool) -> Chain:
    """`labels` name the earlier months, in order. `mid_cycle`: the month's file had earlier ones of its cycle."""
    start = _Start(month, labels)
    base = next((found for found in map(stored, reversed(labels)) if found.rows["level"].notna().any()), None)
    if base is None:
        start.as_the_first(mid_cycle)
    else:
        start.after(base)
    start.from_stated_periods(stored)
    return start.chain()


class _Start:
    """A month's starting levels, while they are worked out."""

    def __init__(self, month: Stored, labels: Sequence[str]) -> None:
        self.month, self.labels, self.last = month, labels, shifted(month.month, -1)
        self.level, self.stated = month.rows["level"].to_numpy(float), month.rows["level_month"].to_numpy(object)
        self.unstated = np.isfinite(self.level) & (self.stated == "")
        self.goes_on, self.is_new = np.zeros((2, len(self.level)), bool)
        self.previous, self.gaps = np.full(len(self.level), np.nan), np.full(len(self.level), "", object)
        self.missing: list[str] = []
        self.used: list[str] = []
        self.note = ""

    def as_the_first(self, mid_cycle: bool) -> None:
        if mid_cycle and self.unstated.any():
            self.gaps[self.unstated], self.missing = "missing", [self.last]
        elif self.unstated.any():
            self.previous[self.unstated] = self.level[self.unstated]
            noun = noun_of(self.month.month)
            self.note = f"This {noun} is taken as the first of its cycle: its levels start from the level column."

    def after(self, base: Stored) -> None:
        """`base` is the latest earlier month that has levels."""
        rows, unstated, before = self.month.rows, self.unstated, handed_on(base.rows["level"], self.month).to_numpy()
        lacking = [label for label in labels_between(base.month, self.month.month) if label not in self.labels]
        self.is_new = np.isnan(before)
        self.gaps[np.isnan(self.level) & ~self.is_new] = "inherited"
        # Beside levels that have a period, one that has none is an omission and not a new cycle.
        if (self.stated == "").all() and is_new_cycle(rows[unstated], before[unstated]):
            self.previous[unstated], self.missing = self.level[unstated], lacking
            self.note = f"A new cycle starts, since the levels are new. They are taken to be those of {self.last}."
            return
        same = same_levels(before, self.level)
        same_period = (self.stated != "") & (
            self.stated == base.rows["level_month"].reindex(rows.index).to_numpy(object)
        )
        self.goes_on = same & (unstated | same_period) & (self.stated != self.last)
        self.gaps[unstated & ~same] = np.where(self.is_new, "new", "undated")[unstated & ~same]
        if corrected := int((same_period & ~same & np.isfinite(self.level) & ~self.is_new).sum()):
            changed = f"{counted(corrected, 'level')} changed while level_month did not"
            self.note = f"{changed}, and gained all the growth since that period."
        if self.goes_on.any() and base.month == self.last:
            self.previous[self.goes_on] = handed_on(base.closing(), self.month).to_numpy()[self.goes_on]
            self.used = [self.last]
        elif self.goes_on.any():
            self.missing = lacking
        self.gaps[self.goes_on & np.isnan(self.previous)] = "missing" if lacking else "inherited"

    def from_stated_periods(self, stored: Callable[[str], Stored]) -> None:
        waiting = np.isfinite(self.level) & ~self.goes_on & ~self.unstated
        for period in set(self.stated[waiting]):
            own, between = waiting & (self.stated == period), labels_between(period, self.month.month)
            if (periods_between(period, self.month.month) or 0) < 1:
                self.gaps[own] = "late"
            elif lacking := [label for label in between if label not in self.labels]:
                self.gaps[own], self.missing = "missing", self.missing + lacking
            else:
                self.previous[own] = _rolled_forward([*map(stored, between), self.month]).to_numpy()[own]
                blank = own & np.isnan(self.previous)
                self.gaps[blank], self.used = np.where(self.is_new, "new", "inherited")[blank], self.used + between

    def chain(self) -> Chain:
        datable = self.unstated & (~self.goes_on | (self.gaps == "missing"))
        missing, rests_on = tuple(sorted(set(self.missing))), min(self.used, default="")
        return Chain(self.previous, self.gaps, datable, missing, rests_on, self.note)


def same_levels(before: Floats, level: Floats) -> Mask:
    """One file may have rounded what another did not."""
    return np.isclose(before, level, rtol=1e-6, atol=0) | (before.round() == level) | (before == level.round())


def is_new_cycle(rows: pd.DataFrame, before: Floats) -> bool:
    """Whether everyone has a new level: in every group, and with no more unchanged than rounding would leave."""
    shared = np.isfinite(before)
    level, groups = rows["level"].to_numpy(float)[shared], rows["group"][shared]
    if not shared.any():
        return len(rows) > 0
    same = same_levels(before[shared], level)
    if same.mean() > _MOST_UNCHANGED:
        return False
    by_group = pd.Series(same, groups.index).groupby(groups).agg(["mean", "size"])
    rounded_to = next(
        (step for step in (1000, 100, 10, 1, 0.1) if np.allclose(level / step, (level / step).round(), rtol=0)), 0
    )
    by_chance = np.minimum(rounded_to / (_USUAL_MOVE * np.maximum(level, 1e-9)), 1).sum()
    whole_group = (by_group["mean"] == 1) & (by_group["size"] >= _FEWEST_IN_GROUP)
    return not whole_group.any() and (same & (level > 0)).sum() <= by_chance + 3 * np.sqrt(by_chance)


def handed_on(amount: pd.Series, to: Stored) -> pd.Series:
    """An amount of the month before, by this month's domains. A merger adds up, and a split shares by `level`."""
    passed = amount.copy() if amount.index.equals(to.rows.index) else amount.reindex(to.rows.index)
    for link in usable_links(to.links, amount.index, to.rows.index):
        level = to.rows["level"][list(link.new)]
        share = level / level.sum(skipna=False) if len(level) > 1 else 1
        passed[level.index] = amount[list(link.old)].sum(skipna=False) * share
    return passed


def usable_links(links: Iterable[Linked], old: pd.Index, new: pd.Index) -> list[Linked]:
    """Those that hand each domain on exactly once. A later load may have added or removed the domains of one."""
    return [
        link
        for link in links
        if all((name in old, name in new) == (name in link.old, name in link.new) for name in (*link.old, *link.new))
    ]


def closing_levels(previous: Floats, ratio: Floats, rows: pd.DataFrame) -> Floats:
    return previous * ratio + rows["births_deaths"].fillna(0).to_numpy()


def _rolled_forward(months: Sequence[Stored]) -> pd.Series:
    """The last month's `level`, taken through the published changes of the months before it."""
    growth, added = (pd.Series(start, months[0].rows.index) for start in (1.0, 0.0))
    for month, following in pairwise(months):
        value, size = month.values(), month.rows["level"].where(month.rows["level"] > 0, 1.0)
        growth = handed_on(growth * value * size, following) / handed_on(size, following)
        added = handed_on(added * value + month.rows["births_deaths"].fillna(0), following)
    return growth * months[-1].rows["level"] + added


def continues_cycle(inputs: pd.DataFrame, month: str, earlier: pd.DataFrame, earlier_month: str) -> bool:
    """For two months of one file: whether the later goes on from the levels of the earlier."""
    apart, period = periods_between(earlier_month, month), Period.of(month)
    if apart is None or period is None or apart >= max(period.per_year, 2):
        return False
    rows = inputs[inputs["level"].notna()]
    before = earlier.set_index("domain")["level"].reindex(rows["domain"]).to_numpy(float)
    return len(rows) > 0 and not is_new_cycle(rows, before)
