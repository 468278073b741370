"""A simulated yearly household survey: poverty rates by state, for children and for adults."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from core.demo.employment import Simulated
from core.tables.states import STATES

YEARS = ("2023", "2024", "2025")
_GROUPS = {"Children": (0.17, 0.22), "Adults": (0.11, 0.78)}  # the usual rate, and the share of all people
_DESIGN_EFFECT = 1.6
_MISCODED = ("2025", "NM", "Adults")  # a batch of incomes there was keyed in thousands


def simulate_poverty(seed: int = 1) -> Simulated:
    rng, parts = np.random.default_rng(seed), []
    people = np.array([state.people for state in STATES])
    claimants, own = rng.normal(0, 0.25, len(STATES)), rng.normal(0, 0.08, len(STATES))
    for year in YEARS:
        for group, (usual, share) in _GROUPS.items():
            truth = expit(logit(usual) + claimants + own + rng.normal(0, 0.05, len(STATES)))
            n = np.round(420 * (share * people) ** 0.6).clip(40)
            effective = np.round(n / _DESIGN_EFFECT).astype(int)
            miscoded = np.array([(year, state.code, group) == _MISCODED for state in STATES])
            direct = rng.binomial(effective, truth + 0.5 * miscoded) / effective
            columns = {
                "month": year,
                "domain": [f"{state.code}-{group.lower()}" for state in STATES],
                "group": group,
                "area": [state.name for state in STATES],
                "direct": 100 * direct,
                "variance": 1e4 * direct * (1 - direct) / (effective - 1),
                "n": n,
                "level": np.round(1e6 * share * people, -3),
                "claimants": claimants.round(3),
                "truth": 100 * truth,
                "true_variance": 1e4 * truth * (1 - truth) / effective,
            }
            parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts, ignore_index=True)
    census = rows[["month", "domain", "truth", "true_variance"]].assign(true_level=np.nan)
    return Simulated(rows.drop(columns=["truth", "true_variance"]), census)
