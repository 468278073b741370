"""Zeros that say nothing about the size of a count.

A few respondents may all have nothing to report in a domain that has thousands. The lognormal has no room for that, and
would explain it by raising every domain's variance, or τ. So each count has a small chance of being zero regardless.
"""

import numpy as np

from core.models.types import CountData
from core.tables.arrays import Floats

_CHANCE_WITH_ONE_RESPONDENT = 0.05
_RESPONDENTS_IF_UNKNOWN = 10.0


def stray_chance(data: CountData) -> Floats:
    n = np.full(len(data.y), _RESPONDENTS_IF_UNKNOWN) if data.n is None else np.maximum(data.n, 1)
    return _CHANCE_WITH_ONE_RESPONDENT / n


def stray_notes(data: CountData, chance: Floats, p_value: Floats) -> dict[int, str]:
    """A zero's p-value is its probability under the rest of the model."""
    note = "a zero is far below what the model expects, so it was given little weight"
    return dict.fromkeys(map(int, np.flatnonzero((data.y == 0) & (p_value < chance))), note)
