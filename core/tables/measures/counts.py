"""Counts. Their models and their screen have a log scale of their own."""

from typing import TYPE_CHECKING, Any

import numpy as np

from core.formatting import whole
from core.tables.links import LOG
from core.tables.measures.amounts import Amount
from core.tables.measures.base import COUNT_RESPONSE, Measure, Wording

if TYPE_CHECKING:
    from pandas import DataFrame


class Count(Measure):
    """A count, which adds up from children to parents and is fitted by the count models."""

    name = kind = "count"
    wording = Wording(
        plural="counts", option="Counts", total="total", group_changes="Each group's total, against the direct one"
    )
    lowest = 0.0
    adds_up = is_summed = True
    response = COUNT_RESPONSE
    other_models = ("cs", "mv", "cs-fv")
    skewed_errors = True
    least_within = 1 / 2  # the respondents' own counts differ widely
    model_link = LOG
    history_is_comparable = False  # it is a rate

    def interval(self, value: Any, se: Any) -> tuple[Any, Any]:
        return Amount().interval(value, se)  # the errors of counts are as skewed

    def variance_function(self, value: Any) -> Any:
        return value**2

    def screened_variance(self, rows: "DataFrame") -> float:
        return np.nan

    def write(self, value: float) -> str:
        return whole(value)
