"""Indicators in a stored period. Expected values come from estimating a file that has the corrected values."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from tests.support.households import INCOME, households, store
from tests.support.reports import correct, direct
from tests.support.workspaces import view


@pytest.mark.parametrize(
    ("options", "design", "measure"),
    [
        (("--measure", "gap", "--line", "line"), {"line": "line"}, "share"),
        (("--measure", "median"), {}, "amount"),
        pytest.param(("--measure", "headcount", "--line", 950), {"line": 950}, "share", marks=pytest.mark.slow),
        pytest.param(("--measure", "quantile", "--quantile", 0.3), {"quantile": 0.3}, "amount", marks=pytest.mark.slow),
    ],
)
def test_an_indicator_is_fitted_under_its_measure_and_follows_a_correction(
    command, workspace, options, design, measure
):
    rows = households()
    store(command, workspace, rows, *INCOME, *options)
    loaded, richest = direct(workspace), rows["income"][:24].idxmax()
    assert view(workspace).period.measure.name == measure
    correct(workspace, f"h{richest}", current=300, weight=1500, confirmed=True)
    rows.loc[richest, ["income", "weight", "members"]] = 300, 1500, 1
    columns = {"current": "income", "weight": "weight*members"}
    expected = secondlook.estimate(rows, options[1], columns=columns, design=design).table
    np.testing.assert_allclose(direct(workspace), expected[["direct", "variance", "n"]], rtol=1e-12)
    assert direct(workspace).at["d0", "direct"] != loaded.at["d0", "direct"]
    correct(workspace, f"h{richest}", restore=True)
    pd.testing.assert_frame_equal(direct(workspace), loaded, check_exact=True)


def test_a_covariate_in_the_reports_is_stored_and_read_again_for_the_next_period(command, workspace):
    options = ("--column", "current=income", "--measure", "mean", "--model", "fh-reml")
    store(command, workspace, households(), *options, "--x", "educ,log(population)", "--factor", "region")
    store(command, workspace, rows := households("2031-01", seed=1), *options)
    period, by_domain = view(workspace, "2031-01").period, rows.groupby("domain")
    inputs = workspace.inputs(period.fit).set_index("domain")
    assert (period.fit.usual_options.x, period.fit.usual_options.factor) == (("educ", "log(population)"), ("region",))
    pd.testing.assert_frame_equal(inputs[["educ", "region"]], by_domain[["educ", "region"]].first())
    assert inputs["population"].tolist() == by_domain["weight"].sum().tolist()
