"""The spellings of months, quarters and years, brought to 2024-03, 2024-Q1 and 2024."""

import calendar
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from core.errors import InputError

_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"(?:t|[ :]+)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?$")
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d|\d\d)"
_NAME, _DAY, _GAP = r"(?P<name>[a-z]{3,9})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"[-/._, ]*"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?:{_GAP}(?:m13|a01|q05|annual))?",
        rf"{_YEAR}(?:[-/_ ]|{_GAP}m)(?P<month>\d\d?)",
        rf"{_YEAR}\.?(?P<month>\d\d)",
        rf"{_YEAR}[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"m?(?P<month>\d\d?)[-/. ]{_YEAR}",
        rf"{_YEAR}{_GAP}(?:q|qtr|quarter) ?0?(?P<quarter>[1-4])",
        rf"(?:q|qtr|quarter) ?0?(?P<quarter>[1-4]){_GAP}{_YEAR}",
        rf"(?P<quarter>[1-4])(?:q|(?:st|nd|rd|th) (?:qtr|quarter)){_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}'?{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY},? {_YEAR}",
    )
]
_DATE = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2{_ANY_YEAR}")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_PIVOT = 69  # of two-digit years, as in POSIX


@dataclass
class Months:
    labels: dict[str, str] = field(default_factory=dict)  # by spelling; one that cannot be read is absent
    cautions: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)  # dates that need --date-order


def month_label(text: str) -> str:
    """One period, as typed in an option."""
    months = read_months([text], None)
    if months.ambiguous or months.cautions or text not in months.labels:
        raise InputError(f"'{text}' is not clearly a month, quarter or year. Write it as 2024-03, 2024-Q1 or 2024.")
    return months.labels[text]


def read_months(spellings: Iterable[str], date_order: str | None) -> Months:
    months = Months()
    cleaned = {text: _TIME.sub("", re.sub(r" ?\([pr]\)$", "", text.lower())).strip() for text in sorted(spellings)}
    dates = {text: found for text, clean in cleaned.items() if (found := _DATE.fullmatch(clean))}
    for text, clean in cleaned.items():
        if text not in dates and (label := _label(clean)):
            months.labels[text] = label
    _add_dates(months, dates, date_order)
    _add_serials(months, [text for text in cleaned if re.fullmatch(r"[2-6]\d{4}", text)])
    if short := [text for text in months.labels if not re.search(r"\d{4}", text)]:
        months.cautions.append(f"'{short[0]}' was read as {months.labels[short[0]]}. If not, write the year in full.")
    return months


def _label(text: str) -> str | None:
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not found:
        return None
    parts = found.groupdict()
    if parts.get("quarter"):
        return f"{parts['year']}-Q{parts['quarter']}"
    if parts.get("name"):
        month = next((number for number, name in enumerate(_NAMES, 1) if name.startswith(parts["name"])), 0)
    elif parts.get("month"):
        month = int(parts["month"])
    else:
        return parts["year"]
    return _month_label(parts["year"], month, int(parts.get("day") or 1))


def _month_label(year_text: str, month: int, day: int) -> str | None:
    year = int(year_text)
    if year < 100:
        year += 1900 if year >= _PIVOT else 2000
    real = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return f"{year}-{month:02}" if real else None


def _add_dates(months: Months, dates: dict[str, re.Match[str]], order: str | None) -> None:
    """Dates such as 3/1/2024, all read in one order."""
    readings = {
        "mdy": {text: _month_label(date[4], int(date[1]), int(date[3])) for text, date in dates.items()},
        "dmy": {text: _month_label(date[4], int(date[3]), int(date[1])) for text, date in dates.items()},
    }
    possible = [name for name, labels in readings.items() if all(labels.values())]
    if order is None and (len(possible) == 1 or readings["mdy"] == readings["dmy"]):
        order = (possible or ["mdy"])[0]
    if order is None and possible:
        # A month is dated by its first day.
        firsts = [name for name, day in (("mdy", 3), ("dmy", 1)) if all(int(date[day]) == 1 for date in dates.values())]
        if firsts:
            order = firsts[0]
            example = next(text for text in dates if readings["mdy"][text] != readings["dmy"][text])
            months.cautions.append(
                f"'{example}' was read as {readings[order][example]}, since every date is then the first of a month. "
                f"If not, give --date-order {'dmy' if order == 'mdy' else 'mdy'}."
            )
    if order is None:
        months.ambiguous = [text for text in dates if readings["mdy"][text] != readings["dmy"][text]]
    months.labels |= {text: label for text, label in readings[order or "mdy"].items() if label}


def _add_serials(months: Months, serials: list[str]) -> None:
    """Excel's day numbers, left when dates lose their format. Believed only if each is the first of a month."""
    dates = {text: _EXCEL_EPOCH + datetime.timedelta(int(text)) for text in serials}
    if dates and all(date.day == 1 for date in dates.values()):
        months.labels |= {text: f"{date:%Y-%m}" for text, date in dates.items()}
        months.cautions.append(f"'{serials[0]}' was read as Excel's number for {dates[serials[0]]}.")
