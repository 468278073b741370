"""A simulated census of many years, and a survey of its last months that has no history."""

import numpy as np
import pandas as pd

from tests.support.workspaces import MONTHS

DOMAINS = [f"{group}{i:02d}" for group in "AB" for i in range(15)]


def census_of_ratios(years=range(2018, 2028), seed=0):
    """The `truth` of January to March, in which each domain has its own season."""
    rng, parts = np.random.default_rng(seed), []
    season = rng.normal(1, 0.02, (len(MONTHS), len(DOMAINS)))
    for year in years:
        for index, usual in enumerate(season):
            truth = usual + rng.normal(0, 0.004, len(DOMAINS))
            parts.append(pd.DataFrame({"month": f"{year}-{index + 1:02d}", "domain": DOMAINS, "truth": truth}))
    return pd.concat(parts, ignore_index=True)


def survey_of(census, months=MONTHS[:1], seed=1):
    """A domain table of the census's `months`."""
    rows = census[census["month"].isin(months)].reset_index(drop=True)
    direct = rows.pop("truth") + np.random.default_rng(seed).normal(0, 0.015, len(rows))
    return rows.assign(group=rows["domain"].str[0], direct=direct, variance=0.015**2, n=30, level=5000)
