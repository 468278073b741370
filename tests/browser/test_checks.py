"""A supervisor meets a failed check, refits without an error, and sets the policy from a backtest."""

import io

import numpy as np
import pandas as pd
import pytest

from core.evaluation.archive import store_census
from core.fitting import FitOptions
from core.releasing.verify import verify
from tests.support import surveys, workspaces
from tests.support.workspaces import MONTH, MONTHS, SUPERVISOR, SURVEY


def look(screen, name):
    screen.page.screenshot(path=f"test-results/checks-{name}.png")
    return screen


def act(screen, label, button):
    screen.type(label, "As agreed")
    return screen.press(button)


@pytest.mark.slow
def test_a_failed_check_shows_its_cure_and_waits_for_a_supervisor(workspace, server, screens):
    workspaces.load(workspace, surveys.rates(150).assign(month=MONTH))
    workspaces.decide_rest(workspace)
    screen = screens(server, size=(1440, 1300)).enter("Supervisor", "supervisor")
    look(screen.sees("fit them by setting 'The estimates are'"), "month")
    look(screen.go("Screening"), "envelope").page.get_by_text("The paper's band").click()
    look(screen.settle(), "papers-band")
    look(screen.go("Sign-off").press("Sign off").sees("was not signed"), "blocked")
    act(screen, "Reason", "Acknowledge").press("Sign off").sees("is signed off")


@pytest.mark.slow
def test_a_domain_without_a_sample_shows_its_failed_check_and_no_empty_chart(workspace, server, screens):
    table = surveys.with_predictors("value").assign(month=MONTH)
    table.loc[9, "x"] = 100
    workspaces.load(workspace, table, FitOptions(model="fh-reml", x=("x",)))
    screen = screens(server).enter("Analyst", "analyst", "review", domain="D0009")
    look(screen.sees("Failed a check. Its x is 100"), "no-sample")
    assert "Among others" not in screen.text
    screen.open("review", domain="D0000").sees("Among others")


@pytest.mark.slow
def test_from_a_rejected_error_and_a_backtest_to_a_release_that_says_so(workspace, server, screens):
    data = workspaces.ratios(MONTHS[:2], domains=60)
    workspaces.load(workspace, data, FitOptions(model="fh-moments"))
    revised = data["truth"] + np.random.default_rng(0).normal(0, 0.015, len(data))
    store_census(workspace, SUPERVISOR, SURVEY, data[["month", "domain"]].assign(truth=revised), "census.csv")
    workspaces.decide_rest(workspace, choice="robust")
    screen = screens(server, size=(1440, 1300)).enter("Supervisor", "supervisor", "sign_off")
    look(screen.press("Show what would move").sees("would go back to the queue"), "moves")
    act(screen, "Reason for the refit", "Use this fit").sees("2 left out")

    screen.go("Evaluation").page.get_by_text("Show all models").click()
    screen.settle().choose("Candidates", "fh-moments").press("Run the backtest").sees("as decided")
    act(look(screen.sees("calls for a factor"), "backtest"), "Reason for the factor", "Widen by").sees("are widened")
    screen.go("Survey").unfold("Change the publication rule")
    screen.settle().pick("Rule", "Direct by respondents").type("Least respondents", "120").sees("Read as 120")
    act(look(screen.settle(), "rule"), "Reason for the rule", "Change the rule").go("Evaluation").sees(
        "120 respondents (in use)"
    )

    workspaces.decide_rest(workspace)
    look(screen.go("Review").open("review", domain="A00"), "review")
    screen.go("Sign-off").sees("Standard errors are widened").press("Sign off").sees("is signed off")
    release = pd.read_csv(io.BytesIO(screen.download("Release as CSV")))
    assert (release["widened_by"] > 1).all()
    assert release.loc[release["source"] == "direct", "domain"].tolist() == ["A59", "B59"]
    assert b"Widened by a factor of" in screen.download("Sign-off report")
    assert verify(workspace).problems == []


@pytest.mark.slow
def test_an_absurd_estimate_heads_the_queue_and_the_log_of_its_covariate_cures_it(workspace, server, screens):
    table = surveys.with_predictors("amount").drop(columns=["history", "x"]).assign(month=MONTH)
    table.loc[9, "population"] = 10 * table["population"].max()
    workspaces.load(workspace, table, FitOptions(x=("population",)))
    screen = screens(server, size=(1280, 720)).enter("Supervisor", "supervisor")
    look(screen.sees("In its place, use log(population)").sees("failed a check"), "raw-size")
    look(screen.go("Review").sees("Failed a check. Its population is"), "absurd")
    assert screen.domain == "D0009"
    screen.go("Models").choose("Models", "fh-adaptive").press("Remove population")
    screen.choose("Covariates of the mean", "log(population)").press("Start the refit").sees("x: log(population)")
    act(screen, "Reason", "Adopt for production").go("Month").sees("1 of 1")
    assert "In its place" not in look(screen, "logged").text
