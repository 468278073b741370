import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def reports():
    """Simulated: two months, three domains, and five strata of two primary units that cut across the domains."""
    rng, count = np.random.default_rng(3), 240
    previous = np.ceil(rng.lognormal(3, 1, count))
    return pd.DataFrame(
        {
            "row": np.arange(count) + 2,
            "unit": [f"u{i}" for i in range(count)],
            "month": np.repeat(["2024-03", "2024-04"], count // 2),
            "domain": rng.choice(["a", "b", "c"], count),
            "group": "",
            "area": "",
            "weight": 1 + 300 / previous * rng.uniform(0.5, 2, count),
            "previous": previous,
            "current": np.round(previous * rng.lognormal(0, 0.1, count)),
            "stratum": rng.choice(list("vwxyz"), count),
            "psu": rng.choice(["1", "2"], count),
        }
    )
