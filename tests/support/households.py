"""Simulated households, and shorthand for storing their estimates."""

import numpy as np
import pandas as pd

from tests.support.workspaces import MONTH, SURVEY

INCOME = ("--column", "current=income", "--column", "weight=weight*members")


def households(month=MONTH, seed=0):
    """Ten districts of 24 households. Each district has a share of graduates, `educ`, and a `region`."""
    rng, district = np.random.default_rng(seed), np.repeat(range(10), 24)
    educ = np.linspace(0.1, 0.55, 10).round(2)[district]
    rows = pd.DataFrame({"unit": [f"h{i}" for i in range(240)], "domain": [f"d{d}" for d in district], "month": month})
    return rows.assign(
        stratum=district,
        psu=rows.index % 6,
        weight=rng.integers(50, 200, 240),
        members=rng.integers(1, 7, 240),
        income=rng.lognormal(6.6 + educ, 0.7).round(),
        line=np.where(district < 5, 900, 1000),
        job=rng.choice(["Employed", "Unemployed", "Inactive"], 240),
        educ=educ,
        region=np.where(district % 2, "North", "South"),
    )


def store(command, workspace, rows, *options):
    """Estimate from the rows with the command, and store the result for review."""
    rows.to_csv(path := workspace.folder.parent / "households.csv", index=False)
    return command("estimate", path, "--workspace", workspace.folder, "--survey", SURVEY, "--workers", 1, *options)
