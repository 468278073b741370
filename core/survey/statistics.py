"""What can be estimated from unit reports. All that differs between the statistics is said here."""

from dataclasses import dataclass
from typing import Literal

from core.tables.measures import AMOUNT, RATIO, Measure


@dataclass(frozen=True)
class Statistic:
    """How one kind of direct estimate (ratio, count, total or mean) is made from reports."""

    measure: Measure | None  # of its estimates, where the model and the survey leave that open; None to infer it
    usable: str  # what a report must have, in words
    divisor: Literal["previous", "weight"] | None = "previous"  # Σ w·previous, Σ w, or none
    times_level: bool = False  # the quotient is a rate, which the domain's level turns into a count
    keeps_zeros: bool = True
    signed: bool = False  # reports may be negative
    prefers_half_samples: bool = True  # where the strata are pairs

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
STATISTICS = {
    "ratio": Statistic(RATIO, "a weight, and both values above zero", keeps_zeros=False),
    "count": Statistic(AMOUNT, "a weight, a current value, and a size above zero", times_level=True),
    "total": Statistic(AMOUNT, _ANSWERED, divisor=None, signed=True),
    "mean": Statistic(None, _ANSWERED, divisor="weight", signed=True, prefers_half_samples=False),
}
