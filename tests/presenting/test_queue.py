import pytest

from core.presenting import queue, summary
from core.record.office import SETTINGS_FILE, Office
from core.settings import Settings
from core.workflow import adjustments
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
def _loaded(office):
    load(office)


def test_the_queue_is_the_union_of_the_screens_in_order_of_impact(office):
    shown = view(office)
    rows = shown.frame
    assert set(shown.queue.index) == set(rows.index[rows["flag_robust"] | rows["flag_predictive"]])
    assert {"A00", "A01", "B00", "B01"} <= set(shown.queue.index)
    assert shown.queue["impact"].is_monotonic_decreasing
    first, group = rows.loc["A00"], rows[rows["group"] == "A"]
    gap = max(abs(first["direct"] - first[name]) for name in ("estimate", "robust_estimate"))
    assert first["impact"] == pytest.approx(gap * first["level"])
    assert first["impact_share"] == pytest.approx(first["impact"] / (group["level"] @ group["estimate"]))


@pytest.mark.parametrize("measure", ["ratio", "value"])
def test_a_small_group_outranks_a_large_one_only_if_the_office_asks(office, measure):
    table = ratios()
    table.loc[table["group"] == "B", "level"] /= 100
    table.loc[table["domain"] == "B00", "direct"] += 0.8
    office.settings = Settings(publish={"measure": measure})
    load(office, table)
    assert view(office).queue["group"].iloc[0] == "A"
    (office.folder / SETTINGS_FILE).write_text('[review]\nimpact = "share"')
    with Office(office.folder) as other:
        assert view(other).queue.index[0] == "B00"


def test_what_is_at_stake_falls_by_each_decisions_impact(office):
    rows = view(office).queue
    decide(office, rows.index[:1])
    stake = summary.at_stake(view(office).queue)
    assert stake.share == pytest.approx(1 - rows["impact"].iloc[0] / rows["impact"].sum())
    assert stake.domains == len(rows) - 1


def test_search_filters_and_assigned_groups(office):
    adjustments.assign(office, SUPERVISOR, SURVEY, ["B"], "ANALYST ONE")
    mine = queue.groups_of(office.record(), SURVEY, ANALYST)
    assert set(queue.listed(view(office), queue.Filter(groups=mine))["group"]) == {"B"}
    assert queue.listed(view(office), queue.Filter("all", "a17")).index.tolist() == ["A17"]
    assert queue.listed(view(office), queue.Filter("all", "(.*")).empty


def test_the_next_domain_skips_what_a_colleague_decided(office):
    listed = view(office).queue.index
    decide(office, listed[:2], actor=COLLEAGUE)
    assert queue.next_domain(listed, [listed[-1]], view(office).month) == listed[2]
