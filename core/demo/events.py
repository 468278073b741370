"""A test bed: the simulated employment survey, with many real events beside its misreports."""

from dataclasses import replace

import numpy as np

from core.demo.employment import INDUSTRIES, MONTHS, DemoData, simulate_employment
from core.tables.states import STATES

_STORMS_A_MONTH, _STRIKES_A_MONTH = 2, 2


def simulate_events(seed: int = 1) -> DemoData:
    """The simulated employment survey with storms and strikes in every month.

    A storm moves 2 to 6 industries of a state by about 3 to 12%. A strike takes as much from one domain for a month.
    The census's `event` says which: storm, strike, or the return from a strike.
    """
    rng, shocks, kinds = np.random.default_rng([seed, 1]), {}, {}
    codes = [industry.code for industry in INDUSTRIES]
    for month, following in zip(MONTHS, (*MONTHS[1:], ""), strict=True):
        states = rng.choice([state.fips for state in STATES], _STORMS_A_MONTH + _STRIKES_A_MONTH, replace=False)
        sizes = np.exp(rng.uniform(np.log(0.03), np.log(0.12), len(states)))
        for state, size in zip(states[:_STORMS_A_MONTH], sizes, strict=False):
            sign = rng.choice([-1, 1], p=[0.8, 0.2])
            for code in rng.choice(codes, rng.integers(2, 7), replace=False):
                key = month, f"{state}-{code}"
                shocks[key], kinds[key] = sign * size * rng.lognormal(0, 0.35), "storm"
        for state, size in zip(states[_STORMS_A_MONTH:], sizes[_STORMS_A_MONTH:], strict=True):
            domain = f"{state}-{rng.choice(codes)}"
            shocks |= {(month, domain): -size, (following, domain): size / (1 - size)}
            kinds |= {(month, domain): "strike", (following, domain): "return"}
    simulated = simulate_employment(seed, shocks)
    keys = zip(simulated.census["month"], simulated.census["domain"], strict=True)
    return replace(simulated, census=simulated.census.assign(event=[kinds.get(key, "") for key in keys]))
