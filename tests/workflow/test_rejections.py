import numpy as np
import pytest

import core
from core.errors import Conflict, InputError, Refused
from core.evaluation.compare import fits_of_group
from core.fitting import FitOptions
from core.publishing.checks import blockers
from core.publishing.verify import verify
from core.workflow import refits, rejections
from tests.support.counts import simulate_counts
from tests.support.workspaces import ANALYST, MONTH, QUICK, SUPERVISOR, decide, load, ratios, sign, view

ERRORS = ["A00", "A01"]


def trial(office, domains, group="A"):
    rejections.try_without(office, SUPERVISOR, view(office).month, group, domains)
    return rejections.trial_of(office, view(office).month, group, domains)


def leave_out(office, domains, group="A"):
    tried = trial(office, domains, group)
    return rejections.leave_out(office, SUPERVISOR, view(office).month, tried, "Both were typing errors")


def left_out(office):
    return view(office).month.fit.groups["A"].without


@pytest.fixture
def reviewed(office):
    load(office)
    decide(office, [*ERRORS, "B00"], "robust")
    return view(office)


def test_the_others_get_what_a_file_without_those_estimates_gives(office, reviewed):
    entry, data = leave_out(office, ERRORS), ratios()
    expected = core.fit(data.assign(direct=data["direct"].mask(data["domain"].isin(ERRORS))), "fh-reml").table
    after, in_a = view(office).frame, reviewed.frame["group"] == "A"
    for name in ("estimate", "se", "robust_estimate"):
        np.testing.assert_allclose(after.loc[in_a, name], expected.loc[data["group"] == "A", name], rtol=1e-10)
    assert after.loc[~in_a, "value"].equals(reviewed.frame.loc[~in_a, "value"])
    assert after.loc[ERRORS, ["direct", "robust_z"]].equals(reviewed.frame.loc[ERRORS, ["direct", "robust_z"]])
    assert after.loc[ERRORS, "note"].str.contains("left out").all()
    assert "A without A00, A01: Both were typing errors" in entry.body.in_words()
    sign(office)
    assert verify(office).problems == []


def test_a_trial_changes_nothing_and_foretells_the_moves_and_the_lapses(office, reviewed):
    decide(office, ["A05", "A06", "A07"])
    decide(office, ["A08"], "direct")
    before = view(office)
    moves = rejections.moves(office, before, trial(office, ERRORS))
    assert view(office).frame.equals(before.frame)
    assert list(fits_of_group(office, view(office), "A")) == ["fh-reml, production"]
    leave_out(office, ERRORS)
    after = view(office)
    assert moves["after"].equals(after.frame.loc[moves.index, "estimate"])
    assert set(moves.index[moves["lapses"]]) == set(after.month.lapsed) != set()
    assert {"A08", "B00"} <= set(after.month.decisions)


def test_bringing_them_back_restores_the_fit_and_the_decisions(office, reviewed):
    leave_out(office, ERRORS)
    leave_out(office, [])
    assert view(office).frame.drop(columns="loo").equals(reviewed.frame.drop(columns="loo"))


def test_they_stay_out_through_reloads_and_other_models_until_corrected(office, reviewed):
    refits.add_candidate(office, SUPERVISOR, reviewed.month, ["A"], FitOptions(model="fh-ml"))
    leave_out(office, ERRORS)
    with pytest.raises(Conflict, match="same rejected domains"):
        refits.adopt(office, SUPERVISOR, view(office).month, view(office).month.candidates[0], "An older fit")
    refits.add_candidate(office, SUPERVISOR, view(office).month, ["A"], FitOptions(model="fh-ml"))
    refits.adopt(office, SUPERVISOR, view(office).month, view(office).month.candidates[-1], "A newer one")
    assert left_out(office) == ("A00", "A01")
    data = ratios()
    data.loc[0, "direct"] = 1.0
    load(office, data, QUICK.model_copy(update={"model": "fh-moments"}))
    assert (left_out(office), view(office).month.fit.body.models) == (("A01",), "fh-moments")


def test_publishing_a_left_out_estimate_blocks_sign_off(office, reviewed):
    leave_out(office, ERRORS)
    decide(office, ["A00"], "direct")
    assert any("A00 is left out" in line for line in blockers(office, office.record(), view(office)))


def test_only_a_supervisor_leaves_out_and_only_what_was_rejected(office, reviewed):
    with pytest.raises(Refused, match="Only supervisors"):
        rejections.try_without(office, ANALYST, reviewed.month, "A", ERRORS)
    for domains in (["A05"], ["B00"], []):
        with pytest.raises(InputError):
            trial(office, domains)
    tried = trial(office, ERRORS)
    decide(office, ["A00"], "direct")
    with pytest.raises(Conflict, match="decided again"):
        rejections.leave_out(office, SUPERVISOR, reviewed.month, tried, "Too late")
    assert left_out(office) == ()


def test_a_counts_error_does_not_come_back_through_its_parents(office):
    clean = simulate_counts(1, 20, (2, 1), typical_n=40).frame().assign(month=MONTH)
    spoiled = clean.set_index("domain")
    spoiled.loc[["d000", "d020", "d022"], "direct"] += 30 * spoiled.at["d000", "direct"]
    load(office, spoiled.reset_index(), FitOptions(model="cs"))
    decide(office, ["d000"], "robust")
    leave_out(office, ["d000"], "")
    after = view(office).frame
    assert after.index[after["note"].str.contains("left out")].tolist() == ["d000", "d020", "d022"]
    assert after.at["d022", "estimate"] == pytest.approx(clean["direct"].iloc[-1], rel=0.1)
    assert after.at["d022", "holds_error"]
