"""Incomes, totals and other amounts that cannot be negative."""

from typing import TYPE_CHECKING

import numpy as np

from core.tables.links import LOG
from core.tables.measures.base import LinkScaleMeasure, MeasureEvidence, Wording, is_narrow, log_log_slope

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class Amount(LinkScaleMeasure):
    """A non-negative amount whose variance grows with it. It is modelled on the log scale."""

    name = kind = "amount"
    wording = Wording(plural="amounts", option="Amounts", heading="Amount", path="amount", steps="all periods' amounts")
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

    def screened_variance(self, rows: "DataFrame") -> "Series":
        """log(1 + cv²), the variance of the log of a lognormal estimate."""
        return np.log1p(rows["variance"] / rows["direct"].where(rows["direct"] > 0) ** 2)
