"""A domain table's variances, from whichever measure of precision it gives."""

import re

import numpy as np
import pandas as pd

from core.formatting import percent
from core.intake.domains.intervals import critical_value, half_widths
from core.intake.domains.rival_errors import compare_with_rivals
from core.intake.formats.raw import listed
from core.intake.formats.text import as_text
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import Numbers
from core.tables.inputs import PRECISION
from core.tables.measures.base import median_of

_WORDS = {"variance": "variance", "se": "standard error", "moe": "margin of error"}
_GREATEST_CV = 3


def choose_precision(reader: RoleReader) -> str | None:
    """The role that variances will be read from, such as `se` or `moe`, or None. The rival roles are dropped."""
    if not ({"lower", "upper"} & set(reader.mapping) or ("lower" in reader and "upper" in reader)):
        reader.drop("lower")
    present = [role for role in PRECISION if role in reader]
    role = reader.choose(PRECISION)
    naming = f"Name one with --column variance=NAME, or se=, cv= or moe=, or lower= and upper={reader.columns_hint()}."
    if role is not None:
        reader.drop("deff")  # the precision has the design in it already
    if role is None and "n" in reader:
        effect = f"the design effects in '{reader.column('deff')}'" if "deff" in reader else "a design effect of 1"
        reader.warn(
            "there is no column for the precision of the estimates, so they can be fitted only as rates, with "
            f"variances from n and {effect}. Is there one? {naming}"
        )
    elif role is None:
        reader.problem(f"there is no column for the precision of the estimates. {naming}")
    elif role not in reader.mapping and (others := [other for other in present if other != role]):
        reader.warn(f"the precision was taken from '{role}', not {listed(others)}. Choose with --column.")
    if role == "lower":
        reader.require("upper")
    else:
        reader.drop("upper")
    return role if role in reader.parts else None


def read_variance(reader: RoleReader, role: str, given: Numbers, direct: Numbers, group: pd.Series) -> pd.Series:
    """Sampling variances from the column of `role`: as given, se², (cv·direct)², or (margin or half-width / z)²."""
    column, values = reader.column(role), given.values
    if role != "lower":
        fault = f"is negative, which a {_WORDS.get(role, 'coefficient of variation')} cannot be"
        reader.refuse(values < 0, column, fault, "Correct it, or leave it blank if it is unknown")
    if role.startswith("cv"):
        return (_fraction(reader, role, given) * direct.values) ** 2
    if given.percent.any() != direct.percent.any() and values.notna().any():
        reader.problem(
            f"only one of '{reader.column('direct')}' and '{column}' has % signs, so their units may differ. "
            "Write both in the same units, without the signs."
        )
    if role == "moe":
        values = values / critical_value(reader, [column])
    if role == "lower" and "upper" in reader:
        upper = reader.numbers("upper")
        outside = (values > direct.values) | (upper < direct.values)
        reader.refuse(outside, column, "opens an interval that misses the estimate", "Check lower= and upper=")
        halves = half_widths(reader, direct.values, values, upper, group)
        values = halves / critical_value(reader, [column, reader.column("upper")])
    variance = values if role == "variance" else values**2
    reader.refuse(np.isinf(variance), column, "is too large to be squared", "Correct it, or use larger units")
    return variance


def check_variances(
    reader: RoleReader, role: str, table: pd.DataFrame, given: pd.Series, controlled: pd.Series
) -> pd.Series:
    """Warn of the variances that were taken as unknown, or say why none is left. Returns a note for each row."""
    column, sampled = reader.column(role), table["direct"].notna()
    cells = as_text(reader.raw.cells[column])
    controlled = controlled & sampled
    vanishing = given.notna() & table["variance"].isna() & sampled & ~(table["n"] <= 1)
    if sampled.any() and table["variance"].isna().all():
        if controlled[sampled].all():
            why = (
                f"every margin in '{column}' is {cells[controlled].iloc[0]}, the Census Bureau's mark for an estimate "
                "that is controlled to a known total and has no sampling error"
            )
        else:
            why = f"no row has a usable variance: '{column}' is blank, marked as missing, zero, or from one respondent"
        reader.problem(f"{why}. So nothing can be fitted. Choose estimates that have sampling errors.")
    if vanishing.any():
        reader.warn(
            f"the variance is zero or next to it in {reader.rows(table.index[vanishing])}. "
            "It was taken as unknown, not as exact."
        )
    if controlled.any():
        reader.warn(
            f"the estimates in {reader.rows(table.index[controlled])} are controlled to a known total "
            f"({cells[controlled].iloc[0]}). Their variance was taken as unknown; consider publishing them as they are."
        )
    _warn_of_large_errors(reader, column, table)
    compare_with_rivals(reader, role, table)
    notes = reader.blank().mask(vanishing, "a variance of zero or next to it was taken as unknown")
    return notes.mask(controlled, "controlled to a known total in the source")


def _warn_of_large_errors(reader: RoleReader, column: str, table: pd.DataFrame) -> None:
    """Warn of single errors that are several times their estimate, where no estimate is negative."""
    direct = table["direct"]
    cv = np.sqrt(table["variance"]) / direct.where(direct > 0)
    if not (direct < 0).any() and (large := (cv > _GREATEST_CV) & (cv > _GREATEST_CV * median_of(cv))).any():
        reader.warn(
            f"column '{column}' gives a CV of up to {percent(cv[large].max(), places=0)} in "
            f"{reader.rows(table.index[large])}, so the model will all but ignore the estimate there. Check its unit."
        )


def _fraction(reader: RoleReader, role: str, given: Numbers) -> pd.Series:
    """Coefficients of variation as fractions, whether or not the file has them in percent."""
    column = reader.column(role)
    if given.percent.any():
        return given.values
    if role == "cv_percent":
        return given.values / 100
    if re.search(r"%|percent|pct", column, re.IGNORECASE):
        reader.warn(f"column '{column}' was read in percent, as its name says.")
        return given.values / 100
    if (typical := given.values.median()) > 1:
        reader.warn(
            f"column '{column}' was read as a fraction, so its typical standard error is {typical:.3g} times the "
            f"estimate. If it is in percent, give --column cv_percent={column}."
        )
    return given.values
