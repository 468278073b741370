from dataclasses import replace

import pytest

from core.errors import Conflict, InputError, Refused
from core.releasing.verify import verify
from core.settings import ReviewSettings
from core.workflow.signing import adjustments, signoff
from tests.support.workspaces import SUPERVISOR, decide, decide_rest, load, ratios, released, sign, view


def test_open_and_returned_flags_block_sign_off(workspace):
    load(workspace)
    with pytest.raises(Refused, match="not decided"):
        signoff.sign(workspace, SUPERVISOR, view(workspace))
    decide_rest(workspace)
    decide(workspace, ["A00"], "return")
    with pytest.raises(Refused, match="returned for correction"):
        signoff.sign(workspace, SUPERVISOR, view(workspace))
    with pytest.raises(Refused, match="no release"):
        released(workspace)


def test_a_supervisor_cannot_sign_their_own_decisions_unless_the_settings_allow_it(workspace):
    load(workspace)
    decide_rest(workspace)
    decide(workspace, ["A00"], actor=replace(SUPERVISOR, name=" supervisor", role="analyst"))
    with pytest.raises(Refused, match="another supervisor"):
        signoff.sign(workspace, SUPERVISOR, view(workspace))
    workspace.settings = workspace.settings.model_copy(update={"review": ReviewSettings(independent_sign_off=False)})
    assert signoff.sign(workspace, SUPERVISOR, view(workspace)).kind == "sign"


def test_an_unfitted_group_must_be_acknowledged_and_is_published_direct(workspace):
    load(workspace, ratios().iloc[:32])
    with pytest.raises(Refused, match="B could not be fitted"):
        sign(workspace)
    adjustments.acknowledge(workspace, SUPERVISOR, view(workspace).period, "B", "Two domains only")
    sign(workspace)
    assert released(workspace).loc[["B00", "B01"], "source"].tolist() == ["direct", "direct"]


def test_only_what_was_shown_is_signed(workspace):
    load(workspace)
    decide_rest(workspace)
    shown = view(workspace)
    decide(workspace, ["A00"], "direct")
    with pytest.raises(Conflict):
        signoff.sign(workspace, SUPERVISOR, shown)


def test_signing_freezes_the_month_and_reopening_keeps_the_earlier_release(workspace):
    load(workspace)
    sign(workspace)
    with pytest.raises(Refused, match="signed off"):
        decide(workspace, ["A00"], "direct")
    with pytest.raises(Refused, match="signed off"):
        load(workspace, ratios(seed=1))
    with pytest.raises(InputError, match="reason"):
        signoff.reopen(workspace, SUPERVISOR, view(workspace).period, " ")
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A late report")
    decide(workspace, ["A00"], "direct")
    sign(workspace)
    assert [released(workspace, revision=r).at["A00", "source"] for r in (1, 2)] == ["model", "direct"]
    assert verify(workspace).problems == []
