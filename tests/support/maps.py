"""Simulated surveys on a grid of square districts, with their map and their `truth`. None is drawn from the model."""

import json

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.special import expit, logit


def name(row, column):
    return f"{row + 1:02}{column + 1:02}" if max(row, column) < 99 else f"{row + 1}-{column + 1}"


def square(row, column, step=0.5):
    x, y = 20 + column * step, -10 - row * step
    return [[x, y], [x + step, y], [x + step, y - step], [x, y - step], [x, y]]


def feature(properties, *rings):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]},
    }


def features(side):
    return [
        feature({"code": name(*at), "title": f"District {name(*at)}"}, square(*at)) for at in np.ndindex(side, side)
    ]


def geojson(listed):
    return json.dumps({"type": "FeatureCollection", "features": listed}).encode()


def pairs(side):
    """Those that share a side or a corner, as on the map."""
    steps = ((0, 1), (1, -1), (1, 0), (1, 1))
    found = [(at, (at[0] + down, at[1] + across)) for at in np.ndindex(side, side) for down, across in steps]
    return pd.DataFrame([(name(*a), name(*b)) for a, b in found if 0 <= min(b) <= max(b) < side], columns=["a", "b"])


def districts(side=8, years=1, seed=0, pattern=0.75, lasting=0.9, measure="rate", freedom=np.inf, respondents=50):
    """`pattern` is the share of the true variance that is smooth in space; `lasting` its correlation between years."""
    rng, count, parts = np.random.default_rng(seed), side * side, []

    def effects():
        smooth = gaussian_filter(rng.normal(size=(side, side)), max(side / 8, 1.5)).ravel()
        own = rng.normal(size=count) if np.isinf(freedom) else rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)
        return np.sqrt(pattern) * (smooth - smooth.mean()) / smooth.std() + np.sqrt(1 - pattern) * own

    effect, size = effects(), rng.lognormal(np.log(respondents), 0.6, count)
    for year in range(years):
        n = np.maximum(rng.poisson(size), 4)
        if measure == "rate":
            truth, trials = expit(logit(0.2) + 0.5 * effect), np.round(n / 2).astype(int)
            direct = rng.binomial(trials, truth) / trials
            variance = direct * (1 - direct) / np.maximum(trials - 1, 1)
        elif measure == "amount":
            truth = 40_000 * np.exp(0.2 * effect)
            direct = truth * rng.gamma(n / 2, 2 / n)
            variance = 2 * direct**2 / n
        else:
            truth, variance = 3 * effect, 500 / n
            direct = truth + rng.normal(0, np.sqrt(variance))
        columns = {"direct": direct, "variance": variance * rng.chisquare(20, count) / 20, "n": n, "truth": truth}
        domains = [name(*at) for at in np.ndindex(side, side)]
        parts.append(pd.DataFrame({"month": str(2020 + year), "domain": domains, **columns}))
        effect = lasting * effect + np.sqrt(1 - lasting**2) * effects()
    return pd.concat(parts, ignore_index=True)
