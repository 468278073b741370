"""A simulated yearly household survey: poverty rates in the districts of an invented country."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from core.demo.country import as_geojson, simulate_districts
from core.demo.employment import DemoData

YEARS = ("2023", "2024", "2025")
_DISTRICTS, _USUAL_RATE, _DESIGN_EFFECT = 150, 0.16, 1.6
_SPATIAL_RANGE = 0.9  # degrees
_REGIONS = np.array([["South-west", "North-west"], ["South", "North"], ["South-east", "North-east"]])
_MISCODED = ("2025", "D071")  # a batch of incomes there was keyed in thousands


def simulate_poverty(seed: int = 1) -> DemoData:
    """Three years of district rates in percent, with regions, a map and one miscoded district.

    logit(rate) = intercept + `claimants` + a spatially correlated random effect + a random walk of each district. The
    direct estimate is binomial at the effective sample size.
    """
    rng, parts = np.random.default_rng(seed), []
    shapes, middles = simulate_districts(rng, _DISTRICTS)
    codes, names = ([f"{word}{number + 1:03}" for number in range(_DISTRICTS)] for word in ("D", "District "))
    regional = np.linalg.cholesky(np.exp(-cdist(middles, middles) / _SPATIAL_RANGE)) @ rng.normal(0, 0.4, _DISTRICTS)
    people = np.round(rng.lognormal(10.5, 0.6, _DISTRICTS), -2)
    claimants, own = rng.normal(0, 0.2, _DISTRICTS), rng.normal(0, 0.15, _DISTRICTS)
    regions = _REGIONS[np.argsort(np.argsort(middles[:, 0])) * 3 // _DISTRICTS, (middles[:, 1] > 0).astype(int)]
    for year in YEARS:
        own = own + rng.normal(0, 0.06, _DISTRICTS)
        truth = expit(logit(_USUAL_RATE) + claimants + regional + own)
        n = rng.poisson(0.5 * np.sqrt(people)) * (rng.random(_DISTRICTS) > 0.04)
        miscoded = np.array([(year, code) == _MISCODED for code in codes])
        n = np.where(miscoded, 120, n)
        effective = np.where(n > 0, np.round(n / _DESIGN_EFFECT), np.nan)
        direct = rng.binomial(np.nan_to_num(effective).astype(int), np.where(miscoded, 0.7, truth)) / effective
        columns = {
            "month": year,
            "domain": codes,
            "area": names,
            "direct": 100 * direct,
            "variance": 1e4 * direct * (1 - direct) / (effective - 1),
            "n": n,
            "region": regions,
            "level": people,
            "population": people,
            "claimants": claimants.round(3),
            "truth": 100 * truth,
            "true_variance": 1e4 * truth * (1 - truth) / effective,
        }
        parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts, ignore_index=True)
    census = rows[["month", "domain", "truth", "true_variance"]].assign(true_level=np.nan)
    return DemoData(rows.drop(columns=["truth", "true_variance"]), census, boundaries=as_geojson(shapes, codes, names))
