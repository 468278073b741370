"""What kind of number a survey estimates. All that differs between the kinds is said here."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from core.tables import words

if TYPE_CHECKING:  # the command's help lists the measures, and should not wait for pandas
    from pandas import DataFrame, Series

AUTO = "auto"
Z95 = 1.959963984540054  # Φ⁻¹(0.975)
_NEAR_ONE = (0.8, 1.25)


@dataclass(frozen=True)
class Wording:
    option: str = "Plain values"  # in a list to choose from
    assumed: str = (
        "The estimates are taken as plain values, not ratios to chain. If they are, load with --measure ratio."
    )
    heading: str = "Value"  # above a column of estimates
    total: str = "average"  # of a group
    group_changes: str = "Each group's average, against the direct one"
    baseline: str = "against the direct estimates"
    recent_months: str = "The band is the model's 95% interval. Its line also fills months without a sample."
    path: str = "value"  # what a backtest follows over a cycle
    steps: str = "all months' values"  # and what it scores month by month
    axis_format: str = ""  # of estimates in charts, as Plotly takes it
    hover_format: str = ",.4~r"
    gap_format: str = ""


class Measure:
    """Plain values, such as means. The other measures say only where they differ."""

    name = "value"
    wording = Wording()
    link: Literal["identity", "log"] = "identity"  # the scale on which models and the robust screen work
    lowest, highest = -math.inf, math.inf
    unchanged: float | None = None  # the value that means no change, if estimates are read as changes
    chains = False  # each month's estimates carry a level forward
    adds_up = False  # a parent is the sum of its children
    counts = False  # it is fitted by the count models, and by no others
    history_is_comparable = True  # `history` is on the scale of the estimates

    def is_evident_in(self, table: "DataFrame") -> bool:
        """Whether a domain table that states no measure is taken for this one."""
        return False

    def within_range(self, values: Any) -> Any:
        return np.clip(values, self.lowest, self.highest)

    def interval(self, value: Any, se: Any) -> tuple[Any, Any]:
        """The 95% interval of an estimate that has only a standard error."""
        return self.within_range(value - Z95 * se), self.within_range(value + Z95 * se)

    def total_weights(self, rows: "DataFrame", counted: "Series") -> "tuple[Series, Series | float]":
        """Weights and offsets such that a group's total is Σ (weight·value + offset) over its `counted` rows."""
        size, group = _sizes(rows), rows["group"]
        size = size.fillna(size.groupby(group).transform("median")).fillna(1).where(counted, 0)
        return (size / size.groupby(group).transform("sum")).fillna(0), 0.0

    def stand_in_weights(self, rows: "DataFrame") -> "Series | float":
        """For the impact of a domain outside its group's total; NaN where it takes the group's median."""
        return np.nan

    def error_weights(self, rows: "DataFrame") -> "Series | float":
        """What turns a domain's error into the survey's unit."""
        return 1.0

    def totals_in_units(self, rows: "DataFrame") -> bool:
        """Whether totals and impacts are numbers of jobs, or of whatever the survey counts."""
        return False

    def baseline(self, direct: Any, if_unchanged: Any) -> Any:
        """What a relative change is measured from."""
        return direct

    def write(self, value: float) -> str:
        return words.number(value)


class Ratio(Measure):
    """One month over the month before."""

    name = "ratio"
    wording = Wording(
        option="Ratios, to chain",
        assumed="The estimates are taken as ratios and chained into levels. "
        "If they are not, load with --measure value.",
        heading="Change",
        group_changes="Each group's change on the month",
        baseline="on the month",
        recent_months="A lone jump suggests noise; one that history shares is seasonal.",
        path="level",
        steps="monthly changes",
        axis_format=".1~%",
        hover_format="+.2%",
        gap_format=".1%",
    )
    lowest = 0.0
    unchanged = 1.0
    chains = True

    def is_evident_in(self, table: "DataFrame") -> bool:
        guide = table["history" if table["history"].notna().any() else "direct"]
        # A rate or a share can be near 1 too, but never exceeds it.
        near_one = _NEAR_ONE[0] < guide.median() < _NEAR_ONE[1] and max(guide.max(), table["direct"].max()) > 1
        return bool(near_one and table["level"].notna().any())

    def total_weights(self, rows: "DataFrame", counted: "Series") -> "tuple[Series, Series | float]":
        size = _sizes(rows)
        if size.isna().all():
            return super().total_weights(rows, counted)
        return size.where(counted).fillna(0), rows["births_deaths"].where(counted & size.notna()).fillna(0)

    def stand_in_weights(self, rows: "DataFrame") -> "Series":
        return rows["level"].where(rows["level"] > 0)

    def error_weights(self, rows: "DataFrame") -> "Series":
        return rows["previous_level"].fillna(rows["level"]).fillna(1)

    def totals_in_units(self, rows: "DataFrame") -> bool:
        return bool(rows["level"].notna().any())

    def baseline(self, direct: Any, if_unchanged: Any) -> Any:
        return if_unchanged

    def write(self, value: float) -> str:
        return words.percent(value - 1, signed=True, places=1)


class Count(Measure):
    name = "count"
    wording = Wording(assumed="", total="total", group_changes="Each group's total, against the direct one")
    link = "log"
    lowest = 0.0
    adds_up = True
    counts = True
    history_is_comparable = False  # it is a rate

    def total_weights(self, rows: "DataFrame", counted: "Series") -> "tuple[Series, float]":
        return counted.astype(float), 0.0

    def totals_in_units(self, rows: "DataFrame") -> bool:
        return True

    def write(self, value: float) -> str:
        return words.whole(value)


RATIO, VALUE, COUNT = Ratio(), Measure(), Count()
MEASURES = {measure.name: measure for measure in (RATIO, VALUE, COUNT)}  # in the order in which they are detected
# What people can ask for. Counts follow from the model.
MEASURE_CHOICES = (AUTO, *(name for name, measure in MEASURES.items() if not measure.counts))


def measure_of(table: "DataFrame", chosen: str, *, counts: bool = False) -> Measure:
    """That of a count model, else the one that was chosen, else the one that the domain table shows."""
    if counts:
        return COUNT
    if chosen != AUTO:
        return MEASURES[chosen]
    return next((measure for measure in MEASURES.values() if measure.is_evident_in(table)), VALUE)


def _sizes(rows: "DataFrame") -> "Series":
    """Chained levels where a group has any, so that the released levels sum to its total."""
    chained = rows["previous_level"].notna().groupby(rows["group"]).transform("any")
    return rows["previous_level"].where(chained, rows["level"])
