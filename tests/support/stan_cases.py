"""What the models hand to Stan, for each program and each of its switches."""

from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
import stanli

import secondlook
from core.errors import FitError
from core.models import stan_engines
from core.models.catalogue import MODELS
from core.models.stan_executables import whole_text
from core.models.types import Covariates, GroupData, Sampling
from core.resources import STAN
from tests.support import maps, surveys
from tests.support.counts import simulate_counts

_BOUNDED = {"log_a", "log_kappa"}  # on both sides; their starts differ already


@dataclass
class Case(BaseException):
    """The inputs of one Stan run.

    Raised in place of sampling, past the handlers that keep a failed group from stopping its period.
    """

    program: str
    data: dict
    starts: list
    variables: tuple

    def on_stanli(self):
        return stanli.Model(mir=stan_engines.compile_for_stanli(whole_text(STAN / self.program)), data=self.data)

    def points(self, count=4):
        """Named values of every parameter. Starts hold zeros and ones, at which a wrong term could vanish."""
        rng = np.random.default_rng(0)
        for start in (self.starts * count)[:count]:
            point = {}
            for name, values in start.items():
                noise = rng.normal(0, 0.3, np.shape(values))
                point[name] = values * np.exp(noise) if np.all(np.greater(values, 0)) else values + noise
            if "probability" in point:
                point["probability"] /= point["probability"].sum()
            yield point | {name: start[name] for name in start.keys() & _BOUNDED}


def _adaptive(measure, years=1, spatial=False, groups=False):
    table = surveys.without_sample(maps.districts(4, years, seed=2, measure=measure), 7).drop(columns="truth")
    table.loc[1, "variance"] = None
    if measure != "value":
        table.loc[1, "direct"] = 0
    if groups:
        table["group"] = np.where(table["domain"] < "02", "North", "South")
    neighbours = maps.pairs(4) if spatial else None
    secondlook.fit(table, measure=measure, engine="stanli", neighbours=neighbours, remember=years - 1)


def _continuous(model, columns=(2, 2, 3), priors="default", intercept=True):
    rng = np.random.default_rng(0)
    n = rng.integers(4, 40, 18).astype(float)
    x, z, g = (rng.standard_normal((18, count)) for count in columns)
    y, v = 1 + 0.01 * (x.sum(axis=1) + rng.standard_normal(18)), 2e-3 * rng.chisquare(n - 1) / n / (n - 1)
    y[1] = v[1] = np.nan
    if MODELS[model].variance != "known":
        v[2] = np.nan
    data = GroupData(y, v, n, Covariates(x, intercept=intercept), Covariates(z), Covariates(g))
    MODELS[model].estimate(data, Sampling(engine="stanli", priors=priors, clusters=3))


def _counts(model, months=1, parents=(3, 2, 1), priors="default", remembers=False):
    data = simulate_counts(4, leaves=7, parents=parents, typical_count=30, months=months).data
    y, v = data.y.copy(), data.v.copy()
    y[0], y[1] = 0, np.nan
    v[:3], v[3] = np.nan, y[3] / 5
    domain = np.arange(len(y)) % (len(y) // months) if remembers else None
    MODELS[model].estimate(replace(data, y=y, v=v, domain=domain), Sampling(engine="stanli", priors=priors))


CASES = {
    "adaptive.stan": {
        "values": partial(_adaptive, "value"),
        "rates": partial(_adaptive, "rate"),
        "amounts": partial(_adaptive, "amount"),
        "neighbours": partial(_adaptive, "rate", spatial=True),
        "earlier periods": partial(_adaptive, "value", years=3),
        "both, in two groups": partial(_adaptive, "amount", years=2, spatial=True, groups=True),
    },
    "continuous.stan": {
        **{
            model: partial(_continuous, model)
            for model in ("fh", "cfh", "fhs", "cfhs", "cfhsc", "cfhsc-slopes", "fhs-classic", "cfhg")
        },
        "no covariates": partial(_continuous, "cfhs", (0, 0, 0)),
        "no intercept": partial(_continuous, "fhs", intercept=False),
        "paper priors": partial(_continuous, "cfhg", (1, 1, 1), "paper"),
    },
    "continuous_variances.stan": {
        "default": partial(_continuous, "fh-v"),
        "no covariates": partial(_continuous, "fh-v", (0, 0, 0)),
        "paper priors": partial(_continuous, "fh-v", priors="paper"),
    },
    "counts.stan": {
        "leaves": partial(_counts, "cs", parents=()),
        "parents": partial(_counts, "cs"),
        "months": partial(_counts, "mv", 3, (2, 1)),
        "earlier periods": partial(_counts, "cs", 3, (1,), remembers=True),
        "paper priors": partial(_counts, "mv", 3, (2, 1), "paper"),
    },
    "counts_fixed.stan": {
        "leaves": partial(_counts, "cs-fv", parents=()),
        "parents": partial(_counts, "cs-fv"),
        "paper priors": partial(_counts, "cs-fv", priors="paper"),
    },
}


def cases_of(program):
    """A program's cases by name. A program without cases is a KeyError, so that a new one cannot go unchecked."""
    found = {}
    for name, fit in CASES[program].items():
        periods = fit.keywords.get("years", 1)

        def stop(path, request, periods=periods):
            if request.data.get("B", 1) < periods or (periods > 1 and not request.data["J"]):
                raise FitError("only the last period is of interest")
            raise Case(path.name, request.data, request.inits, request.variables)

        # On one core, since other processes would not be stopped.
        with (
            patch.object(stan_engines, "_sample_on_stanli", stop),
            patch("joblib.cpu_count", lambda: 1),
            pytest.raises(Case) as stopped,
        ):
            fit()
        found[name] = stopped.value
        assert found[name].program == program
    return found
