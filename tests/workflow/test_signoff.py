from dataclasses import replace

import pytest

from core.errors import Conflict, InputError, Refused
from core.publishing.verify import verify
from core.settings import ReviewSettings
from core.workflow import adjustments, signoff
from tests.support.workspaces import SUPERVISOR, decide, decide_rest, load, ratios, released, sign, view


def test_open_and_returned_flags_block_sign_off(office):
    load(office)
    with pytest.raises(Refused, match="not decided"):
        signoff.sign(office, SUPERVISOR, view(office))
    decide_rest(office)
    decide(office, ["A00"], "return")
    with pytest.raises(Refused, match="returned for correction"):
        signoff.sign(office, SUPERVISOR, view(office))
    with pytest.raises(Refused, match="no release"):
        released(office)


def test_a_supervisor_cannot_sign_their_own_decisions_unless_the_settings_allow_it(office):
    load(office)
    decide_rest(office)
    decide(office, ["A00"], actor=replace(SUPERVISOR, name=" supervisor", role="analyst"))
    with pytest.raises(Refused, match="another supervisor"):
        signoff.sign(office, SUPERVISOR, view(office))
    office.settings = office.settings.model_copy(update={"review": ReviewSettings(independent_sign_off=False)})
    assert signoff.sign(office, SUPERVISOR, view(office)).kind == "sign"


def test_an_unfitted_group_must_be_acknowledged_and_is_published_direct(office):
    load(office, ratios().iloc[:32])
    with pytest.raises(Refused, match="B could not be fitted"):
        sign(office)
    adjustments.acknowledge(office, SUPERVISOR, view(office).month, "B", "Two domains only")
    sign(office)
    assert released(office).loc[["B00", "B01"], "source"].tolist() == ["direct", "direct"]


def test_only_what_was_shown_is_signed(office):
    load(office)
    decide_rest(office)
    shown = view(office)
    decide(office, ["A00"], "direct")
    with pytest.raises(Conflict):
        signoff.sign(office, SUPERVISOR, shown)


def test_signing_freezes_the_month_and_reopening_keeps_the_earlier_release(office):
    load(office)
    sign(office)
    with pytest.raises(Refused, match="signed off"):
        decide(office, ["A00"], "direct")
    with pytest.raises(Refused, match="signed off"):
        load(office, ratios(seed=1))
    with pytest.raises(InputError, match="reason"):
        signoff.reopen(office, SUPERVISOR, view(office).month, " ")
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    decide(office, ["A00"], "direct")
    sign(office)
    assert [released(office, revision=r).at["A00", "source"] for r in (1, 2)] == ["model", "direct"]
    assert verify(office).problems == []
