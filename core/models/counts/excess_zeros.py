"""Zero inflation: excess zeros, which say nothing about the size of a count.

A few respondents may all have nothing to report in a domain that has thousands. The lognormal has no room for that, and
would explain it by raising every domain's variance, or τ. So any count is zero with a small probability, whatever θ.
"""

import numpy as np

from core.models.types import CountData
from core.tables.arrays import Floats

_PROBABILITY_WITH_ONE_RESPONDENT = 0.05
_RESPONDENTS_IF_UNKNOWN = 10.0


def excess_zero_probability(data: CountData) -> Floats:
    """Each row's prior probability of an excess zero, 0.05 / n."""
    n = np.full(len(data.y), _RESPONDENTS_IF_UNKNOWN) if data.n is None else np.maximum(data.n, 1)
    return _PROBABILITY_WITH_ONE_RESPONDENT / n


def zero_notes(data: CountData, p_excess: Floats, p_value: Floats) -> dict[int, str]:
    """A note for each zero that is more probably an excess zero than not.

    A zero's p-value is its probability under the rest of the model.
    """
    note = "a zero is far below what the model expects, so it was given little weight"
    return dict.fromkeys(map(int, np.flatnonzero((data.y == 0) & (p_value < p_excess))), note)
