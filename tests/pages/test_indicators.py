"""Conditions, weights for persons and poverty lines on Data. The expected values are those of the API."""

import numpy as np
import pytest

import secondlook
from tests.support.households import households
from tests.support.workspaces import ANALYST


def uploaded(session, workspace, path, rows):
    rows.to_csv(path, index=False)
    return session(workspace, ANALYST).open("data").set("The file holds", "Unit reports").upload(path)


def stored(analyst):
    workspace = analyst.set("Model", "fh-reml").press("Fit and store").finish_jobs().workspace
    return workspace.inputs(workspace.record().periods_of("homes")[-1].fit)


@pytest.mark.slow
def test_plain_controls_make_the_expressions_and_the_next_file_keeps_them(workspace, session, tmp_path):
    columns = {"current": "income<900", "weight": "weight*members"}
    analyst = uploaded(session, workspace, tmp_path / "homes.csv", rows := households())
    analyst.set("Current", "income").set("Measure", "mean").set("Multiply the weight by", "members")
    assert "Fill in 'Limit'" in analyst.set("Count the current value", "Below").text
    analyst.set("Limit", "900").set("Columns that describe the domains", ["educ"])
    assert "'current=income<900'" in analyst.set("Covariates of the mean", ["educ"]).app.code[0].value
    np.testing.assert_allclose(
        stored(analyst)["direct"], secondlook.estimate(rows, "mean", columns=columns).table["direct"]
    )
    inputs = stored(uploaded(session, workspace, tmp_path / "homes.csv", rows := households("2031-01", seed=1)))
    np.testing.assert_allclose(inputs["direct"], secondlook.estimate(rows, "mean", columns=columns).table["direct"])
    assert inputs["educ"].tolist() == rows["educ"].unique().tolist()


def test_categories_poverty_lines_and_quantiles_have_fields(workspace, session, tmp_path):
    analyst = uploaded(session, workspace, tmp_path / "homes.csv", households())
    analyst.set("Current", "job").set("Measure", "mean").set("Count the current value", "None of")
    assert "not in (" in analyst.set("Values", ["Inactive"]).app.code[0].value
    analyst.set("Count the current value", "As it is").set("Current", "income")
    assert "Set 'Poverty line'" in analyst.set("Measure", "gap").text
    assert "--line 1200.5" in analyst.set("Poverty line", "1200.5").app.code[0].value
    assert "--line line" in analyst.set("Poverty line from", "line").app.code[0].value
    assert "--quantile 0.25" in analyst.set("Measure", "quantile").set("Quantile", "0.25").app.code[0].value
