"""Which of a fit's dimensions give their categories a random effect."""

import numpy as np
import pandas as pd

from core.fitting.options import FitOptions
from core.tables.arrays import Ints


def categories_with_effects(rows: pd.DataFrame, options: FitOptions) -> dict[str, Ints]:
    """By dimension: each row's category as 0, 1, 2, ..., for the dimensions whose effect the model lacks so far.

    It has those that only repeat the groups, a factor, another dimension or the single domains.
    """
    found: dict[str, Ints] = {}
    if not options.category_dimensions:
        return found
    period, block = (rows.groupby(keys).ngroup().to_numpy() for keys in ("month", ["month", "group"]))
    for dimension in options.category_dimensions:
        category = dimension.categories(rows).groupby(list(dimension.columns)).ngroup().to_numpy(np.int64)
        in_groups, in_periods = _count(block, category), _count(period, category)
        repeated = any(_count(category, other) == _count(category) == _count(other) for other in found.values())
        if in_groups > _count(block) and in_periods < len(rows) and not repeated:
            found[dimension.name] = category
    return found


def _count(first: Ints, second: Ints | None = None) -> int:
    """The number of distinct codes, or of distinct pairs."""
    return len(np.unique(first if second is None else first * (second.max() + 1) + second))
