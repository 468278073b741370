import numpy as np
import pytest

import core
from core.errors import Conflict, InputError, Refused
from core.evaluation.compare import fits_of_group
from core.fitting import FitOptions
from core.releasing.checks.blockers import blockers
from core.releasing.verify import verify
from core.workflow.refitting import refits, rejections
from tests.support.counts import simulate_counts
from tests.support.workspaces import ANALYST, MONTH, QUICK, SUPERVISOR, decide, load, ratios, sign, view

ERRORS = ["A00", "A01"]


def candidate_without(workspace, domains, group="A"):
    rejections.add_candidate_without(workspace, SUPERVISOR, view(workspace).period, group, domains)
    return rejections.candidate_without(workspace, view(workspace).period, group, domains)


def leave_out(workspace, domains, group="A"):
    candidate = candidate_without(workspace, domains, group)
    return rejections.leave_out(workspace, SUPERVISOR, view(workspace).period, candidate, "Both were typing errors")


def left_out(workspace):
    return view(workspace).period.fit.groups["A"].without


@pytest.fixture
def reviewed(workspace):
    load(workspace)
    decide(workspace, [*ERRORS, "B00"], "robust")
    return view(workspace)


def test_the_others_get_what_a_file_without_those_estimates_gives(workspace, reviewed):
    entry, data = leave_out(workspace, ERRORS), ratios()
    expected = core.fit(data.assign(direct=data["direct"].mask(data["domain"].isin(ERRORS))), "fh-reml").table
    after, in_a = view(workspace).frame, reviewed.frame["group"] == "A"
    for name in ("estimate", "se", "robust_estimate"):
        np.testing.assert_allclose(after.loc[in_a, name], expected.loc[data["group"] == "A", name], rtol=1e-10)
    assert after.loc[~in_a, "value"].equals(reviewed.frame.loc[~in_a, "value"])
    assert after.loc[ERRORS, ["direct", "robust_z"]].equals(reviewed.frame.loc[ERRORS, ["direct", "robust_z"]])
    assert after.loc[ERRORS, "note"].str.contains("left out").all()
    assert "A without A00, A01: Both were typing errors" in entry.body.in_words()
    sign(workspace)
    assert verify(workspace).problems == []


def test_a_candidate_fit_changes_nothing_and_foretells_the_moves_and_the_lapses(workspace, reviewed):
    decide(workspace, ["A05", "A06", "A07"])
    decide(workspace, ["A08"], "direct")
    before = view(workspace)
    moves = rejections.moves(workspace, before, candidate_without(workspace, ERRORS))
    assert view(workspace).frame.equals(before.frame)
    assert list(fits_of_group(workspace, view(workspace), "A")) == ["fh-reml, production"]
    leave_out(workspace, ERRORS)
    after = view(workspace)
    assert moves["after"].equals(after.frame.loc[moves.index, "estimate"])
    assert set(moves.index[moves["lapses"]]) == set(after.period.lapsed) != set()
    assert {"A08", "B00"} <= set(after.period.decisions)


def test_bringing_them_back_restores_the_fit_and_the_decisions(workspace, reviewed):
    leave_out(workspace, ERRORS)
    leave_out(workspace, [])
    assert view(workspace).frame.drop(columns="loo").equals(reviewed.frame.drop(columns="loo"))


def test_they_stay_out_through_reloads_and_other_models_until_corrected(workspace, reviewed):
    refits.add_candidate(workspace, SUPERVISOR, reviewed.period, ["A"], FitOptions(model="fh-ml"))
    leave_out(workspace, ERRORS)
    with pytest.raises(Conflict, match="same rejected domains"):
        refits.adopt(
            workspace, SUPERVISOR, view(workspace).period, view(workspace).period.candidates[0], "An older fit"
        )
    refits.add_candidate(workspace, SUPERVISOR, view(workspace).period, ["A"], FitOptions(model="fh-ml"))
    refits.adopt(workspace, SUPERVISOR, view(workspace).period, view(workspace).period.candidates[-1], "A newer one")
    assert left_out(workspace) == ("A00", "A01")
    data = ratios()
    data.loc[0, "direct"] = 1.0
    load(workspace, data, QUICK.model_copy(update={"model": "fh-moments"}))
    assert (left_out(workspace), view(workspace).period.fit.body.models) == (("A01",), "fh-moments")


def test_publishing_a_left_out_estimate_blocks_sign_off(workspace, reviewed):
    leave_out(workspace, ERRORS)
    decide(workspace, ["A00"], "direct")
    assert any("A00 (A) is left out" in line for line in blockers(workspace, workspace.record(), view(workspace)))


def test_only_a_supervisor_leaves_out_and_only_what_was_rejected(workspace, reviewed):
    with pytest.raises(Refused, match="Only supervisors"):
        rejections.add_candidate_without(workspace, ANALYST, reviewed.period, "A", ERRORS)
    for domains in (["A05"], ["B00"], []):
        with pytest.raises(InputError):
            candidate_without(workspace, domains)
    candidate = candidate_without(workspace, ERRORS)
    decide(workspace, ["A00"], "direct")
    with pytest.raises(Conflict, match="decided again"):
        rejections.leave_out(workspace, SUPERVISOR, reviewed.period, candidate, "Too late")
    assert left_out(workspace) == ()


def test_a_counts_error_does_not_come_back_through_its_parents(workspace):
    clean = simulate_counts(1, 20, (2, 1), typical_n=40).frame().assign(month=MONTH)
    spoiled = clean.set_index("domain")
    spoiled.loc[["d000", "d020", "d022"], "direct"] += 30 * spoiled.at["d000", "direct"]
    load(workspace, spoiled.reset_index(), FitOptions(model="cs"))
    decide(workspace, ["d000"], "robust")
    leave_out(workspace, ["d000"], "")
    after = view(workspace).frame
    assert after.index[after["note"].str.contains("left out")].tolist() == ["d000", "d020", "d022"]
    assert after.at["d022", "estimate"] == pytest.approx(clean["direct"].iloc[-1], rel=0.1)
    assert after.at["d022", "holds_error"]
