"""A domain table's variances, from whichever measure of precision it gives."""

import re

import numpy as np
import pandas as pd

from core.intake.domains.intervals import half_widths, normal_quantile
from core.intake.formats.raw import listed
from core.intake.formats.text import as_text
from core.intake.roles.fields import Fields
from core.intake.values.numbers import Parsed
from core.tables.inputs import PRECISION

_WORDS = {"variance": "variance", "se": "standard error", "moe": "margin of error"}


def choose_precision(fields: Fields) -> str | None:
    if not ({"lower", "upper"} & set(fields.mapping) or ("lower" in fields and "upper" in fields)):
        fields.drop("lower")
    present = [role for role in PRECISION if role in fields]
    role = fields.choose(PRECISION)
    naming = f"Name one with --column variance=NAME, or se=, cv= or moe=, or lower= and upper={fields.columns_once()}."
    if role is not None:
        fields.drop("deff")  # the precision has the design in it already
    if role is None and "n" in fields:
        effect = f"the design effects in '{fields.column('deff')}'" if "deff" in fields else "a design effect of 1"
        fields.warn(
            "there is no column for the precision of the estimates, so they can be fitted only as rates, with "
            f"variances from n and {effect}. Is there one? {naming}"
        )
    elif role is None:
        fields.problem(f"there is no column for the precision of the estimates. {naming}")
    elif role not in fields.mapping and (others := [other for other in present if other != role]):
        fields.warn(f"the precision was taken from '{role}', not {listed(others)}. Choose with --column.")
    if role == "lower":
        fields.require("upper")
    else:
        fields.drop("upper")
    return role if role in fields.parts else None


def read_variance(fields: Fields, role: str, given: Parsed, direct: Parsed, group: pd.Series) -> pd.Series:
    column, values = fields.column(role), given.values
    if role != "lower":
        fault = f"is negative, which a {_WORDS.get(role, 'coefficient of variation')} cannot be"
        fields.refuse(values < 0, column, fault, "Correct it, or leave it blank if it is unknown")
    if role.startswith("cv"):
        return (_fraction(fields, role, given) * direct.values) ** 2
    if given.percent.any() != direct.percent.any() and values.notna().any():
        fields.problem(
            f"only one of '{fields.column('direct')}' and '{column}' has % signs, so their units may differ. "
            "Write both in the same units, without the signs."
        )
    if role == "moe":
        values = values / normal_quantile(fields, [column])
    if role == "lower" and "upper" in fields:
        upper = fields.numbers("upper")
        outside = (values > direct.values) | (upper < direct.values)
        fields.refuse(outside, column, "opens an interval that misses the estimate", "Check lower= and upper=")
        halves = half_widths(fields, direct.values, values, upper, group)
        values = halves / normal_quantile(fields, [column, fields.column("upper")])
    variance = values if role == "variance" else values**2
    fields.refuse(np.isinf(variance), column, "is too large to be squared", "Correct it, or use larger units")
    return variance


def check_variances(
    fields: Fields, role: str, table: pd.DataFrame, given: pd.Series, controlled: pd.Series
) -> pd.Series:
    """Say which variances were set aside, or why none is left. Returns a note for each row."""
    column, sampled = fields.column(role), table["direct"].notna()
    cells = as_text(fields.raw.cells[column])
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
        fields.problem(f"{why}. So nothing can be fitted. Choose estimates that have sampling errors.")
    if vanishing.any():
        fields.warn(
            f"the variance is zero or next to it in {fields.rows(table.index[vanishing])}. "
            "It was taken as unknown, not as exact."
        )
    if controlled.any():
        fields.warn(
            f"the estimates in {fields.rows(table.index[controlled])} are controlled to a known total "
            f"({cells[controlled].iloc[0]}). Their variance was taken as unknown; consider publishing them as they are."
        )
    notes = fields.blank().mask(vanishing, "a variance of zero or next to it was taken as unknown")
    return notes.mask(controlled, "controlled to a known total in the source")


def _fraction(fields: Fields, role: str, given: Parsed) -> pd.Series:
    column = fields.column(role)
    if given.percent.any():
        return given.values
    if role == "cv_percent":
        return given.values / 100
    if re.search(r"%|percent|pct", column, re.IGNORECASE):
        fields.warn(f"column '{column}' was read in percent, as its name says.")
        return given.values / 100
    if (typical := given.values.median()) > 1:
        fields.warn(
            f"column '{column}' was read as a fraction, so its typical standard error is {typical:.3g} times the "
            f"estimate. If it is in percent, give --column cv_percent={column}."
        )
    return given.values
