"""What an analyst can decide for a domain, and why. The names are stored, so they never change; the words may."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.errors import InputError
from core.tables.measures import Z95, Measure

Rows = Any  # a period's rows as a DataFrame, or one of them as a Series


@dataclass(frozen=True)
class Choice:
    """What an analyst can decide for a domain.

    This base class publishes nothing of its own: the domain keeps its default value and blocks sign-off.
    """

    name: str
    key: str  # on the keyboard
    done: str  # follows a person's name
    advised: str  # follows "Suggestion:"

    status = "returned"  # of a domain with this decision

    @property
    def label(self) -> str:
        return self.name.capitalize()


@dataclass(frozen=True)
class Estimate(Choice):
    """A choice to publish one of the domain's estimates."""

    value_column: str
    se_column: str
    colour: str
    symbol: str
    limit_columns: tuple[str, str] | None = None  # otherwise the measure makes the interval
    moves_with_fit: bool = True  # so a refit can send the decision back to the queue

    status = "decided"

    def value(self, rows: Rows) -> Any:
        return rows[self.value_column]

    def se(self, rows: Rows) -> Any:
        return rows[self.se_column]

    def interval(self, rows: Rows, measure: Measure, inflation: Any = 1) -> tuple[Any, Any]:
        """The 95% limits of this estimate, with its standard error multiplied by the inflation factor."""
        if self.limit_columns is None or inflation != 1:
            return measure.interval(self.value(rows), inflation * self.se(rows))
        lower, upper = self.limit_columns
        return measure.within_range(rows[lower]), measure.within_range(rows[upper])

    def exists(self, rows: Rows) -> bool:
        """Whether every row has this estimate."""
        return bool(np.isfinite(self.value(rows)).all())


@dataclass(frozen=True)
class Own(Choice):
    """A choice to publish a value that the analyst knows from outside the survey. It has no standard error."""

    status = "decided"


class _DirectEstimate(Estimate):
    """The choice to publish the direct estimate."""

    def interval(self, rows: Rows, measure: Measure, inflation: float = 1) -> tuple[Any, Any]:
        """The 95% limits: by Student's t on n − 1 degrees of freedom where the variance is the observed one."""
        from scipy.special import stdtrit

        observed = np.isclose(self.se(rows) ** 2, rows["variance"], rtol=1e-9, atol=0) & (rows["n"] > 1)
        quantile = np.where(observed, stdtrit(np.fmax(rows["n"] - 1, 1), 0.975), Z95)
        return super().interval(rows, measure, inflation * quantile[()] / Z95)


# fmt: off
MODEL = Estimate("model", "M", "took the model estimate", "the model estimate",
                 "estimate", "se", "#2B83C6", "square", limit_columns=("lower", "upper"))
DIRECT = _DirectEstimate("direct", "D", "took the direct estimate", "the direct estimate",
                 "direct", "direct_se", "#D55E00", "circle", moves_with_fit=False)
ROBUST = Estimate("robust", "R", "took the robust estimate", "the robust estimate",
                  "robust_estimate", "robust_se", "#009E73", "diamond")
OWN = Own("own", "O", "gave a value of their own", "a value of your own")
RETURN = Choice("return", "X", "returned it for correction", "return it for correction")
# fmt: on

CHOICES = {choice.name: choice for choice in (MODEL, DIRECT, ROBUST, OWN, RETURN)}  # in the order of their buttons
ALTERNATIVES = tuple(choice for choice in CHOICES.values() if isinstance(choice, Estimate) and choice is not DIRECT)
ESTIMATES = (DIRECT, *ALTERNATIVES)

REASONS = {
    "small-sample": "Sample too small",
    "influential-report": "One report dominates",
    "reporting-error": "Reporting error",
    "real-change": "Real change",
    "sound-sample": "Sample is sound",
    "other": "Other",
}


def choice_named(name: str) -> Choice:
    if name not in CHOICES:
        raise InputError(f"'{name}' is not a choice. Use one of: {', '.join(CHOICES)}.")
    return CHOICES[name]
