"""Months, quarters and years, from their labels: 2024-03, 2024-Q1 and 2024."""

import re
from functools import cache
from typing import NamedTuple

UNDATED = "undated"  # the label under which a table without months is stored
KINDS = {12: "month", 4: "quarter", 1: "year"}  # by the periods in a year
_LABEL = re.compile(r"(\d{4})(?:-(\d\d)|-Q(\d))?")


class Period(NamedTuple):
    number: int  # counted from the first period of the year 0
    per_year: int

    @classmethod
    def of(cls, label: str) -> "Period | None":
        if not (found := _LABEL.fullmatch(label)):
            return None
        year, month, quarter = found.groups()
        if month:
            return cls(int(year) * 12 + int(month) - 1, 12)
        return cls(int(year) * 4 + int(quarter) - 1, 4) if quarter else cls(int(year), 1)

    @property
    def label(self) -> str:
        year, within = divmod(self.number, self.per_year)
        return {1: f"{year}", 4: f"{year}-Q{within + 1}", 12: f"{year}-{within + 1:02}"}[self.per_year]


def shifted(label: str, periods: int = 0, years: int = 0) -> str:
    """The label of another month, quarter or year; "?" if `label` is none of those."""
    if (period := Period.of(label)) is None:
        return "?"
    return period._replace(number=period.number + periods + years * period.per_year).label


def periods_between(earlier: str, later: str) -> int | None:
    """None unless the two are periods of one kind."""
    start, end = Period.of(earlier), Period.of(later)
    if start is None or end is None or start.per_year != end.per_year:
        return None
    return end.number - start.number


@cache
def kind_of(label: str) -> str:
    """One of KINDS, or UNDATED."""
    period = Period.of(label)
    return KINDS[period.per_year] if period else UNDATED


def labels_between(earlier: str, later: str) -> list[str]:
    return [shifted(earlier, step) for step in range(1, periods_between(earlier, later) or 0)]
