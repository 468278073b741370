"""The units of a survey's numbers, as the axes of charts state them."""

from typing import NamedTuple

from core.tables.links import IDENTITY, Logit
from core.tables.measures import Measure

_UNKNOWN = "the file's unit"


class Unit(NamedTuple):
    """What an axis measures in, and Plotly's format for its ticks."""

    name: str
    tick_format: str = ""

    def title(self, quantity: str) -> str:
        return f"{quantity} ({self.name})"


class Units(NamedTuple):
    """The unit of each kind of number that a survey's charts show."""

    estimate: Unit
    gap: Unit  # between two estimates
    variance: Unit
    linear_predictor: Unit  # of a difference on the scale of the linking model
    path: Unit  # of what a backtest follows: the chained level, or else the estimate
    path_error: Unit


def units_of(measure: Measure, counted: str = "") -> Units:
    """A measure's units. `counted` is what the survey's levels and counts count, if that is known."""
    wording = measure.wording
    estimate = Unit(wording.unit or (counted if measure.adds_up else "") or _UNKNOWN, wording.axis_format)
    gap = Unit(wording.gap_unit or estimate.name, wording.gap_format)
    variance, level = Unit(wording.variance_unit or f"{gap.name}, squared"), Unit(counted or _UNKNOWN)
    linked = (
        gap
        if measure.model_link == IDENTITY
        else Unit("logit scale" if isinstance(measure.model_link, Logit) else "log scale")
    )
    return Units(estimate, gap, variance, linked, *((level, level) if measure.is_chained else (estimate, gap)))
