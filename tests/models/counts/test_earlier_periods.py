"""Counts that keep a domain's random effect, against a simulated truth."""

import numpy as np
import pandas as pd
import pytest

from core.fitting import FitOptions, fit_frame
from core.fitting.plan import BorrowingSources
from core.tables.measures import COUNT
from tests.support.counts import simulate_counts
from tests.support.workspaces import checked_table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "most"), [({"tau": 0.2}, 1.02), ({"tau": 0.08, "lasting": 0.3, "freedom": 5}, 0.85)], ids=str
)
def test_intervals_cover_and_the_error_falls_where_random_effects_last(scenario, most):
    parts = []
    for seed in range(12):
        simulated = simulate_counts(seed, months=4, **scenario)
        table = checked_table(simulated.frame()).frame
        last, sources = table[-56:], BorrowingSources(dict(list(table.groupby("month"))))
        alone, borrowed = (
            fit_frame(
                last, "s", FitOptions(model="cs-robust", remember=periods), measure=COUNT, sources=sources
            ).results
            for periods in (0, 3)
        )
        parts.append(borrowed.assign(truth=simulated.truth[-56:], alone=alone["estimate"])[:51])
    rows = pd.concat(parts)
    errors = np.log(rows[["estimate", "alone"]].div(rows["truth"], axis=0)).abs().mean()
    print(scenario, errors["estimate"] / errors["alone"], rows["truth"].between(rows["lower"], rows["upper"]).mean())
    assert 0.92 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.98
    assert errors["estimate"] < most * errors["alone"]
