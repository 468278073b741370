"""Own values, sending a decision back, and settling flags by rule."""

import numpy as np
import pytest

from core.errors import Conflict, InputError, Refused
from core.presenting import second_look
from core.releasing.verify import verify
from core.tables.choices import DIRECT
from core.tables.measures.base import OwnValueForm
from core.workflow.deciding import decisions, own_values, settling
from core.workflow.signing import signoff
from tests.support import surveys, workspaces
from tests.support.controls import give_total
from tests.support.workspaces import ANALYST, MONTHS, SUPERVISOR, decide, load, ratios, released, view


def give(workspace, domain, label, typed, comment="The union's count", shown=None):
    shown = shown or view(workspace)
    forms = shown.period.measure.own_forms(shown.frame.loc[domain], 0.2, "jobs")
    form = next(form for form in forms if form.label.startswith(label))
    return own_values.give(workspace, ANALYST, shown, domain, form, typed, "real-change", comment, confirmed=True)


def test_an_own_value_is_the_same_however_it_is_typed_and_is_chained_and_marked(workspace):
    table = ratios(MONTHS[:2]).assign(births_deaths=50.0)
    load(workspace, table)
    start = view(workspace).frame.at["A10", "previous_level"]
    ratio = (start - 1050) / start
    for label, typed in (
        ("Change, in jobs", -1000),
        ("Level", start - 1000),
        ("Change, in percent", 100 * ratio - 100),
        ("Ratio", ratio),
    ):
        assert give(workspace, "A10", label, typed).body.value == pytest.approx(ratio)
    give_total(workspace, "A", 1.001 * table["level"][:30].sum())
    assert view(workspace, MONTHS[1]).frame.at["A10", "previous_level"] == pytest.approx(start - 1000)
    load(workspace, table.assign(direct=table["direct"].mask(table["domain"] == "A11", 1.02)))
    workspaces.accept_findings(workspace)
    workspaces.sign(workspace)
    row = released(workspace).loc["A10"]
    assert row[["source", "precision", "comment", "rescaled_by"]].tolist() == ["own", "", "The union's count", 1]
    assert (row["level"], np.isnan(row["se"]), verify(workspace).problems) == (pytest.approx(start - 1000), True, [])


def test_an_own_value_needs_a_reason_and_its_measures_range(workspace):
    load(workspace, surveys.rates(30).assign(month=MONTHS[0]), workspaces.FitOptions())
    domain = view(workspace).frame.index[0]
    with pytest.raises(InputError, match="cannot be above 100"):
        give(workspace, domain, "Rate", 101)
    with pytest.raises(InputError, match="Give a reason"):
        give(workspace, domain, "Rate", 10, comment=" ")
    with pytest.raises(InputError, match="has to be typed"):
        decide(workspace, [domain], "own")
    assert give(workspace, domain, "Change", -5).body.value == pytest.approx(0.15)


def test_an_own_level_is_refused_if_its_start_has_moved(workspace):
    load(workspace, ratios(MONTHS[:2]))
    shown = view(workspace, MONTHS[1])
    decide(workspace, ["A00"], "direct")
    with pytest.raises(Conflict, match="starting level"):
        give(workspace, "A00", "Level", 5000, shown=shown)


def test_a_second_look_lists_own_values_and_decisions_against_the_suggestion(workspace):
    load(workspace)
    give(workspace, "A10", "Ratio", 1.0)
    decisions.decide(workspace, ANALYST, view(workspace).period, ["A11"], "model", "small-sample", "", {"A11": DIRECT})
    decide(workspace, [f"B{i:02}" for i in range(20)])
    why = second_look.second_looks(view(workspace))["why"]
    assert why[["A10", "A11", "B00"]].tolist() == ["Own value", "Against the suggestion (direct)", "Large effect"]
    assert len(why) <= 2 + second_look.LARGEST


def test_a_decision_that_is_sent_back_heads_the_queue_through_a_refit_and_an_undo(workspace):
    load(workspace)
    decide(workspace, ["B15"], "direct")
    shown = view(workspace).period
    with pytest.raises(Refused, match="Only supervisors"):
        decisions.send_back(workspace, ANALYST, shown, "B15", "Why direct?")
    decisions.send_back(workspace, SUPERVISOR, shown, "B15", "Why direct?")
    with pytest.raises(Conflict, match="sent it back"):
        decisions.decide(workspace, ANALYST, shown, ["B15"], "model", "small-sample")
    load(workspace, ratios().assign(note="again"))
    assert view(workspace).queue.iloc[0][["name", "status", "source"]].tolist() == ["B15", "open", "model"]
    decide(workspace, ["B15"])
    assert view(workspace).queue.index[0] != "B15"
    decisions.undo(workspace, ANALYST, view(workspace).period, ["B15"])
    assert view(workspace).queue.index[0] == "B15"


@pytest.fixture
def crowded(workspace):
    table = ratios(domains=200)
    table.loc[table["domain"] == "A00", "level"] = 1.0  # a gross error that moves no total
    load(workspace, table)
    return table


def test_the_rule_keeps_within_its_tolerance_also_when_repeated_and_leaves_gross_errors(workspace, crowded):
    for _ in range(2):
        found = settling.settlement(view(workspace), 0.0004)
        if found.domains:
            settling.settle(workspace, SUPERVISOR, view(workspace), 0.0004, "No time")
    rows = view(workspace).frame
    settled = rows[rows["status"] == "settled"]
    total = (rows["level"] * rows["estimate"]).groupby(rows["group"]).sum()
    worst = (settled["level"] * (settled["direct"] - settled["value"]).abs()).groupby(settled["group"]).sum()
    assert len(settled) > 2
    assert (worst <= 0.0004 * total).all()
    assert not {"A00", "A01"} & set(settling.settlement(view(workspace), 0.1).domains)
    assert sum(entry.kind == "settle" for entry in view(workspace).period.trail) == 1


def test_with_no_open_flag_there_is_nothing_to_settle(workspace):
    load(workspace)
    decide(workspace, view(workspace).queue.index)
    with pytest.raises(Refused, match="No open flag"):
        settling.settle(workspace, SUPERVISOR, view(workspace), 0.001, "No time")


def test_settled_flags_are_marked_in_the_release_and_their_supervisor_may_sign(workspace, crowded):
    act = settling.settle(workspace, SUPERVISOR, view(workspace), 0.001, "No time")
    queue = view(workspace).queue
    decide(workspace, [*queue.index[queue["status"] == "open"], act.body.domains[0]])
    signoff.sign(workspace, SUPERVISOR, view(workspace))
    marked = released(workspace).query("settled_by_rule == 1")
    assert set(marked.index) == set(act.body.domains[1:])
    assert marked[["decided_by", "reason"]].drop_duplicates().to_numpy().tolist() == [["Supervisor", "Settled by rule"]]
    assert "0.1% of each group's total" in marked["comment"].iloc[0]
    assert verify(workspace).problems == []


def test_a_refit_reopens_only_its_own_groups_flags_and_the_act_can_be_taken_back(workspace, crowded):
    before = view(workspace)
    act = settling.settle(workspace, SUPERVISOR, before, 0.001, "No time")
    with pytest.raises(Conflict):
        settling.settle(workspace, SUPERVISOR, before, 0.002, "Again")
    load(workspace, crowded.assign(direct=crowded["direct"].mask(crowded["domain"] == "B10", 1.01)))
    assert set(view(workspace).queue.query("status == 'settled'")["group"]) == {"A"}
    settling.take_back(workspace, SUPERVISOR, view(workspace).period, act.seq)
    assert view(workspace).count("settled") == 0


def test_the_release_marks_precision_by_the_workspaces_thresholds(workspace):
    workspace.settings = workspace.settings.model_copy(
        update={"publish": workspaces.PublishSettings(cv_caution=0.006, cv_unreliable=0.008)}
    )
    load(workspace)
    workspaces.sign(workspace)
    rows = released(workspace)
    cv = rows["se"] / rows["value"]
    np.testing.assert_allclose(rows["cv"], cv)
    assert (
        rows["precision"].tolist()
        == np.select([cv <= 0.006, cv <= 0.008], ["reliable", "caution"], "unreliable").tolist()
    )
    assert rows["precision"].nunique() > 1


@pytest.mark.parametrize(("typed", "far"), [(1.02, False), (1.25, False), (3, True), (1e30, True)])
def test_an_own_value_far_outside_the_intervals_must_be_confirmed(workspace, typed, far):
    load(workspace)
    shown = view(workspace)
    giving = (workspace, ANALYST, shown, "A00", OwnValueForm("Ratio", 0, 1), typed, "real-change", "A strike")
    if far:
        with pytest.raises(InputError, match="far outside the domain's intervals"):
            own_values.give(*giving)
    assert own_values.give(*giving, confirmed=far).body.value == typed
