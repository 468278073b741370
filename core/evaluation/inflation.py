"""An inflation factor of standard errors for 95% coverage, learned on half of a backtest and tested on the rest."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, stdtrit

from core.formatting import percent
from core.publishing.policy import InflationFactor
from core.tables.measures import Z95, Measure
from core.tables.periods import span

_NOMINAL = 0.95
_SHORT = 0.93  # a coverage above this is not worth a factor
_UNLIKELY = 0.01
_FEWEST = 100  # rows in each half, for their own 95% point to be trusted
_FACTORS = [hundredths / 100 for hundredths in range(100, 1001)]


@dataclass(frozen=True)
class InflationProposal:
    """What a backtest shows about coverage, in words, and the inflation factor that it proposes, if any."""

    said: str
    inflation: InflationFactor | None = None  # only if it is needed, and held where it was tested


def propose(rows: pd.DataFrame, measure: Measure, fewest: int = _FEWEST, of: str = "") -> InflationProposal:
    """Propose the least factor that gives 95% coverage on the first half of `rows`, if it helps on the second half.

    `rows` hold what would be published, as `estimate` and `se`, and the `truth`. None is proposed unless coverage is at
    most 93%, and a one-sided test at 1% finds it below 95%. Each half needs the `fewest` rows. `of` names
    their kind, unless they are domains.
    """
    rows = rows.dropna(subset=["truth", "estimate", "se"])
    earlier, learned_on, tested_on = _halves(rows)
    learning, testing = rows[earlier], rows[~earlier]
    if min(len(learning), len(testing)) < fewest:
        said = f"A factor on standard errors needs {fewest} census values to learn on, and as many to test."
        return InflationProposal(said)
    covered = _coverage(learning, measure, 1)
    seen = f"On {learned_on} the published 95% intervals cover {_share(covered)}"
    if covered > _SHORT or _by_chance(learning, covered) > _UNLIKELY:
        return InflationProposal(f"{seen}, so no factor on the standard errors is proposed.")
    if _coverage(learning, measure, _FACTORS[-1]) < _NOMINAL:
        return InflationProposal(
            f"{seen}, and a factor of {_FACTORS[-1]:g} on the standard errors would not be enough, so none is "
            "proposed. Check that the census measures the same thing as the survey, and the unit of its errors."
        )
    least = bisect_left(_FACTORS, _NOMINAL, hi=len(_FACTORS) - 1, key=partial(_coverage, learning, measure))
    factor = _FACTORS[least] if len(learning) >= _FEWEST else max(_FACTORS[least], _by_students_t(learning))
    before, after = _coverage(testing, measure, 1), _coverage(testing, measure, factor)
    said = (
        f"{seen}, which calls for a factor of {factor:g} on the standard errors. Tested on {tested_on}, it takes the "
        f"coverage from {_share(before)} to {_share(after)}."
    )
    if abs(after - _NOMINAL) >= abs(before - _NOMINAL):
        return InflationProposal(f"{said} That is no nearer to 95%, so it is not proposed.")
    tested = {"tested_on": tested_on, "coverage_before": before, "coverage_after": after}
    inflation = InflationFactor.model_validate({"factor": factor, "learned_on": learned_on, "of": of, **tested})
    return InflationProposal(said, inflation)


def _by_chance(rows: pd.DataFrame, covered: float) -> float:
    """The chance of so low a coverage under true intervals. Few rows tell more by the sum of their squared errors."""
    if len(rows) < _FEWEST:
        return chdtrc(len(rows), _squared_errors(rows).sum())
    return bdtr(round(covered * len(rows)), len(rows), _NOMINAL)


def _squared_errors(rows: pd.DataFrame) -> pd.Series:
    return ((rows["estimate"] - rows["truth"]) / rows["se"].where(rows["se"] > 0)) ** 2


def _by_students_t(rows: pd.DataFrame) -> float:
    """The factor that gives a further normal error 95% coverage, when its scale is estimated from these few."""
    scale = np.sqrt(_squared_errors(rows).mean())
    return round(float(np.nan_to_num(scale * stdtrit(len(rows), 0.975) / Z95)), 2)


def _share(share: float) -> str:
    return percent(share, places=1)


def _halves(rows: pd.DataFrame) -> tuple[pd.Series, str, str]:
    """A mask of the rows to learn from, and words for both halves: split by period, or by domain if there is one."""
    periods = sorted(rows["month"].unique())
    if len(periods) < 2:
        every_other = rows["domain"].rank(method="first") % 2 == 1
        return every_other, "half of the domains", "the other half"
    earlier, later = periods[: len(periods) // 2], periods[len(periods) // 2 :]
    return rows["month"].isin(earlier), span(earlier), span(later)


def _coverage(rows: pd.DataFrame, measure: Measure, factor: float) -> float:
    """The share of true values inside the 95% intervals, with standard errors multiplied by `factor`."""
    return float(rows["truth"].between(*measure.interval(rows["estimate"], factor * rows["se"])).mean())
