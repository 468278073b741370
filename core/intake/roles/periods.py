"""Each row's period, from the columns that give it."""

import re

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import listed
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import is_missing, plain_digits
from core.intake.values.period_labels import WRITE_IT_AS, checked_period_label, read_periods, ungrouped
from core.tables.periods import CalendarPeriod, kind_of

_PART_OF_YEAR = re.compile(r"month|quarter|mois|monat|\bmes|maand|trim|quartal", re.IGNORECASE)
_REPEATED = 1.2  # periods for each unit, on average


def period_column(reader: RoleReader) -> pd.Series:
    """Each row's period label, such as 2024-03; blank if the table has no periods.

    A spelling that cannot be read is left as it is, and becomes a problem.
    """
    roles = _dating_roles(reader)
    if not roles:
        return _one_period(reader)
    column, order = reader.column(roles[0]), reader.options.date_order
    if reader.options.period:
        reader.problem(f"its periods are in column '{column}'. Leave out --period.{_pooling(reader)}")
    text, *year = (_spellings(reader, role) for role in roles)
    if is_missing(pd.Series(text.unique(), dtype="str")).all():
        return reader.blank()
    if year:
        text = _with_years(text, year[0], column, order)
    elif text.str.fullmatch("[0-9]{1,2}").all() and not _PART_OF_YEAR.search(column):
        word = "week" if "week" in column.lower() else "wave"
        reader.warn(f"column '{column}' has neither years nor dates, so its numbers were read as {word}s.")
        text = f"{word} " + text
    cure = f"{WRITE_IT_AS}, or name the column of years with --column year=NAME.{_pooling(reader)}"
    labels = _labels(reader, text, column, cure.removesuffix("."), of_years=roles[0] == "year")
    if len(kinds := {kind_of(label): label for label in labels.unique() if CalendarPeriod.of(label)}) > 1:
        reader.warn(f"column '{column}' mixes kinds of period, such as {listed(kinds.values())}. Each is kept apart.")
    if not set(roles) <= set(reader.mapping) and _may_be_one_survey(reader, labels):
        reader.assume(
            f"the reports were split by {listed(map(reader.column, roles))} into {labels.nunique():,} periods, each "
            f"estimated on its own.{_pooling(reader)}"
        )
    return labels


def _may_be_one_survey(reader: RoleReader, periods: pd.Series) -> bool:
    """Whether these are reports of several periods, with nothing to show that the survey is repeated."""
    if "current" not in reader.roles or "previous" in reader or periods.nunique() < 2:
        return False
    if "unit" not in reader:
        return True
    return bool(periods.groupby([reader.text("domain"), reader.text("unit")]).nunique().mean() < _REPEATED)


def _pooling(reader: RoleReader) -> str:
    """A sentence on how to pool reports whatever their dates; "" for any other table."""
    if "current" not in reader.roles:
        return ""
    options = " ".join(f"--column {role}=" for role in ("month", "year") if role in reader)
    return f" If those are the dates of one survey's interviews, give {options} to pool them."


def _with_years(text: pd.Series, year: pd.Series, column: str, order: str | None) -> pd.Series:
    for word, letter in (("week", "W"), ("quarter", "Q")):
        if word in column.lower():  # its bare numbers are no months
            text = text.str.replace("^([0-9]{1,2})$", rf"{letter}\1", regex=True)
    alone = read_periods(text.unique(), order)
    dated = [spelling for spelling, label in alone.labels.items() if re.search(r"\d{4}", label)]
    return text.where(text.isin([*dated, *alone.ambiguous, ""]), year + " " + text)


def level_periods(reader: RoleReader) -> pd.Series:
    """The label of the period that each row's level is for; blank where the row does not say."""
    text = _spellings(reader, "level_month")
    given = text[(text != "") & ~is_missing(text)]
    labels = _labels(reader, given, reader.column("level_month"), "Write it as 2024-03, or leave it blank")
    return labels.reindex(text.index, fill_value="")


def _spellings(reader: RoleReader, role: str) -> pd.Series:
    text = plain_digits(reader.text(role))
    changed = {spelling: plain for spelling in text.unique() if (plain := ungrouped(spelling)) != spelling}
    return text.replace(changed) if changed else text


def _labels(reader: RoleReader, text: pd.Series, column: str, cure: str, *, of_years: bool = False) -> pd.Series:
    def refuse(rows: pd.Series, problem: str, cure: str) -> None:
        reader.refuse(rows.reindex(reader.raw.cells.index, fill_value=False), column, problem, cure)

    periods = read_periods(text.unique(), reader.options.date_order, of_years=of_years)
    for caution in periods.cautions:
        reader.warn(caution)
    if periods.ambiguous:
        first = text.index == text.index[text == periods.ambiguous[0]][0]
        order = "Give --date-order mdy or --date-order dmy"
        refuse(pd.Series(first, text.index), "could have the month or the day first", order)
    labels = text.map(periods.labels).astype("str")
    refuse(labels.isna() & ~text.isin(periods.ambiguous), "is not a period", cure)
    return text if periods.ambiguous else labels.fillna(text)


def _dating_roles(reader: RoleReader) -> list[str]:
    if "month" not in reader and "month" not in reader.mapping and "year" in reader:
        for column in columns_named(reader.raw, "period")[:1]:  # as in the Bureau of Labor Statistics' flat files
            reader.parts["month"] = [Part(column)]
    if "month" not in reader and "year" not in reader.mapping and "year" in reader and not _domains_repeat(reader):
        reader.drop("year")  # with one row for each domain it describes the domain, and is not what is fitted together
    return [role for role in ("month", "year") if role in reader]


def _domains_repeat(reader: RoleReader) -> bool:
    identifiers = [part.column for part in reader.parts.get("domain", ())]
    return not identifiers or bool(reader.raw.cells.duplicated(identifiers).any())


def _one_period(reader: RoleReader) -> pd.Series:
    try:
        return reader.blank() + (checked_period_label(reader.options.period) if reader.options.period else "")
    except InputError as error:
        reader.problem(f"--period: {error}")
        return reader.blank()
