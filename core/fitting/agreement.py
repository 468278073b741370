"""The rows on which a fit is held to its direct estimates."""

import numpy as np
import pandas as pd

from core.models.huber import GROSS
from core.screening import brown
from core.screening.gaps import Gaps
from core.screening.predictive import ExpectedFlags, flags_on_clean_data
from core.tables.measures import Measure


def tested_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one period and group, in a fixed order. Parents are left out, since they repeat their children's samples."""
    parents = rows["parent"][rows["parent"] != rows["domain"]]
    tested = rows["p_value"].notna() & (rows["fitted_variance"] > 0) & ~rows["domain"].isin(parents)
    return rows[tested].sort_values("domain")


def without_gross_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Gross errors are the screens' to find, and no fault of a model that sets them aside."""
    variance = np.fmax(rows["fitted_variance"], rows["variance"])
    return rows[(rows["direct"] - rows["estimate"]) ** 2 <= GROSS**2 * variance]


def gaps_of(rows: pd.DataFrame) -> Gaps:
    direct, estimate, variance, se = rows[["direct", "estimate", "fitted_variance", "se"]].to_numpy(float).T
    return Gaps(direct - estimate, np.sqrt(variance), se)


def browns_tests(rows: pd.DataFrame, measure: Measure) -> brown.BrownDiagnostics:
    if measure.skewed_errors:
        return brown.BrownDiagnostics()
    rows = without_gross_gaps(tested_rows(rows))
    rows = rows[(measure.variance_function(rows[["estimate", "synthetic"]].to_numpy(float)) > 0).all(axis=1)]
    estimate, synthetic, variance = rows[["estimate", "synthetic", "fitted_variance"]].to_numpy(float).T
    expected = variance * measure.variance_function(synthetic) / measure.variance_function(estimate)
    return brown.brown(gaps_of(rows), estimate, synthetic, expected)


def clean_flags(rows: pd.DataFrame, q: float, threshold: float) -> ExpectedFlags:
    """A robust estimate shrinks further than its standard error shows, so the distance that it went counts too."""
    rows = rows[rows["p_value"].notna() & (rows["fitted_variance"] > 0)].sort_values("p_value")
    distance = rows["direct"] - rows["synthetic"]
    went = (rows["direct"] - rows["estimate"]) / distance.where(distance**2 > rows["fitted_variance"] / 25)
    return flags_on_clean_data(np.fmax(1 - rows["se"] ** 2 / rows["fitted_variance"], went).to_numpy(), q, threshold)
