"""Later closings, and the releases that rest on a revised month."""

import numpy as np
import pytest

from core.errors import Conflict, Refused
from core.presenting.revisions import since_last_release
from core.releasing.release import release_of
from core.releasing.staleness import level_warning, outdated
from core.releasing.verify import verify
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.signing import signoff
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    checked_table,
    decide,
    load,
    ratios,
    released,
    sign,
    view,
)


def late_reports(workspace, data, actor=SUPERVISOR, options=QUICK):
    return load_periods(
        workspace, actor, SURVEY, Delivery(checked_table(data).frame, "late.csv", next_closing=True), options
    )


def with_late(*domains):
    data = ratios()
    late = data["domain"].isin(domains)
    return data.assign(direct=data["direct"] + 0.004 * late, n=data["n"] + 3 * late)


def test_a_second_closing_keeps_decisions_and_gives_each_revision(workspace):
    load(workspace)
    decide(workspace, ["A00", "B00"], "direct")
    sign(workspace)
    with pytest.raises(Refused, match="--next-closing"):
        load(workspace, with_late("A10"))
    with pytest.raises(Refused, match="Only supervisors"):
        late_reports(workspace, with_late("A10"), ANALYST)
    assert late_reports(workspace, ratios()).stored == []
    late_reports(workspace, with_late("A10", "B00"))
    shown = view(workspace)
    assert shown.period.state == "Reopened for revision 2, closing 2"
    assert shown.queue.index[shown.queue["status"] == "open"].tolist() == ["B00"]
    changed = since_last_release(workspace, shown)
    assert changed.line.startswith("Since closing 1: 2 domains have new data")
    assert set(changed.rows.index[changed.rows["new_data"]]) == {"A10", "B00"}
    sign(workspace)
    first, second = released(workspace, revision=1), released(workspace)
    assert (first["closing"].iloc[0], second["closing"].iloc[0]) == (1, 2)
    assert first["value_revision"].isna().all()
    np.testing.assert_array_equal(
        second[["value_revision", "level_revision"]], (second[["value", "level"]] - first[["value", "level"]])
    )
    assert release_of(workspace, view(workspace).period).facts["Closing"] == "2"
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A correction")
    assert view(workspace).period.closing == 2
    assert verify(workspace).problems == []


def test_a_signed_month_is_the_same_but_for_its_last_bits_and_no_more(workspace):
    load(workspace, data := ratios())
    sign(workspace)
    elsewhere = data.assign(direct=np.nextafter(data["direct"], 2), variance=data["variance"] * (1 + 1e-13))
    assert load(workspace, elsewhere).unchanged == late_reports(workspace, elsewhere).unchanged == [MONTHS[0]]
    with pytest.raises(Refused, match="changes its data"):
        load(workspace, data.assign(direct=data["direct"] + 1e-9 * (data["domain"] == "B07")))


def test_a_later_closing_queues_only_what_needs_a_new_look(workspace):
    load(workspace)
    decide(workspace, ["A10"], "model")
    decide(workspace, ["A11"], "direct")
    sign(workspace)
    late_reports(workspace, with_late("A10", "A11"), options=QUICK.model_copy(update={"q": 0.45}))
    frame = view(workspace).frame
    unchanged = frame.drop(["A10", "A11"])
    assert unchanged["flagged"].sum() > 10
    assert "open" not in set(unchanged["status"])
    late_reports(workspace, with_late("A10", "A11"))
    assert view(workspace).frame.loc[["A10", "A11"], "status"].tolist() == [
        "",
        "open",
    ]  # A11 would lose its direct estimate


@pytest.fixture
def revised(workspace):
    load(workspace, ratios(MONTHS))
    for month in MONTHS:
        sign(workspace, month)
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A real change after all")
    decide(workspace, ["A00"], "robust")


def reissue(workspace, shown=None):
    return signoff.reissue(workspace, SUPERVISOR, shown or workspace.record(), SURVEY, "January was revised")


def test_later_releases_are_marked_with_the_size_and_reissued_in_order(workspace, revised):
    with pytest.raises(Refused, match="2026-01 is still being revised"):
        reissue(workspace)
    stale = workspace.record()
    sign(workspace)
    with pytest.raises(Conflict):
        reissue(workspace, stale)
    due = outdated(workspace, workspace.record(), SURVEY)
    assert [(old.period.label, old.moved) for old in due] == [(MONTHS[1], 1), (MONTHS[2], 1)]
    assert f"their total by −{-due[1].total:,.0f} jobs" in level_warning(workspace, workspace.record(), due[1].period)
    assert reissue(workspace) == list(MONTHS[1:])
    for old in due:
        release = released(workspace, old.period.label)
        assert release["level_revision"].sum() == pytest.approx(old.total)
        assert (release["value_revision"] == 0).all()
    assert (outdated(workspace, workspace.record(), SURVEY), verify(workspace).problems) == ([], [])


def test_a_change_reaches_a_release_through_an_open_month(workspace):
    load(workspace, ratios(MONTHS))
    sign(workspace, MONTHS[2])
    decide(workspace, ["A00"], "robust")
    assert [old.period.label for old in outdated(workspace, workspace.record(), SURVEY)] == [MONTHS[2]]


def test_a_revision_does_not_reach_into_the_next_cycle(workspace):
    data = ratios(MONTHS)
    load(workspace, data.assign(level=data["level"] * np.where(data["month"] == MONTHS[2], 1.05, 1)))
    for month in MONTHS:
        sign(workspace, month)
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A real change after all")
    decide(workspace, ["A00"], "robust")
    assert [old.period.label for old in outdated(workspace, workspace.record(), SURVEY)] == [MONTHS[1]]
