"""Which estimated sampling variances are usable."""

import numpy as np
import pandas as pd

_OF_SQUARED_ESTIMATE = 1e-18
_OF_TYPICAL_VARIANCE = 1e-12


def usable_variance(table: pd.DataFrame) -> pd.Series:
    """The variances of a domain table, blank where there is no estimate, one respondent, or only rounding error.

    Both thresholds are relative to the domain's period and group, so units do not matter.
    """
    together = [table["month"], table["group"]]
    size, variance = table["direct"].abs(), table["variance"]
    scale = np.fmax(size, size.where(size > 0).groupby(together).transform("median"))
    variance = variance.where(size.notna() & ~(table["n"] <= 1) & (variance > _OF_SQUARED_ESTIMATE * scale**2))
    return variance.where(variance > _OF_TYPICAL_VARIANCE * variance.groupby(together).transform("median"))
