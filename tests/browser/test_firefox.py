"""Each role's main path in Firefox at 1280x720, in English and in German, where the decimal mark is a comma."""

import pandas as pd
import pytest
from selenium.webdriver import Keys

from core.releasing.totals import group_totals
from core.releasing.verify import verify
from tests.support.firefox import firefox, firefox_path
from tests.support.processes import CHECKOUT
from tests.support.workspaces import ratios, view

pytestmark = pytest.mark.slow


def analyst_loads_and_decides(screen, workspace, file, mark):
    screen.enter("Analyst one", "analyst").click("Data").upload(file).sees("No problems")
    screen.click("Fit and store", twice=True).sees("Stored 2026-01").click("Review").sees("Your decision")
    own = screen.domain
    screen.keys("o").sees("Type a value").keys(f"−12{mark}5").sees("Read as −12.5")
    screen.keys(Keys.TAB, "Größere Schließung").click("Save").sees("Saved:")
    commented = screen.domain
    screen.keys("d6", "Rückfrage: 2 Werke", Keys.ENTER, "6").sees(f"Saved: {commented}")
    while domain := screen.domain:
        screen.keys("m1").sees(f"Saved: {domain}")
    screen.keys("u").sees("Undid your decision").keys("r2").sees("Every flag is decided")
    made = view(workspace, survey="january").period.decisions
    assert (made[own].body.typed, made[own].body.comment) == ("change, in jobs: -12.5", "Größere Schließung")
    assert made[commented].body.comment == "Rückfrage: 2 Werke"


def methodologist_compares_a_candidate(screen, workspace):
    screen.enter("Methodologist", "methodologist").click("Models").choose("Models", "fh-reml").keys(Keys.ESCAPE)
    screen.click("Start the refit", twice=True).sees("The production fit is unchanged")
    candidates = view(workspace, survey="january").period.candidates
    assert [fit.body.models for fit in candidates] == ["fh-reml", "fh-adaptive"]
    screen.click("Screening").sees("Predictive screen").click("Variances").sees("fh-reml")


def supervisor_meets_a_total_and_signs(screen, workspace, mark):
    total = round(group_totals(view(workspace, survey="january")).at["A", "decided"]) + 100.5
    screen.enter("Supervisor", "supervisor").click("Totals").click("Control totals").choose("Which total", "A")
    screen.type("Its control total", f"{total:,}".translate(str.maketrans(",.", ".," if mark == "," else ",.")))
    screen.sees("What this would do").type("Reason for the change", "Bundeswert")
    screen.click("Save the change", twice=True).sees("are saved").click("Sign-off")
    release = pd.read_csv(screen.click("Sign off", twice=True).sees("is signed off").download("Release as CSV"))
    assert release.loc[release["group"] == "A", "level"].sum() == pytest.approx(total, rel=1e-12)
    screen.click("Survey").sees("Signed revision 1")


@pytest.mark.parametrize(("language", "mark"), [("en-GB", "."), ("de-DE", ",")])
def test_a_period_goes_through_each_role(workspace, server, require_tool, tmp_path, language, mark):
    require_tool(firefox_path(), "Firefox with geckodriver")
    file, downloads = tmp_path / "january.csv", tmp_path / "downloads"
    ratios().drop(columns="truth").to_csv(file, index=False, sep=";" if mark == "," else ",", decimal=mark)
    downloads.mkdir()
    with firefox(server.url, downloads, language) as screen:
        try:
            analyst_loads_and_decides(screen, workspace, file, mark)
            assert screen.driver.execute_script("return (1.5).toLocaleString()") == f"1{mark}5"
            methodologist_compares_a_candidate(screen, workspace)
            supervisor_meets_a_total_and_signs(screen, workspace, mark)
        finally:
            (CHECKOUT / "test-results").mkdir(exist_ok=True)
            screen.driver.save_screenshot(CHECKOUT / "test-results" / f"firefox-{language}.png")
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 1)
