"""Flags are the flagged domains, whatever else is reviewed. Expected counts come from the view's `flagged` column."""

import pytest

from core.presenting import exports, queue, summary, tables
from core.releasing.release import release_of
from core.releasing.totals import group_totals
from core.screening.cut_off import CutOff
from core.tables.states import STATE_CODES
from core.workflow.deciding import settling
from core.workflow.signing import adjustments, signoff
from tests.support.workspaces import SUPERVISOR, blockers, decide, decide_rest, load, ratios, sign, view


@pytest.fixture
def flags(workspace):
    """The number of flags in a period where B15 is decided, and A15's decision has lapsed. Neither is flagged."""
    data = ratios().assign(area=list(dict.fromkeys(STATE_CODES.values()))[:30] * 2)
    load(workspace, data)
    decide(workspace, ["A15", "B15"], "direct")
    load(workspace, data.assign(n=data["n"] + (data["domain"] == "A15")))
    frame = view(workspace).frame
    assert frame.loc[["A15", "B15"], ["flagged", "status"]].to_numpy().tolist() == [[False, "open"], [False, "decided"]]
    return int(frame["flagged"].sum())


def test_unflagged_domains_are_counted_apart(workspace, flags):
    shown = view(workspace)
    totals = group_totals(shown)[["flags", "open", "unflagged_open", "unflagged_decided"]]
    assert totals.sum().tolist() == [flags, flags, 1, 1]
    assert tables.totals_table(shown)["Unflagged, open"].tolist() == ["1", "0", "1"]
    assert summary.by_state(shown)["flags"].sum() == flags
    assert len(queue.listed(shown, queue.Filter("flags"))) == len(settling.settlement(shown, 0.1).rows) == flags
    assert blockers(workspace) == [
        f"{flags} flagged domains are not decided.",
        "1 unflagged domain must be decided again.",
    ]


def test_month_says_what_is_left(workspace, flags, session):
    text = session(workspace, SUPERVISOR).open("month").text
    assert f"{flags} flagged domains need a decision, and 1 unflagged domain must be decided again." in text
    assert f"Flags decided 0 of {flags} 1 unflagged domain is decided; 1 unflagged domain must be" in text


def test_the_report_counts_flags_and_other_decisions(workspace, flags):
    sign(workspace)
    report = exports.sign_off_report(workspace, release_of(workspace, view(workspace).period)).decode()
    assert f"{flags} flagged, of which {flags} are decided; 2 unflagged domains are decided." in report


def test_a_flag_that_needs_no_new_look_is_still_a_flag(workspace, session):
    data = ratios()
    load(workspace, data)
    first = int(view(workspace).frame["flagged"].sum())
    sign(workspace)
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "Late reports", next_closing=True)
    adjustments.set_cut_off(workspace, SUPERVISOR, view(workspace).period, CutOff(0.45), "Wider")
    load(workspace, data.assign(n=data["n"] + (data["domain"] == "A00")))
    decide_rest(workspace)
    shown = view(workspace)
    flags = int(shown.frame["flagged"].sum())
    assert shown.flag_counts.unchanged == flags - first > 1
    assert group_totals(shown)["flags"].sum() == len(queue.listed(shown, queue.Filter("flags"))) == flags
    text = session(workspace, SUPERVISOR).open("month").text
    assert f"{first} of {flags} {flags - first} flags need no new look" in text
    assert "No flag needs a decision." in text
