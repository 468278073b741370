"""A cube of values, as both formats hold it."""

import math
from dataclasses import dataclass, field

import pandas as pd

from core.errors import InputError
from core.intake.formats import limits


@dataclass(frozen=True)
class Dimension:
    """One axis of a cube. `role` is "time", "geo" or "metric" where the file says so."""

    name: str
    labels: list[str]
    codes: list[str]  # may be empty
    role: str = ""


@dataclass(frozen=True)
class Cube:
    """Values in the order in which the last dimension changes fastest."""

    kind: str
    dimensions: list[Dimension]
    values: pd.Series  # as text, indexed by position in the cube
    numbers: pd.Series  # those of the values that are numbers
    status: pd.Series | None = None
    unit: str = ""
    prose: str = ""
    cautions: list[str] = field(default_factory=list)


def cube_size(dimensions: list[Dimension], name: str) -> int:
    """The number of values. Raises InputError if a table with a row for each would be too large."""
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    if not size or not dimensions:
        raise InputError(f"{name} has no values. Select some of each variable, and download it again.")
    limits.check_shape(size, 2 * len(dimensions) + 1, name)
    text = sum(len("".join(one.labels + one.codes).encode()) * size // len(one.labels) for one in dimensions)
    limits.check_bytes(text, name, limits.MOST_CUBE_TEXT)
    return size
