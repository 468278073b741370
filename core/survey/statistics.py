"""What can be estimated from unit reports. All that differs between the statistics is said here."""

from dataclasses import dataclass
from typing import Literal

from core.tables.measures import AMOUNT, RATIO, Measure


@dataclass(frozen=True)
class Statistic:
    measure: Measure | None  # of its estimates, where the model and the survey leave that open; None to infer it
    usable: str  # what a report must have, in words
    over: Literal["previous", "weight"] | None = "previous"  # it divides by Σ w·previous, by Σ w, or by nothing
    times_level: bool = False  # the quotient is a rate, which the domain's level turns into a count
    keeps_zeros: bool = True
    signed: bool = False  # reports may be negative
    prefers_half_samples: bool = True  # where the strata are pairs

    @property
    def matched(self) -> bool:
        """Each report has a base of its own, so the estimate hardly depends on which units fell into the domain."""
        return self.over == "previous"

    @property
    def chains(self) -> bool:
        return self.measure is not None and self.measure.is_chained

    @property
    def needs(self) -> tuple[str, ...]:
        """Roles beyond the current value and the weight."""
        wanted = {"previous": self.matched, "level": self.times_level}
        return tuple(role for role, needed in wanted.items() if needed)


_ANSWERED = "a weight and a current value"
STATISTICS = {
    "ratio": Statistic(RATIO, "a weight, and both values above zero", keeps_zeros=False),
    "count": Statistic(AMOUNT, "a weight, a current value, and a size above zero", times_level=True),
    "total": Statistic(AMOUNT, _ANSWERED, over=None, signed=True),
    "mean": Statistic(None, _ANSWERED, over="weight", signed=True, prefers_half_samples=False),
}
