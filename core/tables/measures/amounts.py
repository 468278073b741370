"""Incomes, totals and other amounts that cannot be negative."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from core.formatting import number
from core.tables.links import LOG
from core.tables.measures.base import LinkScaleMeasure, MeasureEvidence, Wording, is_narrow, log_log_slope

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class Amount(LinkScaleMeasure):
    """A non-negative amount whose variance grows with it. It is modelled on the log scale."""

    name = kind = "amount"
    wording = Wording(
        plural="amounts",
        option="Amounts",
        heading="Amount",
        path="amount",
        steps="all periods' amounts",
        if_summed=" If they are totals, which add up, give --measure total.",
    )
    link = LOG
    lowest = 0.0

    def evident_in(self, table: "DataFrame", heading: str, *, stated: bool = False) -> MeasureEvidence | None:
        direct = table["direct"]
        if (direct < 0).any() or is_narrow(direct):
            return None
        slope, se = log_log_slope(direct, table["variance"] * table["n"])
        if slope + 2 * se < 0.5:  # for a given sample, the variance is about constant
            return None
        return MeasureEvidence(self, "none is negative and they differ widely in size")

    def could_be(self, table: "DataFrame", heading: str) -> bool:
        direct = table["direct"]
        if (direct < 0).any() or direct.max() <= 1 or is_narrow(direct) or table["variance"].isna().all():
            return False
        slope, se = log_log_slope(direct, table["variance"] * table["n"])
        return slope + 2 * se > 1.5  # an amount's variance grows with its square, and a rate's with the rate at most

    def row_in_words(self, row: "Series", unit: str) -> str:
        return f"an amount of {number(row['direct'])} in the file's own unit, with no upper limit"

    def screened_variance(self, rows: "DataFrame") -> "Series":
        """log(1 + cv²), the variance of the log of a lognormal estimate."""
        return np.log1p(rows["variance"] / rows["direct"].where(rows["direct"] > 0) ** 2)


class Total(Amount):
    """An amount that adds up over domains, such as a number of people. No table shows that, so it must be stated."""

    name = kind = "total"
    wording = replace(
        Amount.wording,
        plural="totals",
        option="Totals, which add up",
        total="total",
        group_changes="Each group's total, against the direct one",
        if_summed="",
    )
    is_summed = True

    def evident_in(self, table: "DataFrame", heading: str, *, stated: bool = False) -> MeasureEvidence | None:
        return None

    def could_be(self, table: "DataFrame", heading: str) -> bool:
        return False

    def write_total(self, value: float, in_units: bool, *, signed: bool = False) -> str:
        return number(value, signed=signed)  # they need not be whole
