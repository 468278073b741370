"""What can be estimated from unit reports. All that differs between the statistics is said here."""

from dataclasses import dataclass, replace
from typing import Literal

from core.tables.measures import AMOUNT, RATIO, TOTAL, Measure
from core.tables.measures.rates import SHARE


@dataclass(frozen=True)
class Statistic:
    """How one kind of direct estimate (such as a ratio, a total or a median) is made from reports."""

    measure: Measure | None  # of its estimates, where the model and the survey leave that open; None to infer it
    usable: str  # what a report must have, in words
    divisor: Literal["previous", "weight"] | None = "previous"  # Σ w·previous, Σ w, or none
    times_level: bool = False  # the quotient is a rate, which the domain's level turns into a count
    keeps_zeros: bool = True
    signed: bool = False  # reports may be negative
    prefers_half_samples: bool = True  # where the strata are pairs
    poverty_power: int | None = None  # Foster, Greer and Thorbecke's α: the mean is of (1 − current / line)^α if poor
    is_quantile: bool = False
    needs_quantile: bool = False  # to be told which

    @property
    def needs_line(self) -> bool:
        return self.poverty_power is not None

    @property
    def matched(self) -> bool:
        """Whether it is a ratio estimator on each report's own `previous` value.

        Such an estimate hardly depends on which units fell into the domain.
        """
        return self.divisor == "previous"

    @property
    def is_chained(self) -> bool:
        """Whether the estimates are ratios that are chained into levels."""
        return self.measure is not None and self.measure.is_chained

    @property
    def required_roles(self) -> tuple[str, ...]:
        """The column roles that it needs beyond the current value and the weight."""
        wanted = {"previous": self.matched, "level": self.times_level}
        return tuple(role for role, needed in wanted.items() if needed)


_ANSWERED = "a weight and a current value"
_MEAN = Statistic(None, _ANSWERED, divisor="weight", signed=True, prefers_half_samples=False)
_POVERTY = replace(_MEAN, measure=SHARE, usable="a weight, a current value and a poverty line")
_QUANTILE = replace(_MEAN, measure=AMOUNT, is_quantile=True)
STATISTICS = {
    "ratio": Statistic(RATIO, "a weight, and both values above zero", keeps_zeros=False),
    "count": Statistic(TOTAL, "a weight, a current value, and a size above zero", times_level=True),
    "total": Statistic(TOTAL, _ANSWERED, divisor=None, signed=True),
    "mean": _MEAN,
    "headcount": replace(_POVERTY, poverty_power=0),
    "gap": replace(_POVERTY, poverty_power=1),
    "severity": replace(_POVERTY, poverty_power=2),
    "median": _QUANTILE,
    "quantile": replace(_QUANTILE, needs_quantile=True),
}
