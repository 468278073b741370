"""Link functions: the scales on which linking models work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Link:
    """The identity link, and the base class of the other links g."""

    def apply(self, value: Any) -> Any:
        """g(value)."""
        return value

    def invert(self, linked: Any) -> Any:
        """g⁻¹(linked)."""
        return linked

    def slope(self, value: Any) -> Any:
        """1 / g′(value), the derivative of the inverse link, for the delta method. It is 0 at the ends of the range."""
        return np.ones_like(value, dtype=float)

    def variance_function(self, value: Any) -> Any:
        """The function of the mean that a sampling variance is proportional to, at a given sample size."""
        return self.slope(value) ** 2

    def covariate(self, values: Any) -> Any:
        """A covariate such as `history`, taken from the estimates' scale to the link's; unchanged if out of range."""
        return values


@dataclass(frozen=True)
class Log(Link):
    """g(θ) = log θ."""

    def apply(self, value: Any) -> Any:
        return np.log(value)

    def invert(self, linked: Any) -> Any:
        return np.exp(linked)

    def slope(self, value: Any) -> Any:
        return value

    def covariate(self, values: Any) -> Any:
        return np.log(above_zero(values)) if (values > 0).any() and not (values < 0).any() else values


@dataclass(frozen=True)
class Logit(Link):
    """g(θ) = log(θ / (base − θ))."""

    base: float  # 1 for a share, 100 for a percent

    def apply(self, value: Any) -> Any:
        return np.log(value / (self.base - value))

    def invert(self, linked: Any) -> Any:
        return self.base / (1 + np.exp(np.minimum(-linked, _LARGEST_EXPONENT)))

    def slope(self, value: Any) -> Any:
        return value * (1 - value / self.base)

    def variance_function(self, value: Any) -> Any:
        return value * (self.base - value)

    def covariate(self, values: Any) -> Any:
        rest = self.base - values
        if (values < 0).any() or (rest < 0).any() or not ((values > 0) & (rest > 0)).any():
            return values
        return np.log(above_zero(values) / above_zero(rest))


IDENTITY, LOG = Link(), Log()


def above_zero(values: Any) -> Any:
    """The values with each zero replaced by half of the least positive one, so that all have a log."""
    return np.maximum(values, values[values > 0].min() / 2)
