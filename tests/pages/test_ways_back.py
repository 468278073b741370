"""Restoring a report, cancelling a closing and withdrawing a census, on their pages."""

from core.evaluation import archive
from core.record.entries import CensusLoaded
from tests.support.reports import correct, direct, load_reports
from tests.support.workspaces import ANALYST, COLLEAGUE, SUPERVISOR, SURVEY, decide, load, ratios, sign, view


def test_review_says_who_corrected_a_report_and_offers_it_although_it_is_excluded(workspace, session):
    load_reports(workspace)
    correct(workspace, "A0-0", "Out of *scope*", COLLEAGUE, exclude=True)
    analyst = session(workspace, ANALYST).open("review", domain="A0")
    assert f"Analyst two (unverified) {view(workspace).period.fit.entry.when[:10]}" in analyst.text
    assert "Out of *scope* Holds" in analyst.text
    options = analyst.press("Correct a report").widgets("Report")[0].options
    assert (len(options), "A0-0 (excluded)" in options, direct(workspace).at["A0", "n"]) == (8, True, 7)


def test_a_closing_is_cancelled_after_a_look_at_what_is_set_aside(workspace, session):
    load(workspace)
    sign(workspace)
    supervisor = session(workspace, SUPERVISOR).open("sign_off")
    assert "nothing would be set aside" in supervisor.set("Reason for the closing", "Late").press("Open closing 2").text
    decide(workspace, ["A07"], "direct")
    assert "nothing was cancelled" in supervisor.set("Why cancel", "A slip").press("Go back to revision 1").text
    assert "Decisions: 1 entry, by Analyst one." in supervisor.text
    assert "is signed again" in supervisor.set("Why cancel", "A slip").press("Go back to revision 1").text
    assert view(workspace).period.state == "Signed"
    assert "Supervisor (unverified) Cancelled closing 2" in supervisor.open("survey").text


def test_the_latest_census_is_withdrawn_on_the_survey_page(workspace, session):
    load(workspace)
    for source in ("right.csv", "wrong.csv"):
        archive.store_census(workspace, ANALYST, SURVEY, ratios()[["month", "domain", "truth"]], source)
    analyst = session(workspace, ANALYST).open("survey")
    assert "Without wrong.csv, the census is as it was after right.csv" in analyst.text
    assert "Withdrawn by Analyst one" in analyst.set("Why withdraw it", "Old").press("Withdraw the census").text
    assert workspace.record().latest(CensusLoaded, SURVEY).body.source == "right.csv"
