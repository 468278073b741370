"""Each row's period, from the columns that give it."""

import re

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import listed
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.fields import Fields
from core.intake.values.numbers import is_mark, plain_digits
from core.intake.values.period_labels import WRITE_IT_AS, checked_period_label, read_periods
from core.tables.periods import CalendarPeriod, kind_of

_PART_OF_YEAR = re.compile(r"month|quarter|mois|monat|\bmes|maand|trim|quartal", re.IGNORECASE)


def period_column(fields: Fields) -> pd.Series:
    """Labels such as 2024-03; blank if the table has no periods. A spelling that cannot be read is left as it is."""
    roles = _dating_roles(fields)
    if not roles:
        return _one_period(fields)
    column, order = fields.column(roles[0]), fields.options.date_order
    if fields.options.period:
        fields.problem(f"its months are in column '{column}'. Leave out --period.")
    text, *year = (_spellings(fields, role) for role in roles)
    if is_mark(pd.Series(text.unique(), dtype="str")).all():
        return fields.blank()
    if year:
        text = _with_years(text, year[0], column, order)
    elif text.str.fullmatch("[0-9]{1,2}").all() and not _PART_OF_YEAR.search(column):
        word = "week" if "week" in column.lower() else "wave"
        fields.warn(f"column '{column}' has neither years nor dates, so its numbers were read as {word}s.")
        text = f"{word} " + text
    cure = f"{WRITE_IT_AS}, or name the column of years with --column year=NAME"
    labels = _labels(fields, text, column, cure, of_years=roles[0] == "year")
    if len(kinds := {kind_of(label): label for label in labels.unique() if CalendarPeriod.of(label)}) > 1:
        fields.warn(f"column '{column}' mixes kinds of period, such as {listed(kinds.values())}. Each is kept apart.")
    return labels


def _with_years(text: pd.Series, year: pd.Series, column: str, order: str | None) -> pd.Series:
    for word, letter in (("week", "W"), ("quarter", "Q")):
        if word in column.lower():  # its bare numbers are no periods
            text = text.str.replace("^([0-9]{1,2})$", rf"{letter}\1", regex=True)
    alone = read_periods(text.unique(), order)
    dated = [spelling for spelling, label in alone.labels.items() if re.search(r"\d{4}", label)]
    return text.where(text.isin([*dated, *alone.ambiguous, ""]), year + " " + text)


def level_periods(fields: Fields) -> pd.Series:
    """Blank where a row does not say which period its level is for."""
    text = _spellings(fields, "level_month")
    given = text[(text != "") & ~is_mark(text)]
    labels = _labels(fields, given, fields.column("level_month"), "Write it as 2024-03, or leave it blank")
    return labels.reindex(text.index, fill_value="")


def _spellings(fields: Fields, role: str) -> pd.Series:
    return plain_digits(fields.text(role)).str.replace(r"^([0-9]+)\.0$", r"\1", regex=True)


def _labels(fields: Fields, text: pd.Series, column: str, cure: str, *, of_years: bool = False) -> pd.Series:
    def refuse(rows: pd.Series, problem: str, cure: str) -> None:
        fields.refuse(rows.reindex(fields.raw.cells.index, fill_value=False), column, problem, cure)

    periods = read_periods(text.unique(), fields.options.date_order, of_years=of_years)
    for caution in periods.cautions:
        fields.warn(caution)
    if periods.ambiguous:
        first = text.index == text.index[text == periods.ambiguous[0]][0]
        order = "Give --date-order mdy or --date-order dmy"
        refuse(pd.Series(first, text.index), "could have the month or the day first", order)
    labels = text.map(periods.labels).astype("str")
    refuse(labels.isna() & ~text.isin(periods.ambiguous), "is not a period", cure)
    return text if periods.ambiguous else labels.fillna(text)


def _dating_roles(fields: Fields) -> list[str]:
    if "month" not in fields and "month" not in fields.mapping and "year" in fields:
        for column in columns_named(fields.raw, "period")[:1]:  # as in the Bureau of Labor Statistics' flat files
            fields.parts["month"] = [Part(column)]
    if "month" not in fields and "year" not in fields.mapping and "year" in fields and not _domains_repeat(fields):
        fields.drop("year")  # with one row for each domain it describes the domain, and is not what is fitted together
    return [role for role in ("month", "year") if role in fields]


def _domains_repeat(fields: Fields) -> bool:
    identifiers = [part.column for part in fields.parts.get("domain", ())]
    return not identifiers or bool(fields.raw.cells.duplicated(identifiers).any())


def _one_period(fields: Fields) -> pd.Series:
    try:
        return fields.blank() + (checked_period_label(fields.options.period) if fields.options.period else "")
    except InputError as error:
        fields.problem(f"--period: {error}")
        return fields.blank()
