"""The spellings of periods, brought to labels such as 2024-03, 2024-Q1, 2024 and 2023/24."""

import calendar
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from core.errors import InputError
from core.formatting import unaccented
from core.intake.values.month_names import month_number
from core.tables.periods import CalendarPeriod

WRITE_IT_AS = "Write it as 2024-03, 2024-Q1, 2024, 2023/24, 2022-2024, 2024-W09 or wave 3"
_TIME = re.compile(r"(?:t|[ :]+)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?$")
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d|\d\d)"
_NAME, _DAY, _GAP = r"(?P<name>[a-z]{3,11})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"[-/._, ]*"
_QUARTER = r"(?:q|qtr|quarter|t|trim\.?|trimestre|quartal|k|kwartaal|kvartal)"
_HALF, _WEEK = r"(?:h|s|half|semester|semestre|halbjahr)", r"(?:w|wk|week|kw|woche|semaine|semana|settimana)"
_NTH = r"(?:st|nd|rd|th|er|e|eme|o|\.|°)? ?"


def _part_of_year(word: str, number: str) -> list[str]:
    """Patterns for a numbered part of a year, as in 2024 Q1, Q1 2024, 1st quarter 2024, and 2024 1st quarter."""
    forms = (f"{word} ?{number}", f"{number}{_NTH}{word}")
    return [pattern for form in forms for pattern in (f"{_YEAR}{_GAP}{form}", f"{form}{_GAP}{_YEAR}")]


_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?:{_GAP}(?:m13|a01|q05|annual))?",
        rf"{_YEAR}(?:[-/_ ]|{_GAP}m)(?P<month>\d\d?)",
        rf"{_YEAR}\.?(?P<month>\d\d)",
        rf"{_YEAR}[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"m?(?P<month>\d\d?)[-/. ]{_YEAR}",
        *_part_of_year(_QUARTER, r"0?(?P<quarter>[1-4])"),
        *_part_of_year(_HALF, r"(?P<half>[12])"),
        *_part_of_year(_WEEK, r"(?P<week>\d\d?)"),
        rf"(?:fy|(?:fiscal|financial) year) ?'?{_ANY_YEAR}(?P<fiscal>)",
        r"(?P<word>wave|round|welle|vague|ola|onda|w(?=\d)|week)[ _-]?0*(?P<count>\d\d?)",
        rf"{_NAME}{_GAP}'?{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY},? {_YEAR}",
    )
]
_DATE = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2{_ANY_YEAR}")
_YEARS = re.compile(rf"(?P<fiscal>fy ?)?{_YEAR} ?(?P<mark>[-/_]| to ) ?(?P<end>\d\d(?:\d\d)?)")
_FISCAL_YEARS = re.compile(rf"{_YEAR}/\d\d ?(?:-|to) ?(?:\d\d)?(?P<end>\d\d)/\d\d")
_UNTIL = re.compile(r" ?[-/] ?| (?:to|a|au|bis|al|tot|t/m) ")
_WHOLE = re.compile(r"([1-9]\d{0,2}(?:[,. '’]\d{3})+|\d+)(?:[.,]00?)?")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_LONGEST_POOL = 11  # years
_PIVOT = 69  # of two-digit years, as in POSIX


@dataclass
class PeriodLabels:
    """The period labels that were read from a column's spellings, with the cautions and ambiguities of that reading."""

    labels: dict[str, str] = field(default_factory=dict)  # by spelling; one that cannot be read is absent
    cautions: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)  # dates that need --date-order


def checked_period_label(text: str) -> str:
    """The label of one period that was typed in an option. Raises InputError if it is in any doubt."""
    if (period := CalendarPeriod.of(text)) and period.length > 0 and period.label == text:
        return text
    result = read_periods([text], None)
    if result.ambiguous or result.cautions or text not in result.labels:
        raise InputError(f"'{text}' is not clearly a period. {WRITE_IT_AS}.")
    return result.labels[text]


def read_periods(spellings: Iterable[str], date_order: str | None, *, of_years: bool = False) -> PeriodLabels:
    """The labels of a column's spellings, read together so that one can explain another.

    `of_years` says that the column names years, so that 2011-12 is no December.
    """
    result = PeriodLabels()
    cleaned = {text: _cleaned(text) for text in sorted(spellings)}
    dates = {text: found for text, clean in cleaned.items() if (found := _DATE.fullmatch(clean))}
    for text, clean in cleaned.items():
        if text not in dates and (label := period_label(clean)):
            result.labels[text] = label
    result.labels |= _years_like_months(cleaned, of_years)
    _add_dates(result, dates, date_order)
    _add_serials(result, [text for text in cleaned if re.fullmatch(r"[2-6]\d{4}", text)])
    if short := [
        text for text, label in result.labels.items() if re.search(r"\d{4}", label) and not re.search(r"\d{4}", text)
    ]:
        result.cautions.append(f"'{short[0]}' was read as {result.labels[short[0]]}. If not, write the year in full.")
    return result


def period_label(text: str) -> str | None:
    """The label of one spelling, read on its own, or None if it is not a period."""
    text = _cleaned(text)
    return _label(text) or _years(text) or _span(text)


def ungrouped(text: str) -> str:
    """A whole number without the separators and decimals that a spreadsheet gave it, as in 2,019 and 2019.0."""
    found = _WHOLE.fullmatch(text)
    return re.sub(r"\D", "", found[1]) if found else text


def _cleaned(text: str) -> str:
    text = ungrouped(text)
    text = re.sub(r" ?(\([pr]\)|\[\w[\w ]*\])$", "", re.sub("[–—−]", "-", unaccented(text).lower()))
    return re.sub(" del? ", " ", _TIME.sub("", " ".join(text.split())))


def _years(text: str) -> str | None:
    """The label of a fiscal year such as 2021/22 or 2021-22, or of pooled years, or else None."""
    if found := _FISCAL_YEARS.fullmatch(text):
        start = int(found["year"])
        end = start + (int(found["end"]) - start) % 100
        return "-".join(f"{year}/{(year + 1) % 100:02}" for year in (start, end)) if end > start else None
    if not (found := _YEARS.fullmatch(text)):
        return None
    start, short = int(found["year"]), len(found["end"]) == 2
    end = start + (int(found["end"]) - start) % 100 if short else int(found["end"])
    if end == start + 1 and (short or found["fiscal"] or found["mark"] == "/"):
        return f"{start}/{end % 100:02}"
    return f"{start}-{end}" if 0 < end - start < _LONGEST_POOL else None


def _years_like_months(cleaned: dict[str, str], of_years: bool) -> dict[str, str]:
    """Labels for spellings such as 2010-11, where the column shows them to be years and not months.

    2010-11 is November alone, and a fiscal year beside 2011-12: months would not keep step with their years.
    """
    labels = {text: label for text, clean in cleaned.items() if (label := _years(clean))}
    kinds = {period.kind for label in labels.values() if (period := CalendarPeriod.of(label))}
    alike = all(text in labels for text, clean in cleaned.items() if _YEARS.fullmatch(clean))
    in_step = len(kinds) == 1 and len(set(labels.values())) > (1 if kinds == {"fiscal year"} else 2)
    proven = any(not _label(cleaned[text]) for text in labels)
    return labels if alike and ((of_years and len(kinds) == 1) or in_step or proven) else {}


def _span(text: str) -> str | None:
    """The label of a span of months, quarters or weeks. Its start may leave the year to its end, as in Jan-Mar 2022."""
    for cut in _UNTIL.finditer(text):
        first, end = text[: cut.start()], CalendarPeriod.of(_label(text[cut.end() :]) or "")
        if end is None:
            continue
        start = CalendarPeriod.of(_label(first) or "")
        if start is None and (start := CalendarPeriod.of(_label(f"{first} {end.label[:4]}") or "")):
            start = start._replace(number=start.number - start.per_year * (start.number > end.number))
        if start and start.calendar is end.calendar and 0 < end.number - start.number < _LONGEST_POOL * end.per_year:
            return start._replace(length=end.number - start.number + 1).label
    return None


def _label(text: str) -> str | None:
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not found:
        return None
    parts = found.groupdict()
    if "count" in parts:
        return f"{'week' if parts['word'] == 'week' else 'wave'} {int(parts['count']):02}"
    year = _full_year(parts["year"])
    if "fiscal" in parts:
        return f"FY{year}"
    for name, form in (("quarter", "{}-Q{}"), ("half", "{}-H{}"), ("week", "{}-W{:02}")):
        if name in parts:
            period = CalendarPeriod.of(label := form.format(year, int(parts[name])))
            return label if period and period.label == label else None  # few years have a week 53
    if "name" in parts or "month" in parts:
        month = month_number(parts["name"]) if "name" in parts else int(parts["month"])
        return _month_label(parts["year"], month, int(parts.get("day") or 1))
    return parts["year"]


def _full_year(text: str) -> int:
    year = int(text)
    return year if year >= 100 else year + (1900 if year >= _PIVOT else 2000)


def _month_label(year_text: str, month: int, day: int) -> str | None:
    year = _full_year(year_text)
    real = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return f"{year}-{month:02}" if real else None


def _add_dates(result: PeriodLabels, dates: dict[str, re.Match[str]], order: str | None) -> None:
    """Add the months of dates such as 3/1/2024, all read in one order of day and month."""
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
            result.cautions.append(
                f"'{example}' was read as {readings[order][example]}, since every date is then the first of a month. "
                f"If not, give --date-order {'dmy' if order == 'mdy' else 'mdy'}."
            )
    if order is None:
        result.ambiguous = [text for text in dates if readings["mdy"][text] != readings["dmy"][text]]
    result.labels |= {text: label for text, label in readings[order or "mdy"].items() if label}


def _add_serials(result: PeriodLabels, serials: list[str]) -> None:
    """Add the months of Excel's day numbers, left when dates lose their format, if each is the first of a month."""
    dates = {text: _EXCEL_EPOCH + datetime.timedelta(int(text)) for text in serials}
    if dates and all(date.day == 1 for date in dates.values()):
        result.labels |= {text: f"{date:%Y-%m}" for text, date in dates.items()}
        result.cautions.append(f"'{serials[0]}' was read as Excel's number for {dates[serials[0]]}.")
