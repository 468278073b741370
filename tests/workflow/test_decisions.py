import numpy as np
import pytest

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions
from core.presenting import explain
from core.record.office import Office
from core.tables.choices import DIRECT, MODEL, ROBUST
from core.tables.measures import RATIO
from core.workflow import adjustments, decisions, refits, signoff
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
def _loaded(office):
    load(office)


@pytest.mark.parametrize(
    ("choice", "column"), [("model", "estimate"), ("direct", "direct"), ("robust", "robust_estimate")]
)
def test_a_decision_sets_the_value_and_survives_reopening_the_workspace(office, choice, column):
    decide(office, ["A00"], choice)
    with Office(office.folder) as again:
        row = view(again).frame.loc["A00"]
    assert (row["value"], row["source"], row["status"]) == (row[column], choice, "decided")


def test_large_samples_and_the_publish_column_default_to_direct(office):
    publish_direct_from(office)
    load(office)
    assert view(office).frame.loc[["A28", "A29"], "source"].tolist() == ["model", "direct"]
    load(office, ratios().assign(publish=["direct"] * 29 + ["model"] * 31))
    assert view(office).frame.loc[["A28", "A29"], "source"].tolist() == ["direct", "model"]


def test_a_stale_decision_is_refused_and_shows_the_other_one(office):
    shown = view(office).month
    decide(office, ["A00"], "direct", COLLEAGUE)
    with pytest.raises(Conflict, match="Analyst two took the direct estimate"):
        decisions.decide(office, ANALYST, shown, ["A01", "A00"], "model", "small-sample")
    assert list(view(office).month.decisions) == ["A00"]
    decisions.decide(office, ANALYST, shown, ["A01"], "model", "small-sample")


def test_a_refit_refuses_only_decisions_on_estimates_that_moved(office):
    shown, data = view(office).month, ratios()
    data.loc[10, "direct"] += 0.02
    load(office, data)
    with pytest.raises(Conflict, match="refitted"):
        decisions.decide(office, ANALYST, shown, ["A00"], "model", "small-sample")
    decisions.decide(office, ANALYST, shown, ["B00"], "model", "small-sample")


def test_an_undo_is_a_new_entry_and_restores_the_decision_before(office):
    decide(office, ["A00"], "direct", COLLEAGUE)
    decide(office, ["A00", "A01"])
    month = view(office).month
    decisions.undo(office, ANALYST, month, decisions.last_act_of(month, ANALYST))
    after = view(office).month
    assert {domain: made.body.choice.name for domain, made in after.decisions.items()} == {"A00": "direct"}
    assert [entry.kind for entry in after.trail] == ["fit", *["decision"] * 3, "undo", "undo"]


def test_decisions_carry_over_only_while_inputs_and_value_hold(office):
    decide(office, ["A00", "B00"])
    decide(office, ["A01"], "direct")
    data = ratios()
    data.loc[0, "direct"] = 1.001
    assert "2 of 3 decisions carry over" in " ".join(load(office, data).messages)
    after = view(office)
    assert set(after.month.decisions) == {"A01", "B00"}
    assert (after.frame.at["A00", "status"], after.month.lapsed["A00"].body.choice.name) == ("open", "model")


def test_a_model_value_that_moved_returns_to_the_queue_though_its_inputs_did_not(office):
    decide(office, ["A00"])
    load(office, options=FitOptions(model="fh-robust"))
    assert view(office).frame.at["A00", "status"] == "open"


def test_loading_the_same_data_again_changes_nothing(office):
    before = office.record().seq
    assert load(office, ratios().sample(frac=1, random_state=0)).unchanged == ["2026-01"]
    assert office.record().seq == before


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
def test_bad_decisions_are_explained(office, domain, choice, reason, comment, message):
    with pytest.raises(InputError, match=message):
        decisions.decide(office, ANALYST, view(office).month, [domain], choice, reason, comment)


def test_an_estimate_that_does_not_exist_cannot_be_chosen(office):
    data = ratios()
    data.loc[5, ["direct", "variance"]] = np.nan
    load(office, data)
    with pytest.raises(Refused, match="no direct estimate"):
        decide(office, ["A05"], "direct")


def test_core_enforces_roles(office):
    shown = view(office)
    month = shown.month
    acts = [
        (lambda actor: load(office, actor=actor), [VIEWER]),
        (lambda actor: decide(office, ["A00"], actor=actor), [VIEWER, METHODOLOGIST]),
        (lambda actor: refits.add_candidate(office, actor, month, ["A"], FitOptions(model="fh-ml")), [VIEWER, ANALYST]),
        (lambda actor: adjustments.set_cut_off(office, actor, month, 0.1, "why"), [VIEWER, ANALYST, METHODOLOGIST]),
        (lambda actor: adjustments.assign(office, actor, SURVEY, ["A"], "x"), [VIEWER, ANALYST, METHODOLOGIST]),
        (lambda actor: signoff.sign(office, actor, shown), [VIEWER, ANALYST, METHODOLOGIST]),
        (lambda actor: signoff.reopen(office, actor, month, "why"), [VIEWER, ANALYST, METHODOLOGIST]),
    ]
    for act, refused in acts:
        for actor in refused:
            with pytest.raises(Refused, match="Only"):
                act(actor)
    assert office.record().seq == 1


def test_changing_the_cut_off_is_recorded_and_outlasts_a_correction(office):
    before = len(view(office).queue)
    adjustments.set_cut_off(office, SUPERVISOR, view(office).month, 0.45, "More time this month")
    assert len(view(office).queue) > before
    load(office, ratios(seed=1))
    assert view(office).month.q == 0.45


def test_suggestions_follow_the_rule_and_avoid_a_model_that_keeps_the_outlier(office):
    assert suggestion(office, "A29").choice == MODEL
    publish_direct_from(office)
    load(office)
    shown = view(office)
    large, outlier = (suggestion(office, domain) for domain in ("A29", "A00"))
    assert (large.choice, outlier.choice) == (DIRECT, ROBUST)
    assert suggestion(office, "A10").choice == MODEL
    row = shown.frame.loc["A00"]
    assert f"{row['n']:.0f} respondents gives {row['direct'] - 1:+.1%}" in explain.why_flagged(row, RATIO)
