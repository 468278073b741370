"""Cancelling a reopening. Expected values are those of the period as it was signed."""

from dataclasses import replace

import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.presenting import audit
from core.publishing.policy import Rule
from core.record import Record
from core.releasing.checks.blockers import blockers
from core.releasing.staleness import outdated
from core.releasing.totals import group_totals
from core.releasing.verify import verify
from core.workflow.administering import policies
from core.workflow.deciding import decisions
from core.workflow.signing import continuity, signoff
from tests.support.controls import give_total
from tests.support.reports import correct, load_reports
from tests.support.workspaces import (
    ANALYST,
    MONTH,
    MONTHS,
    SUPERVISOR,
    SURVEY,
    accept_findings,
    decide,
    decide_rest,
    load,
    ratios,
    released,
    sign,
    view,
)


def reopen(workspace, month=MONTH, **how):
    signoff.reopen(workspace, SUPERVISOR, view(workspace, month).period, "A slip", **how)


def cancel(workspace, month=MONTH):
    return signoff.cancel_reopening(workspace, SUPERVISOR, view(workspace, month).period, "The wrong month")


def state(period):
    return replace(period, trail=[], seq=0, hash="", touched={})


def test_all_that_was_done_meanwhile_is_set_aside_and_stays_in_the_trail(workspace):
    load(workspace, ratios(MONTHS[:2]))
    sign(workspace)
    signed, release, later = view(workspace), released(workspace), view(workspace, MONTHS[1]).frame
    reopen(workspace, next_closing=True)
    load(workspace, ratios(MONTHS[:2]).head(60).assign(direct=lambda rows: rows["direct"] + 0.01))
    decide(workspace, ["A00", "A07"], "direct")
    total = group_totals(view(workspace)).at["A", "decided"] * 1.01
    give_total(workspace, "A", total)
    rule = Rule(by="respondents", threshold=50)
    policies.set_rule(workspace, SUPERVISOR, SURVEY, signed.period.policy, rule, "Policy")
    said = audit.cancelling_in_words(workspace.record(), view(workspace).period)
    assert "Decisions: 2 entries, by Analyst one." in said
    assert "The survey keeps its new rule" in said[-1]
    entries = len(view(workspace).period.trail)

    assert "Cancelled closing 2, so revision 1 stands" in cancel(workspace).body.in_words()
    after = view(workspace)
    assert (state(after.period), len(after.period.trail)) == (state(signed.period), entries + 1)
    assert Record().after(workspace.store.entries()).period(SURVEY, MONTH) == after.period
    pd.testing.assert_frame_equal(after.frame, signed.frame)
    pd.testing.assert_frame_equal(released(workspace), release)
    assert view(workspace, MONTHS[1]).frame["previous_level"].equals(later["previous_level"])
    assert workspace.record().policies[SURVEY].rule == rule

    reopen(workspace)
    assert audit.work_since_release(view(workspace).period) == []
    assert (sign(workspace).body.revision, view(workspace).period.closing) == (2, 1)
    assert released(workspace)["value"].equals(release["value"])
    reopen(workspace)
    cancel(workspace)
    assert (view(workspace).period.state, verify(workspace).problems) == ("Signed, revision 2", [])


@pytest.mark.parametrize("signed_meanwhile", [False, True])
def test_a_later_release_is_out_of_date_only_if_it_rests_on_what_was_set_aside(workspace, signed_meanwhile):
    load(workspace, ratios(MONTHS[:2]))
    sign(workspace)
    if not signed_meanwhile:
        sign(workspace, MONTHS[1])
    reopen(workspace)
    decide(workspace, ["A07"], "direct")
    if signed_meanwhile:
        decide_rest(workspace, MONTHS[1])
        accept_findings(workspace, MONTHS[1])
        sign(workspace, MONTHS[1])
    assert bool(outdated(workspace, workspace.record(), SURVEY)) != signed_meanwhile
    said = audit.cancelling_in_words(workspace.record(), view(workspace).period)
    assert (MONTHS[1] in said[-1]) == signed_meanwhile
    cancel(workspace)
    assert bool(outdated(workspace, workspace.record(), SURVEY)) == signed_meanwhile
    assert verify(workspace).problems == []


def test_it_takes_a_supervisor_a_reason_a_reopened_period_and_a_sight_of_all_that_is_set_aside(workspace):
    load(workspace)
    with pytest.raises(Refused, match="never signed"):
        cancel(workspace)
    sign(workspace)
    with pytest.raises(Refused, match="nothing to cancel"):
        cancel(workspace)
    reopen(workspace)
    shown = view(workspace).period
    with pytest.raises(Refused, match="Only supervisors"):
        signoff.cancel_reopening(workspace, ANALYST, shown, "Why")
    with pytest.raises(InputError, match="Give a reason"):
        signoff.cancel_reopening(workspace, SUPERVISOR, shown, " ")
    decide(workspace, ["A07"], "direct")
    with pytest.raises(Conflict, match="nothing was cancelled"):
        signoff.cancel_reopening(workspace, SUPERVISOR, shown, "Why")


def test_a_screen_that_shows_a_set_aside_decision_cannot_undo_the_signed_one(workspace):
    load(workspace)
    sign(workspace)
    reopen(workspace)
    decide(workspace, ["A00"], "direct")
    shown = view(workspace).period
    cancel(workspace)
    reopen(workspace)
    with pytest.raises(Conflict, match=r"A00 \(A\) changed"):
        decisions.undo(workspace, ANALYST, shown, ["A00"])


def test_a_link_that_was_set_aside_moves_no_level(workspace):
    rows = ratios(MONTHS[:2])
    rows.loc[(rows["month"] == MONTHS[1]) & (rows["domain"] == "A05"), "domain"] = "A05x"
    load(workspace, rows)
    sign(workspace)
    link = continuity.link(workspace, SUPERVISOR, view(workspace, MONTHS[1]).period, ["A05"], ["A05x"], "A new code")
    decide_rest(workspace, MONTHS[1])
    accept_findings(workspace, MONTHS[1])
    sign(workspace, MONTHS[1])
    signed = view(workspace, MONTHS[1]).frame["published_level"]
    reopen(workspace, MONTHS[1])
    continuity.unlink(workspace, SUPERVISOR, view(workspace, MONTHS[1]).period, link.seq)
    assert not view(workspace, MONTHS[1]).frame["published_level"].equals(signed)
    cancel(workspace, MONTHS[1])
    reopen(workspace, MONTHS[1])
    assert view(workspace, MONTHS[1]).frame["published_level"].equals(signed)


def test_a_correction_that_was_set_aside_does_not_bar_its_author_from_signing(workspace):
    load_reports(workspace)
    decide_rest(workspace)
    accept_findings(workspace)
    sign(workspace)
    reopen(workspace)
    correct(workspace, "A0-0", actor=SUPERVISOR, current=102)
    cancel(workspace)
    reopen(workspace)
    assert blockers(workspace, workspace.record(), view(workspace), SUPERVISOR) == []
