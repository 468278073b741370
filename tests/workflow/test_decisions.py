import numpy as np
import pytest

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions
from core.presenting import explain
from core.record.workspace import Workspace
from core.screening.cut_off import CutOff
from core.tables.choices import DIRECT, MODEL, ROBUST
from core.tables.measures import RATIO
from core.workflow.deciding import decisions
from core.workflow.refitting import refits
from core.workflow.signing import adjustments, signoff
from tests.support.workspaces import (
    ANALYST,
    COLLEAGUE,
    METHODOLOGIST,
    SUPERVISOR,
    SURVEY,
    VIEWER,
    decide,
    load,
    publish_direct_from,
    ratios,
    suggestion,
    view,
)


@pytest.fixture(autouse=True)
def _loaded(workspace):
    load(workspace)


@pytest.mark.parametrize(
    ("choice", "column"), [("model", "estimate"), ("direct", "direct"), ("robust", "robust_estimate")]
)
def test_a_decision_sets_the_value_and_survives_reopening_the_workspace(workspace, choice, column):
    decide(workspace, ["A00"], choice)
    with Workspace(workspace.folder) as again:
        row = view(again).frame.loc["A00"]
    assert (row["value"], row["source"], row["status"]) == (row[column], choice, "decided")


def test_large_samples_and_the_publish_column_default_to_direct(workspace):
    publish_direct_from(workspace)
    load(workspace)
    assert view(workspace).frame.loc[["A28", "A29"], "source"].tolist() == ["model", "direct"]
    load(workspace, ratios().assign(publish=["direct"] * 29 + ["model"] * 31))
    assert view(workspace).frame.loc[["A28", "A29"], "source"].tolist() == ["direct", "model"]


def test_a_stale_decision_is_refused_and_shows_the_other_one(workspace):
    shown = view(workspace).period
    decide(workspace, ["A00"], "direct", COLLEAGUE)
    with pytest.raises(Conflict, match="Analyst two took the direct estimate"):
        decisions.decide(workspace, ANALYST, shown, ["A01", "A00"], "model", "small-sample")
    assert list(view(workspace).period.decisions) == ["A00"]
    decisions.decide(workspace, ANALYST, shown, ["A01"], "model", "small-sample")


def test_a_refit_refuses_only_decisions_on_estimates_that_moved(workspace):
    shown, data = view(workspace).period, ratios()
    data.loc[10, "direct"] += 0.02
    load(workspace, data)
    with pytest.raises(Conflict, match="refitted"):
        decisions.decide(workspace, ANALYST, shown, ["A00"], "model", "small-sample")
    decisions.decide(workspace, ANALYST, shown, ["B00"], "model", "small-sample")


def test_an_undo_is_a_new_entry_and_restores_the_decision_before(workspace):
    decide(workspace, ["A00"], "direct", COLLEAGUE)
    decide(workspace, ["A00", "A01"])
    period = view(workspace).period
    decisions.undo(workspace, ANALYST, period, decisions.last_act_of(period, ANALYST))
    after = view(workspace).period
    assert {domain: made.body.choice.name for domain, made in after.decisions.items()} == {"A00": "direct"}
    assert [entry.kind for entry in after.trail] == ["fit", *["decision"] * 3, "undo", "undo"]


def test_decisions_carry_over_only_while_inputs_and_value_hold(workspace):
    decide(workspace, ["A00", "B00"])
    decide(workspace, ["A01"], "direct")
    data = ratios()
    data.loc[0, "direct"] = 1.001
    assert "2 of 3 decisions carry over" in " ".join(load(workspace, data).messages)
    after = view(workspace)
    assert set(after.period.decisions) == {"A01", "B00"}
    assert (after.frame.at["A00", "status"], after.period.lapsed["A00"].body.choice.name) == ("open", "model")


def test_a_model_value_that_moved_returns_to_the_queue_though_its_inputs_did_not(workspace):
    decide(workspace, ["A00"])
    load(workspace, options=FitOptions(model="fh-robust"))
    assert view(workspace).frame.at["A00", "status"] == "open"


def test_loading_the_same_data_again_changes_nothing(workspace):
    before = workspace.record().seq
    assert load(workspace, ratios().sample(frac=1, random_state=0)).unchanged == ["2026-01"]
    assert workspace.record().seq == before


@pytest.mark.parametrize(
    ("domain", "choice", "reason", "comment", "message"),
    [
        ("nowhere", "model", "small-sample", "", "no domain"),
        ("A00", "best", "small-sample", "", "not a choice"),
        ("A00", "model", "whim", "", "not a reason"),
        ("A00", "model", "other", " ", "needs a comment"),
        ("A00", "model", "other", "x" * 2001, "Shorten"),
    ],
)
def test_bad_decisions_are_explained(workspace, domain, choice, reason, comment, message):
    with pytest.raises(InputError, match=message):
        decisions.decide(workspace, ANALYST, view(workspace).period, [domain], choice, reason, comment)


def test_an_estimate_that_does_not_exist_cannot_be_chosen(workspace):
    data = ratios()
    data.loc[5, ["direct", "variance"]] = np.nan
    load(workspace, data)
    with pytest.raises(Refused, match="no direct estimate"):
        decide(workspace, ["A05"], "direct")


def test_core_enforces_roles(workspace):
    shown = view(workspace)
    period = shown.period
    acts = [
        (lambda actor: load(workspace, actor=actor), [VIEWER]),
        (lambda actor: decide(workspace, ["A00"], actor=actor), [VIEWER, METHODOLOGIST]),
        (
            lambda actor: refits.add_candidate(workspace, actor, period, ["A"], FitOptions(model="fh-ml")),
            [VIEWER, ANALYST],
        ),
        (
            lambda actor: adjustments.set_cut_off(workspace, actor, period, CutOff(0.1), "why"),
            [VIEWER, ANALYST, METHODOLOGIST],
        ),
        (lambda actor: adjustments.assign(workspace, actor, SURVEY, ["A"], "x"), [VIEWER, ANALYST, METHODOLOGIST]),
        (lambda actor: signoff.sign(workspace, actor, shown), [VIEWER, ANALYST, METHODOLOGIST]),
        (lambda actor: signoff.reopen(workspace, actor, period, "why"), [VIEWER, ANALYST, METHODOLOGIST]),
    ]
    for act, refused in acts:
        for actor in refused:
            with pytest.raises(Refused, match="Only"):
                act(actor)
    assert workspace.record().seq == 1


def test_changing_the_cut_off_is_recorded_and_outlasts_a_correction(workspace):
    before = len(view(workspace).queue)
    adjustments.set_cut_off(workspace, SUPERVISOR, view(workspace).period, CutOff(0.45), "More time this month")
    assert len(view(workspace).queue) > before
    load(workspace, ratios(seed=1))
    assert view(workspace).period.cut_off.q == 0.45


def test_suggestions_follow_the_rule_and_avoid_a_model_that_keeps_the_outlier(workspace):
    assert suggestion(workspace, "A29").choice == MODEL
    publish_direct_from(workspace)
    load(workspace)
    shown = view(workspace)
    large, outlier = (suggestion(workspace, domain) for domain in ("A29", "A00"))
    assert (large.choice, outlier.choice) == (DIRECT, ROBUST)
    assert suggestion(workspace, "A10").choice == MODEL
    row = shown.frame.loc["A00"]
    assert f"{row['n']:.0f} respondents gives {row['direct'] - 1:+.1%}" in explain.why_flagged(row, RATIO)
