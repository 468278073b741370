"""The scales on which models work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Link:
    """The estimates' own scale. The other links say where they differ."""

    def apply(self, value: Any) -> Any:
        return value

    def invert(self, linked: Any) -> Any:
        return linked

    def slope(self, value: Any) -> Any:
        """How far a value moves for a step of 1 on the link's scale. It is 0 at the ends of the range."""
        return np.ones_like(value, dtype=float)

    def variance_function(self, value: Any) -> Any:
        """What a sampling variance is proportional to, apart from the size of the sample."""
        return self.slope(value) ** 2

    def covariate(self, values: Any) -> Any:
        """A column on the scale of the estimates, such as `history`, on that of the link."""
        return values


@dataclass(frozen=True)
class Log(Link):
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
    """A zero has no log, so it counts as half of the least value above it."""
    return np.maximum(values, values[values > 0].min() / 2)
