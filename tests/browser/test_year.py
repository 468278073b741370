"""The events of an office's year, as a supervisor meets them."""

import io

import pandas as pd
import pytest

from core.releasing.verify import verify
from tests.support import workspaces
from tests.support.workspaces import MONTHS, ratios, view

JAN, FEB, MAR = MONTHS


def look(screen, name):
    screen.page.screenshot(path=f"test-results/year-{name}.png")
    return screen


def act(screen, label, button):
    screen.type(label, "As agreed")
    screen.page.get_by_role("button", name=button, exact=True).click()
    return screen.settle()


@pytest.fixture
def supervisor(workspace, server, screens):
    workspaces.load(workspace, ratios(MONTHS[:2]))
    for month in MONTHS[:2]:
        workspaces.sign(workspace, month)
    return screens(server, size=(1440, 1200)).enter("Supervisor", "supervisor", "data")


def upload(screen, table, path):
    table.drop(columns="truth").to_csv(path, index=False)
    return screen.upload(path).sees("3. Fit and screen")


@pytest.mark.slow
def test_a_rebenchmark_with_a_renamed_domain(workspace, supervisor, tmp_path):
    march = ratios(MONTHS).query("month == @MAR").replace({"B05": "B50"})
    march.loc[march["group"] == "A", "level"] *= 1.05
    look(upload(supervisor, march, tmp_path / "march.csv").sees("which survey this file belongs to"), "asks")
    look(supervisor.pick("Store in the survey", "Jobs").press("Fit and store").sees("level_month"), "loaded")
    workspaces.decide_rest(workspace, MAR)
    look(supervisor.go("Sign-off").sees("and 29 other domains in A"), "blocked")
    act(supervisor.pick("The levels are for", FEB), "Reason for the period", "State the period")
    supervisor.choose("Domains in 2026-02", "B05").choose("What they became", "B50")
    act(supervisor, "Reason for the change", "Record the change").sees("Nothing blocks sign-off")
    supervisor.press("Sign off").sees("is signed off")
    start = pd.read_csv(io.BytesIO(supervisor.download("Release as CSV"))).set_index("domain")["previous_level"]
    assert start["A05"] == pytest.approx(march.set_index("domain").at["A05", "level"])
    assert start["B50"] == pytest.approx(view(workspace, FEB).frame.at["B05", "published_level"])


@pytest.mark.slow
def test_a_second_closing_and_the_reissue_of_the_month_after(workspace, supervisor, tmp_path):
    late = ratios()
    late.loc[10, "direct"] += 0.01
    late.loc[10, "n"] += 5
    upload(supervisor, late, tmp_path / "late.csv").page.get_by_text("These are late reports").click()
    supervisor.settle().press("Fit and store").sees("Stored 2026-01")
    look(supervisor.go("Month").sees("Since closing 1: 1 domain has new data"), "closing")
    supervisor.go("Sign-off").press("Sign off").sees("is signed off")
    release = pd.read_csv(io.BytesIO(supervisor.download("Release as CSV")))
    assert (set(release["closing"]), release["value_revision"].abs().idxmax()) == ({2}, 10)
    act(look(supervisor.sees("out of date"), "reissue"), "Reason for reissuing", "Reissue in order").sees(
        "Reissued 2026-02"
    )
    assert view(workspace, FEB).frame["previous_level"].tolist() == pytest.approx(release["level"].tolist())
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 4)


@pytest.mark.slow
def test_a_withdrawal_and_its_way_back_and_the_settings(workspace, supervisor):
    workspaces.load(workspace, ratios(["2062-01"]).query("group == 'A'"))
    look(supervisor.open("sign_off", month="2062-01").sees("B is missing"), "findings")
    supervisor.go("Survey").unfold("Withdraw a month or the survey")
    act(supervisor.pick("What to withdraw", "2062-01"), "Reason for withdrawing", "Withdraw").sees("Withdrew 2062-01")
    assert [period.label for period in workspace.record().periods_of("Jobs")] == [JAN, FEB]
    supervisor.unfold("Change the settings")
    supervisor.type("Unit", "posts")
    act(look(supervisor.settle(), "withdrawn"), "Reason for the settings", "Change the settings").sees("Unit: posts")
    supervisor.unfold("Reinstate")
    act(supervisor.choose("What to reinstate", "2062-01"), "Reason for reinstating", "Reinstate these")
    supervisor.sees("Reinstated.")
    assert view(workspace, "2062-01").period.unit == "posts"
