"""Whether a domain table's column of respondents holds respondents."""

from shlex import quote

import numpy as np
import pandas as pd

from core.intake.roles.columns import POPULATION_HEADER
from core.intake.roles.reader import RoleReader
from core.tables.measures import PERCENT, SHARE
from core.tables.measures.base import median_of

_GREATEST_DESIGN_EFFECT = 10
_GREATEST_CV = 5  # among the respondents of a domain
_ROUNDING = 1e-6


def checked_respondents(reader: RoleReader, table: pd.DataFrame) -> pd.Series:
    """The table's `n`, or blanks if it is evidently a population. What is doubtful about it is said and recorded."""
    n = table["n"]
    if "n" not in reader:
        return n
    column = reader.column("n")
    if column == POPULATION_HEADER and "n" not in reader.mapping:
        if _is_too_large(table):
            reader.assume(
                f"column '{column}' was taken as a population, since so many respondents would give far smaller "
                f"errors. If it does count respondents, give --column {quote(f'n={column}')}."
            )
            return n * np.nan
        reader.assume(
            f"column '{column}' was taken as the number of respondents. If it is a population, rename it, or name the "
            "respondents' column with --column n=NAME."
        )
    if (fractional := (n - n.round()).abs() > _ROUNDING).any():
        reader.assume(
            f"column '{column}' has fractions of a respondent, such as {n[fractional].iloc[0]:g}, in "
            f"{reader.rows(n.index[fractional])}. They were taken as effective sample sizes. If they are sums of "
            "weights, or anything else, name the respondents' column with --column n=NAME."
        )
    return n


def _is_too_large(table: pd.DataFrame) -> bool:
    """Whether the variances and `n` imply that respondents differ by more than such estimates allow."""
    direct = table["direct"]
    for rate in (SHARE, PERCENT):
        if not rate.contradiction(direct):
            return median_of(rate.design_effects(table)) > _GREATEST_DESIGN_EFFECT
    cv = np.sqrt(table["variance"] * table["n"]) / direct.where(direct > 0)
    return not (direct < 0).any() and median_of(cv) > _GREATEST_CV
