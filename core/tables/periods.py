"""Periods, from their labels. Those of one kind sort as text in the order of time."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

UNDATED = "undated"  # the label under which a table without periods is stored


class Calendar(NamedTuple):
    """A kind of period, such as the month or the wave: how its labels turn into consecutive numbers, and back."""

    kind: str
    per_year: int
    pattern: str
    number: Callable[..., int]  # from the pattern's groups
    label: Callable[[int], str]
    between: str = " to "  # the two ends of a span


def _part_of_year(kind: str, count: int, mark: str, digits: int = 1) -> Calendar:
    return Calendar(
        kind,
        count,
        rf"(\d{{4}})-{mark}(\d{{{digits}}})",
        lambda year, part: year * count + part - 1,
        lambda number: f"{number // count}-{mark}{number % count + 1:0{digits}}",
    )


def _week_label(number: int) -> str:
    year, week, _ = datetime.date.fromordinal(number * 7 + 1).isocalendar()
    return f"{year}-W{week:02}"


def _week_number(year: int, week: int) -> int:
    return datetime.date(year, 1, 3).toordinal() // 7 + week - 1


def _numbered(kind: str, word: str) -> Calendar:
    return Calendar(kind, 1, rf"{word} (\d\d)", int, lambda number: f"{word} {number:02}")


_CALENDARS = (
    _part_of_year("month", 12, "", digits=2),
    _part_of_year("quarter", 4, "Q"),
    _part_of_year("half-year", 2, "H"),
    Calendar("year", 1, r"(\d{4})", int, str, "-"),
    Calendar("fiscal year", 1, r"(\d{4})/\d\d", int, lambda year: f"{year}/{(year + 1) % 100:02}", "-"),
    Calendar("named fiscal year", 1, r"FY(\d{4})", int, lambda year: f"FY{year}"),
    Calendar("week", 52, r"(\d{4})-W(\d\d)", _week_number, _week_label),
    _numbered("numbered week", "week"),
    _numbered("wave", "wave"),
)
KINDS = tuple(calendar.kind for calendar in _CALENDARS)


class CalendarPeriod(NamedTuple):
    """A parsed label: one period of a calendar, or a span of several."""

    calendar: Calendar
    number: int  # of its start
    length: int = 1  # above 1 for a span, such as three pooled years

    @staticmethod
    @cache
    def of(label: str) -> "CalendarPeriod | None":
        """The period that a label in standard form names, or None."""
        for calendar in _CALENDARS:
            if found := re.fullmatch(f"{calendar.pattern}(?:{calendar.between}{calendar.pattern})?", label):
                parts, half = found.groups(), len(found.groups()) // 2
                start, *end = (calendar.number(*map(int, side)) for side in (parts[:half], parts[half:]) if side[0])
                return CalendarPeriod(calendar, start, end[0] - start + 1 if end else 1)
        return None

    @property
    def label(self) -> str:
        ends = dict.fromkeys(map(self.calendar.label, (self.number, self.number + self.length - 1)))
        return self.calendar.between.join(ends)

    @property
    def kind(self) -> str:
        return self.calendar.kind if self.length == 1 else f"{self.length}-{self.calendar.kind} span"

    @property
    def per_year(self) -> int:
        """How many such periods start in a year; at least 1."""
        return max(self.calendar.per_year // self.step, 1)

    @property
    def step(self) -> int:
        """The distance to the next period's start, in the calendar's units.

        Pooled years roll on by a year, and a span of parts of a year starts where the last one ended.
        """
        return min(self.length, self.calendar.per_year)


def shifted(label: str, periods: int = 0, years: int = 0) -> str:
    """The label that is `periods` periods and `years` years later; "?" if `label` is no period."""
    if (period := CalendarPeriod.of(label)) is None:
        return "?"
    return period._replace(number=period.number + periods * period.step + years * period.calendar.per_year).label


def periods_between(earlier: str, later: str) -> int | None:
    """The signed number of periods from `earlier` to `later`; None unless they are periods of one kind.

    Successive spans are one apart, even if they overlap.
    """
    start, end = CalendarPeriod.of(earlier), CalendarPeriod.of(later)
    if start is None or end is None or start.kind != end.kind:
        return None
    apart = end.number - start.number
    return int(math.copysign(math.ceil(abs(apart) / start.step), apart))


def overlap(earlier: str, later: str) -> bool:
    """Whether `later` starts before `earlier` ends, as rolling multi-year estimates do."""
    start, end = CalendarPeriod.of(earlier), CalendarPeriod.of(later)
    return start is not None and end is not None and end.number < start.number + start.length


def kind_of(label: str) -> str:
    """The kind of a period, such as "quarter" or "3-year span"; `UNDATED` if the label is no period."""
    period = CalendarPeriod.of(label)
    return period.kind if period else UNDATED


def noun_of(label: str) -> str:
    """What people call such a period, such as "month" or "wave"; "period" for a span or an unknown label."""
    period = CalendarPeriod.of(label)
    return period.calendar.kind.split()[-1] if period and period.length == 1 else "period"


def labels_between(earlier: str, later: str) -> list[str]:
    """The labels of the periods strictly between two."""
    return [shifted(earlier, step) for step in range(1, periods_between(earlier, later) or 0)]


def span(labels: Sequence[str]) -> str:
    """A run of periods in words, such as "3 periods (2026-01 to 2026-03)"."""
    return labels[0] if len(labels) == 1 else f"{len(labels)} {noun_of(labels[0])}s ({labels[0]} to {labels[-1]})"
