"""The numbers that SAS, SPSS, Stata and R keep dates and periods in, as the text that their formats show."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

DAY = 86_400
_Spelling = Callable[[datetime.date], str]
_SAS_ORIGIN = _STATA_ORIGIN = datetime.date(1960, 1, 1)
_SPSS_ORIGIN, R_ORIGIN = datetime.date(1582, 10, 14), datetime.date(1970, 1, 1)
_PARTS = {"month": (12, "{}-{:02}"), "quarter": (4, "{}-Q{}"), "half": (2, "{}-H{}"), "week": (52, "{}-W{:02}")}
_SPELLINGS: dict[str, _Spelling] = {
    "day": datetime.date.isoformat,
    "month": lambda day: f"{day.year}-{day.month:02}",
    "quarter": lambda day: f"{day.year}-Q{(day.month + 2) // 3}",
    "year": lambda day: str(day.year),
    "ISO week": lambda day: "{}-W{:02}".format(*day.isocalendar()),
    "week from Sunday": lambda day: f"{day:%Y-W%U}",
    "week from Monday": lambda day: f"{day:%Y-W%W}",
    "week from 1 January": lambda day: f"{day.year}-W{(day.timetuple().tm_yday + 6) // 7:02}",
}
# The names of formats, without their widths. A last letter of B, C, D, N, P or S chooses a separator.
_SAS_DAYS = {
    "day": "DATE|(YYMMDD|MMDDYY|DDMMYY)[BCDNPS]?|W(EEK|ORD)DAT[EX]|(IS|E|B)8601DA|JULIAN|NLDATE[LMSW]?|EURDFD[DE]",
    "month": "MONYY|YYMON|(YYMM|MMYY)[CDNPS]?|NLDATEYM[LMS]?|EURDFMY|MONTH|MONNAME",
    "quarter": "YYQR?[CDNPS]?|YYQZ|NLDATEYQ[LMS]?|QTRR?",
    "year": "YEAR|NLDATEYR",
    "ISO week": "(YY)?WEEKV",
    "week from Sunday": "(YY)?WEEKU",
    "week from Monday": "(YY)?WEEKW",
}
_SAS_SECONDS = {
    "day": "DATETIME|DATEAMPM|MDYAMPM|DTDATE|DTWKDATX|(IS|E|B)8601D[NTXZ]|NLDATM[LMS]?|EURDFDT",
    "month": "DTMONYY|NLDATMYM[LMS]?",
    "quarter": "DTYYQC|NLDATMYQ[LMS]?",
    "year": "DTYEAR|NLDATMYR",
}
_SPSS_SECONDS = {"day": "[AEJS]?DATE|DATETIME|YMDHMS", "month": "MOYR", "quarter": "QYR", "week from 1 January": "WKYR"}
_STATA_PARTS = {"m": "month", "q": "quarter", "h": "half", "w": "week"}


def from_days(days: pd.Series, origin: datetime.date, shown: str = "day") -> pd.Series:
    """Days since `origin`, as the day, month, quarter, year or week that each falls in."""
    return _spelt(np.floor(days), lambda count: _SPELLINGS[shown](origin + datetime.timedelta(count)))


def from_parts(counts: pd.Series, first_year: int, part: str) -> pd.Series:
    """Months, quarters, halves or weeks since the start of `first_year`, as periods. Each year has 52 weeks."""
    in_year, form = _PARTS[part]
    return _spelt(np.floor(counts), lambda count: form.format(first_year + count // in_year, count % in_year + 1))


def sas_dates(values: pd.Series, shown_as: str) -> pd.Series:
    """Numbers under a SAS format: dates or periods if it shows those, and otherwise as they are."""
    if shown := _shown(shown_as, _SAS_DAYS):
        return from_days(values, _SAS_ORIGIN, shown)
    return from_days(values / DAY, _SAS_ORIGIN, shown) if (shown := _shown(shown_as, _SAS_SECONDS)) else values


def spss_dates(values: pd.Series, shown_as: str) -> pd.Series:
    """As `sas_dates`, for a format of SPSS."""
    return from_days(values / DAY, _SPSS_ORIGIN, shown) if (shown := _shown(shown_as, _SPSS_SECONDS)) else values


def stata_dates(values: pd.Series, shown_as: str) -> pd.Series:
    """As `sas_dates`, for a format of Stata. Under %ty the number is the year itself."""
    if not (found := re.match("%-?(?:t([cCdwmqh])|d)", shown_as)):
        return values
    if found[1] in _STATA_PARTS:
        return from_parts(values.astype(float), _STATA_ORIGIN.year, _STATA_PARTS[found[1]])
    return from_days(values.astype(float) / (1000 * DAY if found[1] in ("c", "C") else 1), _STATA_ORIGIN)


def _shown(shown_as: str, formats: dict[str, str]) -> str | None:
    name = shown_as.upper().rstrip("0123456789.")
    return next((shown for shown, pattern in formats.items() if re.fullmatch(pattern, name)), None)


def _spelt(counts: pd.Series, spell: Callable[[int], str]) -> pd.Series:
    def text(count: float) -> str:
        try:
            return spell(int(count))
        except OverflowError:  # refused later, if the column is used
            return f"no date ({count:g})"

    places, distinct = pd.factorize(counts)
    return pd.Series(pd.array([text(count) for count in distinct], dtype="str").take(places, allow_fill=True))
