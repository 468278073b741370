"""Codes and interview dates on the Data page. The households are simulated; expected means are pandas' own."""

import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from core.record.workspace import Workspace
from tests.support.workspaces import ANALYST, view


@pytest.mark.slow
def test_codes_and_pooling_are_asked_for_shown_as_a_command_and_remembered(workspace, session, command, tmp_path):
    rng = np.random.default_rng(0)
    homes = pd.DataFrame({"domain": np.repeat(range(10, 22), 10), "weight": 5.0, "year": [2015, 2016] * 60})
    homes["current"] = np.where(rng.random(120) < 0.1, -9, rng.integers(18, 80, 120))
    expected = homes[homes["current"] > 0].groupby("domain")["current"].mean()
    pyreadstat.write_dta(homes, file := tmp_path / "homes.dta", variable_value_labels={"current": {-9: "Refused"}})

    analyst = session(workspace, ANALYST).open("data").set("The file holds", "Unit reports").upload(file)
    assert "Add 'current=-9' to 'Missing values'" in analyst.set("Measure", "mean").text
    assert "set 'Year' to (none) to pool them" in analyst.text
    assert "No problems: 12 rows" in analyst.set("Missing values", "current=-9").set("Year", "").text
    analyst.set("Its period", "2016").set("Show all models", True).set("Model", "fh-reml")
    line = analyst.app.code[0].value.replace("\\\n", "").replace("--workspace workspace", "--workspace other")
    analyst.press("Fit and store").finish_jobs()
    command(*shlex.split(line)[1:])
    with Workspace(tmp_path / "other") as other:
        for stored in (workspace, other):
            np.testing.assert_allclose(view(stored, "2016", "homes").frame["direct"], expected)

    assert "No problems: 12 rows" in analyst.upload(file).text
    assert analyst.widgets("Missing values")[0].value == "current=-9"
