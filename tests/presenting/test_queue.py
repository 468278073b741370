import pytest

from core.presenting import queue, summary
from core.record.workspace import SETTINGS_FILE, Workspace
from core.settings import Settings
from core.workflow.signing import adjustments
from tests.support.workspaces import (
    ANALYST,
    COLLEAGUE,
    SUPERVISOR,
    SURVEY,
    decide,
    load,
    ratios,
    view,
)


@pytest.fixture(autouse=True)
def _loaded(workspace):
    load(workspace)


def test_the_queue_is_the_union_of_the_screens_in_order_of_impact(workspace):
    shown = view(workspace)
    rows = shown.frame
    assert set(shown.queue.index) == set(rows.index[rows["flag_robust"] | rows["flag_predictive"]])
    assert {"A00", "A01", "B00", "B01"} <= set(shown.queue.index)
    assert shown.queue["impact"].is_monotonic_decreasing
    first, group = rows.loc["A00"], rows[rows["group"] == "A"]
    gap = max(abs(first["direct"] - first[name]) for name in ("estimate", "robust_estimate"))
    assert first["impact"] == pytest.approx(gap * first["level"])
    assert first["impact_share"] == pytest.approx(first["impact"] / (group["level"] @ group["estimate"]))


@pytest.mark.parametrize("measure", ["ratio", "value"])
def test_a_small_group_outranks_a_large_one_only_if_the_office_asks(workspace, measure):
    table = ratios()
    table.loc[table["group"] == "B", "level"] /= 100
    table.loc[table["domain"] == "B00", "direct"] += 0.8
    workspace.settings = Settings(publish={"measure": measure})
    load(workspace, table)
    assert view(workspace).queue["group"].iloc[0] == "A"
    (workspace.folder / SETTINGS_FILE).write_text('[review]\nimpact = "share"')
    with Workspace(workspace.folder) as other:
        assert view(other).queue.index[0] == "B00"


def test_what_is_at_stake_falls_by_each_decisions_impact(workspace):
    rows = view(workspace).queue
    decide(workspace, rows.index[:1])
    undecided = summary.undecided_impact(view(workspace).queue)
    assert undecided.share == pytest.approx(1 - rows["impact"].iloc[0] / rows["impact"].sum())
    assert undecided.domains == len(rows) - 1


def test_search_filters_and_assigned_groups(workspace):
    adjustments.assign(workspace, SUPERVISOR, SURVEY, ["B"], "ANALYST ONE")
    mine = queue.groups_of(workspace.record(), SURVEY, ANALYST)
    assert set(queue.listed(view(workspace), queue.Filter(groups=mine))["group"]) == {"B"}
    assert queue.listed(view(workspace), queue.Filter("all", "a17")).index.tolist() == ["A17"]
    assert queue.listed(view(workspace), queue.Filter("all", "(.*")).empty


def test_the_next_domain_skips_what_a_colleague_decided(workspace):
    listed = view(workspace).queue.index
    decide(workspace, listed[:2], actor=COLLEAGUE)
    assert queue.next_domain(listed, [listed[-1]], view(workspace).period) == listed[2]
