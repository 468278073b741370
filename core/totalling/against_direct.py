"""The check of the model's totals against those of the direct estimates, on every dimension."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from core.models.huber import GROSS
from core.totalling.covariance import scaled
from core.totalling.publication import Publication

_LEVEL = 0.01  # the chance of a false alarm among all of a dimension's totals
_LEAST_SHARE = 0.5  # of the sampling variance that is left to the gap, since the variances are themselves estimates
_FEWEST_DOMAINS = 3  # fewer are the screens' to judge


def disagreements(period: Publication) -> pd.DataFrame:
    """The totals whose direct and model estimates differ beyond chance, the worst first: `by`, `name` and `z`.

    Over the sampled domains without gross errors, the gap a'(y − θ̂) has the variance a'(D − V)a under the model. Each
    dimension's totals are tested together, by Bonferroni's bound.
    """
    rows, aggregation = period.rows, period.aggregation
    gap = (rows["direct"] - rows["estimate"]).to_numpy(float)
    variance = rows["fitted_variance"].to_numpy(float)  # a gross error can inflate the observed one, and so hide
    tested = gap**2 <= GROSS**2 * variance
    weights = scaled(aggregation.members, np.where(tested, np.nan_to_num(period.size, nan=period.measure.is_summed), 0))
    sampling = weights.multiply(weights) @ variance
    left = np.maximum(sampling - period.covariance.between(weights, weights), _LEAST_SHARE * sampling)
    testable = (np.diff(weights.indptr) >= _FEWEST_DOMAINS) & (left > 0)
    z = np.divide(weights @ gap, np.sqrt(left), out=np.zeros(len(left)), where=testable)
    found = pd.DataFrame({"by": aggregation.totals["by"], "name": aggregation.names, "z": z})[testable]
    limit = -ndtri(_LEVEL / 2 / found.groupby("by")["z"].transform("size"))
    return found[found["z"].abs() > limit].sort_values("z", key=abs, ascending=False)


def in_words(found: pd.DataFrame, most: int = 3) -> str:
    """`disagreements` as a message with its cure; "" if there are none."""
    if found.empty:
        return ""
    named = [
        f"{row.name} (by {row.by}) is {abs(row.z):.1f} standard errors {'below' if row.z > 0 else 'above'}"
        for row in found.head(most).itertuples()
    ]
    more = f"; and {len(found) - most:,} more" if len(found) > most else ""
    return (
        f"The model's totals disagree with those of the direct estimates beyond chance: {'; '.join(named)}{more}. "
        "Look for an event or a shared error in their domains, or add a covariate (--x). Only the default model gives "
        "each category a random effect."
    )
