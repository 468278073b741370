"""Later closings, and the releases that rest on a revised month."""

import numpy as np
import pytest

from core.errors import Conflict, Refused
from core.presenting.revisions import since_last_release
from core.publishing.release import release_of
from core.publishing.staleness import level_warning, outdated
from core.publishing.verify import verify
from core.workflow import signoff
from core.workflow.delivery import Delivery
from core.workflow.loading import load_months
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


def late_reports(office, data, actor=SUPERVISOR, options=QUICK):
    return load_months(
        office, actor, SURVEY, Delivery(checked_table(data).frame, "late.csv", next_closing=True), options
    )


def with_late(*domains):
    data = ratios()
    late = data["domain"].isin(domains)
    return data.assign(direct=data["direct"] + 0.004 * late, n=data["n"] + 3 * late)


def test_a_second_closing_keeps_decisions_and_gives_each_revision(office):
    load(office)
    decide(office, ["A00", "B00"], "direct")
    sign(office)
    with pytest.raises(Refused, match="--next-closing"):
        load(office, with_late("A10"))
    with pytest.raises(Refused, match="Only supervisors"):
        late_reports(office, with_late("A10"), ANALYST)
    assert late_reports(office, ratios()).stored == []
    late_reports(office, with_late("A10", "B00"))
    shown = view(office)
    assert shown.month.state == "Reopened for revision 2, closing 2"
    assert shown.queue.index[shown.queue["status"] == "open"].tolist() == ["B00"]
    changed = since_last_release(office, shown)
    assert changed.line.startswith("Since closing 1: 2 domains have new data")
    assert set(changed.rows.index[changed.rows["new_data"]]) == {"A10", "B00"}
    sign(office)
    first, second = released(office, revision=1), released(office)
    assert (first["closing"].iloc[0], second["closing"].iloc[0]) == (1, 2)
    assert first["value_revision"].isna().all()
    np.testing.assert_array_equal(
        second[["value_revision", "level_revision"]], (second[["value", "level"]] - first[["value", "level"]])
    )
    assert release_of(office, view(office).month).facts["Closing"] == "2"
    signoff.reopen(office, SUPERVISOR, view(office).month, "A correction")
    assert view(office).month.closing == 2
    assert verify(office).problems == []


def test_a_later_closing_queues_only_what_needs_a_new_look(office):
    load(office)
    decide(office, ["A10"], "model")
    decide(office, ["A11"], "direct")
    sign(office)
    late_reports(office, with_late("A10", "A11"), options=QUICK.model_copy(update={"q": 0.45}))
    frame = view(office).frame
    unchanged = frame.drop(["A10", "A11"])
    assert unchanged["flagged"].sum() > 10
    assert "open" not in set(unchanged["status"])
    late_reports(office, with_late("A10", "A11"))
    assert view(office).frame.loc[["A10", "A11"], "status"].tolist() == [
        "",
        "open",
    ]  # A11 would lose its direct estimate


@pytest.fixture
def revised(office):
    load(office, ratios(MONTHS))
    for month in MONTHS:
        sign(office, month)
    signoff.reopen(office, SUPERVISOR, view(office).month, "A real change after all")
    decide(office, ["A00"], "robust")


def reissue(office, shown=None):
    return signoff.reissue(office, SUPERVISOR, shown or office.record(), SURVEY, "January was revised")


def test_later_releases_are_marked_with_the_size_and_reissued_in_order(office, revised):
    with pytest.raises(Refused, match="2026-01 is still being revised"):
        reissue(office)
    stale = office.record()
    sign(office)
    with pytest.raises(Conflict):
        reissue(office, stale)
    due = outdated(office, office.record(), SURVEY)
    assert [(old.month.month, old.moved) for old in due] == [(MONTHS[1], 1), (MONTHS[2], 1)]
    assert f"their total by −{-due[1].total:,.0f} jobs" in level_warning(office, office.record(), due[1].month)
    assert reissue(office) == list(MONTHS[1:])
    for old in due:
        release = released(office, old.month.month)
        assert release["level_revision"].sum() == pytest.approx(old.total)
        assert (release["value_revision"] == 0).all()
    assert (outdated(office, office.record(), SURVEY), verify(office).problems) == ([], [])


def test_a_change_reaches_a_release_through_an_open_month(office):
    load(office, ratios(MONTHS))
    sign(office, MONTHS[2])
    decide(office, ["A00"], "robust")
    assert [old.month.month for old in outdated(office, office.record(), SURVEY)] == [MONTHS[2]]


def test_a_revision_does_not_reach_into_the_next_cycle(office):
    data = ratios(MONTHS)
    load(office, data.assign(level=data["level"] * np.where(data["month"] == MONTHS[2], 1.05, 1)))
    for month in MONTHS:
        sign(office, month)
    signoff.reopen(office, SUPERVISOR, view(office).month, "A real change after all")
    decide(office, ["A00"], "robust")
    assert [old.month.month for old in outdated(office, office.record(), SURVEY)] == [MONTHS[1]]
