"""Screening, Variances, Models and Evaluation."""

import numpy as np
import pytest
import xarray as xr

from core.fitting import FitOptions
from tests.support import surveys
from tests.support.workspaces import (
    METHODOLOGIST,
    MONTH,
    SUPERVISOR,
    decide,
    load,
    ratios,
    view,
)


def test_q_is_a_what_if_until_it_is_recorded(workspace, session):
    load(workspace)
    supervisor = session(workspace, SUPERVISOR).open("screening", group="B").set("Cut-off q (a what-if)", 0.1)
    assert ("at q = 0.1" in supervisor.text, view(workspace).period.cut_off.q) == (True, 0.05)
    supervisor.set("Reason", "More time this month").press("Screen the month at q = 0.1")
    assert view(workspace).period.cut_off.q == 0.1
    supervisor.set("Rule", "Fixed level").set("Reason", "Fewer false flags").press("Screen the month at alpha = 0.02")
    assert view(workspace).period.cut_off.alpha == 0.02


def test_a_refit_is_compared_and_leaves_production_alone_until_it_is_adopted(workspace, session, tmp_path):
    load(workspace, options=FitOptions(model="fhs"))
    decide(workspace, ["A00", "B00"])
    before, person = view(workspace), session(workspace, METHODOLOGIST).open("models", group="A")
    assert "Choose at least one model" in person.press("Start the refit").text
    person.set("Show all models", True)
    assert "Clusters of cfhg" in person.set("Models", ["cfhg"]).press("Start the refit").finish_jobs().text
    scores = person.csv("fits-side-by-side.csv")
    assert scores["fit"].str.split(",").str[0].tolist() == ["fhs", "cfhg"]
    assert scores["loo"].notna().all()
    assert (person.widgets("Adopt for production"), "Only supervisors may" in person.text) == ([], True)
    (tmp_path / "draws.nc").write_bytes(person.download(f"cfhg-fit-{before.period.seq + 1}.nc"))
    with xr.open_datatree(tmp_path / "draws.nc") as draws:
        assert draws["posterior"]["theta"].sizes["domain"] == 30
    assert any(
        trace.get("name", "").startswith("cfhg, fit") for trace in person.open("variances", group="A").charts[0]["data"]
    )
    after = view(workspace)
    assert after.frame.equals(before.frame)
    assert (after.period.fit.seq, after.period.decisions) == (before.period.fit.seq, before.period.decisions)

    session(workspace, SUPERVISOR).open("models", group="A").set("Reason", "It fits better").press(
        "Adopt for production"
    )
    assert view(workspace).period.fit.body.models == "cfhg, fhs"


def test_decisions_and_models_are_judged_against_a_census(workspace, session, tmp_path):
    load(workspace)
    decide(workspace, ["A00", "B00"], "robust")
    ratios()[["month", "domain", "truth"]].to_csv(tmp_path / "census.csv", index=False)
    person = session(workspace, METHODOLOGIST).open("evaluation", view="decisions").upload(tmp_path / "census.csv")
    assert person.csv("decisions-by-choice.csv")["helped"].iloc[-1] == 2
    assert "Zero is the census" in person.open("screening").text
    person.open("evaluation", view="backtest").set("Candidates", ["fh-robust"]).press("Run the backtest").finish_jobs()
    assert person.csv("backtest-summary.csv")["estimator"].tolist() == [
        "direct",
        "fh-robust",
        "fh-robust, as published",
        "fh-robust, suggestions taken",
        "as decided",
    ]


@pytest.mark.slow
def test_a_study_runs_and_is_set_beside_the_paper(workspace, session):
    person = session(workspace, METHODOLOGIST).open("evaluation", view="studies").set("Which study", "census")
    assert "needs a census series" in person.press("Run the study").text
    person.set("Which study", "bias").set("Runs", 1).press("Run the study").finish_jobs()
    assert "Ours against the paper's" in person.text


def test_the_default_model_is_offered_beside_a_stored_one_and_scored_with_it(workspace, session):
    load(workspace, ratios(groups="A"))
    person = session(workspace, METHODOLOGIST).open("models")
    scores = person.set("Models", ["fh-adaptive"]).press("Start the refit").finish_jobs().csv("fits-side-by-side.csv")
    assert scores["fit"].str.split(",").str[0].tolist() == ["fh-reml", "fh-adaptive"]
    assert view(workspace).period.fit.body.models == "fh-reml"
    assert np.isfinite(scores["loo"].iloc[1])
    assert person.download(".nc")


def test_every_page_shows_a_rate_survey_and_its_refits(workspace, session):
    load(workspace, surveys.without_sample(surveys.rates(30, typical=0.04)).assign(month=MONTH), FitOptions())
    person = session(workspace, METHODOLOGIST).open("models")
    person.set("Models", ["fh-reml"]).press("Start the refit").finish_jobs()
    assert all(candidate.body.measure.name == "share" for candidate in view(workspace).period.candidates)
    for page in ("month", "screening", "variances", "models"):
        assert person.open(page).charts
