"""Candidate covariates and the screens' rule, from a file to the queue. The data are simulated."""

import re

import pytest

from core.screening.cut_off import CutOff
from tests.support import surveys
from tests.support.workspaces import view

pytestmark = pytest.mark.slow


def year(path, label, seed):
    table = surveys.with_candidates("rate", 120, seed=seed, count=14).drop(columns=["truth", "group"])
    table.loc[3, ["direct", "n", "variance"]] = 0.7, 200, 0.002
    table.rename(columns={"c0": "<b>tax</b> *rate*", "state": "kind"}).assign(year=label).to_csv(path, index=False)
    return path


def test_candidates_are_offered_shown_and_kept_for_the_next_file(workspace, screen, tmp_path):
    screen.enter("Sam", "supervisor", "data").upload(year(tmp_path / "poverty.csv", 2024, 0))
    screen.choose("Columns that hold categories", "kind").unfold("Covariates and priors").choose(
        "Candidate covariates", "all"
    )
    screen.unfold("The same as a command").sees("--candidates all")
    screen.page.screenshot(path="test-results/covariates-data.png")
    screen.press_twice("Fit and store").sees("Stored 2024")
    screen.go("Review").sees(re.compile(r"is moved most by .+ \([+−][\d.]+ points\)"))
    screen.page.screenshot(path="test-results/covariates-review.png")
    screen.go("Models").sees("smaller than with none. Most weight goes to '<b>tax</b> *rate*'")
    screen.page.get_by_text("The weightiest candidates").evaluate("element => element.scrollIntoView()")
    screen.settle().page.screenshot(path="test-results/covariates-models.png")

    screen.choose("Models", "fh-adaptive").choose("Candidate covariates", "c1").press("Start the refit")
    screen.sees("Covariates of fh-adaptive, fit")
    screen.page.screenshot(path="test-results/covariates-refit.png")

    screen.go("Screening").sees("at alpha = 0.02").page.screenshot(path="test-results/screening-level.png")
    screen.page.get_by_text("The papers'", exact=True).click()
    screen.sees("at q = 0.05").page.screenshot(path="test-results/screening-papers.png")
    screen.page.get_by_text("Fixed level", exact=True).click()
    screen.sees("at alpha = 0.02").page.get_by_role("slider").press("ArrowRight")
    screen.sees("at alpha = 0.025").type("Reason", "There is time this year")
    screen.press_twice("Screen the year at alpha = 0.025").sees("The cut-off is now alpha = 0.025")
    assert view(workspace, "2024", "poverty").period.cut_off == CutOff(0.05, 0.025)

    screen.go("Data").upload(year(tmp_path / "poverty.csv", 2025, 1)).press("Fit and store").sees("Stored 2025")
    (group,) = view(workspace, "2025", "poverty").period.fit.groups.values()
    assert (group.options.alpha, group.candidates.count) == (0.02, 15)
