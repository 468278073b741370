"""The Data page with a survey's census, and with a register beside unit reports. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from tests.support.censuses import census_of_ratios, survey_of
from tests.support.households import households
from tests.support.workspaces import MONTH, MONTHS, SURVEY

pytestmark = pytest.mark.slow


def test_the_next_month_gets_its_history_from_the_surveys_census(workspace, command, screen, tmp_path):
    census = census_of_ratios()
    census.to_csv(tmp_path / "census.csv", index=False)
    survey_of(census).to_csv(file := tmp_path / "jobs.csv", index=False)
    command("load", file, "--workspace", workspace.folder, "--survey", SURVEY, "--census", "census.csv")
    (february := survey_of(census, MONTHS[1:2])).to_csv(file, index=False)
    screen.enter("Ann", "analyst", "data").upload(file).sees("History for 2026-02 was built from the survey's census")
    screen.press("Fit and store").sees("Stored 2026-02")
    stored = workspace.tables(workspace.record().period(SURVEY, MONTHS[1]).fit).joined()
    expected = secondlook.fit(february, census=census).table
    np.testing.assert_allclose(stored[["history", "estimate"]], expected[["history", "estimate"]], rtol=1e-6)


def test_a_register_is_joined_to_unit_reports(workspace, screen, tmp_path):
    households().rename(columns={"income": "current"}).to_csv(file := tmp_path / "households.csv", index=False)
    register = pd.DataFrame({"domain": [f"d{d}" for d in range(11)], "tax": np.arange(11) ** 1.5})
    register.to_csv(tmp_path / "register.csv", index=False)
    screen.enter("Ann", "analyst", "data").page.get_by_text("Unit reports", exact=True).click()
    screen.settle().upload(file).choose("Measure", "mean").choose("Columns that describe the domains", "educ")
    screen.unfold("Join a register or census").upload(tmp_path / "register.csv", 1).sees("No problems: 11 rows")
    screen.unfold("Covariates and priors").choose("Covariates of the mean", "tax", "educ")
    screen.unfold("The same as a command").sees("--join register.csv")
    screen.press("Fit and store").sees(f"Stored {MONTH}")
    fit = workspace.record().period("households", MONTH).fit
    assert fit.usual_options.x == ("tax", "educ")
    np.testing.assert_allclose(workspace.inputs(fit)["tax"], register["tax"])
