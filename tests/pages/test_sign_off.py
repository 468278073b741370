import pandas as pd
import pytest

from core.fitting import FitOptions
from core.resources import DATA
from tests.support.workspaces import (
    ANALYST,
    SUPERVISOR,
    decide_rest,
    load,
    ratios,
    view,
)


def test_month_names_each_next_step_up_to_a_release_and_a_revision(workspace, session):
    load(workspace, ratios().iloc[:32])
    supervisor = session(workspace, SUPERVISOR)
    assert "need a decision" in supervisor.text
    assert "was not signed" in supervisor.open("sign_off").press("Sign off").text
    decide_rest(workspace)
    assert "B could not be fitted" in supervisor.open("month").text
    assert "Give a reason" in supervisor.open("sign_off").press("Acknowledge").text
    supervisor.set("Reason", "Two domains only").press("Acknowledge")
    assert "A supervisor can sign the month off" in supervisor.open("month").text
    assert "2026-01 is signed off" in supervisor.open("sign_off").press("Sign off").text
    assert supervisor.csv("r1.csv")["value"].tolist() == pytest.approx(view(workspace).frame["value"].tolist())
    assert "Reopened for revision 2" in supervisor.set("Reason", "A late report").press("Reopen").text


def test_a_count_month_is_reviewed_added_up_and_signed(workspace, session):
    data = pd.read_csv(DATA / "job_openings.csv", dtype={"domain": str}).query("month == '2026-09'")
    load(workspace, data, FitOptions(model="cs"))
    analyst = session(workspace, ANALYST)
    assert "Flags by state" in analyst.text
    (taken,) = analyst.open("review").domains
    analyst.decide("direct")
    while analyst.domains:
        analyst.decide("model")
    supervisor = session(workspace, SUPERVISOR).open("sign_off")
    assert "Counts that do not add up" in supervisor.text
    supervisor.set("Reason", "States must sum to regions").press("Make the parents add up").press("Sign off")
    release, given = supervisor.csv("r1.csv").set_index("domain"), data.set_index("domain")
    sums = release["value"].groupby(given["parent"]).sum()
    pd.testing.assert_series_equal(sums, release.loc[sums.index, "value"], check_names=False, rtol=1e-9)
    assert release.at[taken, "value"] == given.at[taken, "direct"]


def test_only_a_supervisor_is_offered_the_acts_of_one(workspace, session):
    load(workspace)
    analyst = session(workspace, ANALYST)
    assert analyst.widgets("Assign") == []
    assert "Only supervisors may sign" in analyst.open("sign_off").text
    assert analyst.widgets("Sign off") == []


def test_the_group_whose_new_levels_look_like_the_old_ones_is_offered_for_a_period(workspace, session):
    table = ratios(("2026-01", "2026-02"))
    later = table["month"] == "2026-02"
    table.loc[later, "level"] *= table["group"][later].map({"A": 1.0004, "B": 1.07})
    load(workspace, table)
    supervisor = session(workspace, SUPERVISOR).open("sign_off", month="2026-02")
    assert "far closer to the earlier benchmark" in supervisor.text
    assert supervisor.widgets("Groups with new levels")[0].value == ["A"]
