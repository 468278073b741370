"""What can be estimated from unit reports. All that differs between the statistics is said here."""

from dataclasses import dataclass

from core.tables.measures import AMOUNT, RATIO, Measure


@dataclass(frozen=True)
class Statistic:
    measure: Measure  # of its estimates, where the model and the survey leave that open
    usable: str  # what a report must have, in words
    divides: bool = True  # by the weighted sum of `previous`
    times_level: bool = False  # the quotient is a rate, which the domain's level turns into a count
    keeps_zeros: bool = True
    signed: bool = False  # reports may be negative

    @property
    def needs(self) -> tuple[str, ...]:
        """Roles beyond the current value and the weight."""
        wanted = {"previous": self.divides, "level": self.times_level}
        return tuple(role for role, needed in wanted.items() if needed)


STATISTICS = {
    "ratio": Statistic(RATIO, "a weight, and both values above zero", keeps_zeros=False),
    "count": Statistic(AMOUNT, "a weight, a current value, and a size above zero", times_level=True),
    "total": Statistic(AMOUNT, "a weight and a current value", divides=False, signed=True),
}
