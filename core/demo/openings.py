"""A simulated survey of job openings: counts by state that sum to regions and the nation."""

import numpy as np
import pandas as pd

from core.demo.employment import MONTHS, DemoData
from core.tables.states import STATES

NATION = "United States"
_MONTHS = MONTHS[-4:]
_JOBS_PER_MILLION_PEOPLE = 24_000  # in the one industry that is surveyed
_UNIT_CV = 1.1  # the coefficient of variation of one respondent's rate of openings
_MISREPORTS = {(_MONTHS[1], "41"): 4.0, (_MONTHS[-1], "47"): 5.0, (_MONTHS[-1], "55"): 0.1}


def simulate_openings(seed: int = 1) -> DemoData:
    """Four months of counts for the states, regions and nation, with lognormal sampling errors and three misreports."""
    rng = np.random.default_rng(seed)
    people = np.array([state.people for state in STATES])
    level = np.round(_JOBS_PER_MILLION_PEOPLE * people * rng.lognormal(0, 0.15, len(STATES)), -2)
    rate = rng.lognormal(np.log(0.04), 0.2, len(STATES))
    months = []
    for month in _MONTHS:
        truth = level * rate * rng.lognormal(0, 0.1, len(STATES))
        n = rng.poisson(2.4 * people)
        relative = _UNIT_CV**2 / np.maximum(n, 1)
        log_variance = np.log1p(relative)
        wrong = np.array([_MISREPORTS.get((month, state.fips), 1) for state in STATES])
        direct = np.round(truth * rng.lognormal(-log_variance / 2, np.sqrt(log_variance)) * wrong)
        df = np.maximum(n - 1, 1)
        states = pd.DataFrame(
            {
                "month": month,
                "domain": [state.fips for state in STATES],
                "area": [state.name for state in STATES],
                "parent": [state.region for state in STATES],
                "direct": np.where(n > 0, direct, np.nan),
                "variance": np.where(n > 1, direct**2 * relative * rng.chisquare(df) / df, np.nan),
                "n": n,
                "history": rate * rng.lognormal(0, 0.05, len(STATES)),
                "level": level,
                "truth": truth,
                "true_variance": truth**2 * relative,
            }
        )
        regions = _summed(states, NATION)
        months += [states, regions, _summed(regions, "")]
    rows = pd.concat(months, ignore_index=True).assign(group="Construction")
    census = rows[["month", "domain", "truth", "true_variance"]].assign(true_level=np.nan)
    return DemoData(rows.drop(columns=["truth", "true_variance"]), census)


def _summed(children: pd.DataFrame, parent: str) -> pd.DataFrame:
    """A row for each parent of `children`, with their sums. `parent` is the parent of these new rows."""
    sums = children.groupby(["month", "parent"])[["direct", "variance", "n", "level", "truth", "true_variance"]].sum()
    sampled = children["level"].where(children["direct"].notna()).groupby(children["parent"]).sum().to_numpy()
    # Respondents stand for the children that have none.
    sums = sums.assign(direct=(sums["direct"] * sums["level"] / sampled).round()).reset_index()
    return sums.assign(domain=sums["parent"], area=sums["parent"], parent=parent)
