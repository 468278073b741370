import shlex

import pandas as pd

from core.record.workspace import Workspace
from core.resources import DATA
from core.tables.measures import VALUE
from tests.support import surveys
from tests.support.censuses import census_of_ratios, survey_of
from tests.support.fixtures import FIXTURES
from tests.support.households import households
from tests.support.workspaces import ANALYST, MONTH, ratios, view

CASES = FIXTURES / "cases"


def test_a_file_is_mapped_and_stored_and_the_next_one_gets_its_mapping_and_model(workspace, session, tmp_path):
    file = tmp_path / "january.csv"
    ratios().drop(columns="truth").rename(columns={"direct": "link relative"}).to_csv(file, index=False)
    analyst = session(workspace, ANALYST)
    assert "No period is loaded yet" in analyst.text
    assert "there is no column 'direct'" in analyst.open("data").upload(file).text
    assert "No problems: 60 rows" in analyst.set("Direct", "link relative").text
    analyst.set("Show all models", True).set("Model", "fh-ml").set("The estimates are", "value")
    analyst.press("Fit and store").finish_jobs()
    assert "Stored 2026-01 of 'january'" in analyst.text
    assert view(workspace, survey="january").period.measure is VALUE
    assert "No problems" in analyst.upload(file).text
    assert analyst.widgets("Model")[0].value == "fh-ml"


def test_a_flag_is_traced_to_one_report_which_is_corrected(workspace, session):
    reports = pd.read_csv(DATA / "reports.csv", dtype={"unit": str})
    wrong = reports.loc[(reports["current"] / reports["previous"]).idxmax()]
    analyst = (
        session(workspace, ANALYST).open("data").set("The file holds", "Unit reports").upload(DATA / "reports.csv")
    )
    analyst.set("Model", "fh-reml").press("Fit and store").finish_jobs().open("review")
    assert analyst.domains == [wrong["domain"]]
    assert f"without it {wrong['unit']}" in analyst.text
    assert (
        "The direct estimate would go from"
        in analyst.press("Correct a report").set("Current", str(wrong["current"] / 10)).text
    )
    assert "Give a reason" in analyst.press("Save and refit the group").text
    analyst.set("Reason", "An extra digit").press("Save and refit the group").finish_jobs()
    after = view(workspace, "2025-10", "reports")
    assert abs(after.frame.at[wrong["domain"], "direct"] - 1) < 0.03
    assert after.period.trail[-2].body.old["current"] == wrong["current"]
    assert f"current from {wrong['current']:.0f} to" in analyst.open("review", domain=wrong["domain"]).text


def test_the_measure_is_shown_before_the_fit_and_a_wrong_one_can_be_put_right(workspace, session, tmp_path):
    surveys.amounts(20).drop(columns="truth").assign(month=MONTH).to_csv(file := tmp_path / "incomes.csv", index=False)
    analyst = session(workspace, ANALYST).open("data").upload(file)
    assert "taken as amounts, since" in analyst.text
    assert "from 0 to 100" in analyst.set("The estimates are", "percent").text
    assert workspace.record().surveys == []
    analyst.set("The estimates are", "auto").press("Fit and store").finish_jobs()
    assert "taken as amounts" in view(workspace, survey="incomes").period.fit.body.assumed


def test_a_recipe_is_shown_as_a_command_and_offered_for_the_next_file(workspace, session, command, tmp_path):
    table = pd.read_csv(CASES / "mixed_levels.csv").rename(columns={"se": "margin"})[:15]
    table.assign(year=2023).to_csv(file := tmp_path / "towns.csv", index=False)
    analyst = session(workspace, ANALYST).open("data").upload(file)
    assert "a condition such as kind=district" in analyst.text
    assert "90% was assumed" in analyst.text
    analyst.set("Confidence level", "0,95").set("Keep rows by", ["kind"]).set("Values", ["district"])
    analyst.upload(CASES / "join_register.csv", 1).set("Year", "year").set("Covariates of the mean", ["claimants"])
    analyst.set("Show all models", True)
    assert "No problems: 16 rows" in analyst.set("Model", "fh-ml").set("Intercept", False).text
    line = analyst.app.code[0].value.replace("\\\n", "").replace("--workspace workspace", "--workspace other")
    analyst.press("Fit and store").finish_jobs()
    (tmp_path / "join_register.csv").write_bytes((CASES / "join_register.csv").read_bytes())
    command(*shlex.split(line)[1:])
    with Workspace(tmp_path / "other") as other:
        pd.testing.assert_frame_equal(view(other, "2023", "towns").frame, view(workspace, "2023", "towns").frame)

    table.assign(year=2024).to_csv(file, index=False)
    analyst.upload(file).press("Fit and store").finish_jobs()
    first, second = (view(workspace, year, "towns").frame for year in ("2023", "2024"))
    pd.testing.assert_frame_equal(second[["variance", "estimate"]], first[["variance", "estimate"]])


def test_households_give_rates_and_what_was_assumed_is_stored(workspace, session):
    analyst = (
        session(workspace, ANALYST).open("data").set("The file holds", "Unit reports").upload(CASES / "households.csv")
    )
    analyst.set("Current", "poor").set("Measure", "mean")
    assert "--measure mean" in analyst.app.code[0].value
    period = analyst.press("Fit and store").finish_jobs().workspace.record().periods_of("households")[0]
    assert period.measure.name == "share"
    assert "cut across one sample" in period.fit.body.assumed


def test_the_surveys_census_gives_the_next_file_its_history(workspace, session, command, tmp_path):
    census = census_of_ratios()
    census.to_csv(tmp_path / "census.csv", index=False)
    survey_of(census).to_csv(file := tmp_path / "jobs.csv", index=False)
    command("load", file, "--workspace", workspace.folder, "--model", "fh-reml", "--census", "census.csv")
    survey_of(census, ["2026-02"]).to_csv(file, index=False)
    analyst = session(workspace, ANALYST).open("data").upload(file)
    assert "History for 2026-02 was built from the survey's census (census.csv)" in analyst.text
    assert analyst.widgets("Covariates of the mean")[0].value == ["history"]
    analyst.press("Fit and store").finish_jobs()
    assert view(workspace, "2026-02", "jobs").frame["history"].notna().all()


def test_a_register_is_joined_to_reports_and_offered_for_the_next_file(workspace, session, tmp_path):
    rows, file = households().rename(columns={"income": "current"}), tmp_path / "homes.csv"
    rows.to_csv(file, index=False)
    register = pd.DataFrame({"domain": [f"d{d}" for d in range(11)], "tax": [d**2 for d in range(11)]})
    register.to_csv(tmp_path / "register.csv", index=False)
    analyst = session(workspace, ANALYST).open("data").set("The file holds", "Unit reports").upload(file)
    analyst.set("Measure", "mean").upload(tmp_path / "register.csv", 1).set("Covariates of the mean", ["tax"])
    assert "--join register.csv" in analyst.app.code[0].value
    analyst.press("Fit and store").finish_jobs()
    rows.assign(month="2026-02").to_csv(file, index=False)
    analyst.set("The file holds", "Unit reports").upload(file).press("Fit and store").finish_jobs()
    first, second = workspace.record().periods_of("homes")
    assert first.fit.usual_options.x == second.fit.usual_options.x == ("tax",)
    assert workspace.inputs(second.fit)["tax"].tolist() == register["tax"].tolist()
