import pandas as pd

from core.resources import DATA
from core.tables.measures import VALUE
from tests.support import surveys
from tests.support.offices import ANALYST, MONTH, ratios, view


def test_a_file_is_mapped_and_stored_and_the_next_one_gets_its_mapping_and_model(office, session, tmp_path):
    file = tmp_path / "january.csv"
    ratios().drop(columns="truth").rename(columns={"direct": "link relative"}).to_csv(file, index=False)
    analyst = session(office, ANALYST)
    assert "No month is loaded yet" in analyst.text
    assert "there is no column 'direct'" in analyst.open("data").upload(file).text
    assert "No problems: 60 rows" in analyst.set("Direct", "link relative").text
    analyst.set("Model", "fh-ml").set("The estimates are", "value").press("Fit and store").finish_jobs()
    assert "Stored 2026-01 of 'january'" in analyst.text
    assert view(office, survey="january").month.measure is VALUE
    assert "No problems" in analyst.upload(file).text
    assert analyst.widgets("Model")[0].value == "fh-ml"


def test_a_flag_is_traced_to_one_report_which_is_corrected(office, session):
    reports = pd.read_csv(DATA / "reports.csv", dtype={"unit": str})
    wrong = reports.loc[(reports["current"] / reports["previous"]).idxmax()]
    analyst = session(office, ANALYST).open("data").set("The file holds", "Unit reports").upload(DATA / "reports.csv")
    analyst.set("Model", "fh-reml").press("Fit and store").finish_jobs().open("review")
    assert analyst.domains == [wrong["domain"]]
    assert f"without it {wrong['unit']}" in analyst.text
    assert (
        "The direct estimate would go from"
        in analyst.press("Correct a report").set("Current", wrong["current"] / 10).text
    )
    assert "Give a reason" in analyst.press("Save and refit the group").text
    analyst.set("Reason", "An extra digit").press("Save and refit the group").finish_jobs()
    after = view(office, "2025-10", "reports")
    assert abs(after.frame.at[wrong["domain"], "direct"] - 1) < 0.03
    assert after.month.trail[-2].body.old["current"] == wrong["current"]
    assert f"current from {wrong['current']:.0f} to" in analyst.open("review", domain=wrong["domain"]).text


def test_the_measure_is_shown_before_the_fit_and_a_wrong_one_can_be_put_right(office, session, tmp_path):
    surveys.amounts(20).drop(columns="truth").assign(month=MONTH).to_csv(file := tmp_path / "incomes.csv", index=False)
    analyst = session(office, ANALYST).open("data").upload(file)
    assert "taken as amounts, since" in analyst.text
    assert "from 0 to 100" in analyst.set("The estimates are", "percent").text
    assert office.record().surveys == []
    analyst.set("The estimates are", "auto").press("Fit and store").finish_jobs()
    assert "taken as amounts" in view(office, survey="incomes").month.fit.body.assumed
