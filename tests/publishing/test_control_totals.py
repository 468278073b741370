import numpy as np
import pandas as pd
import pytest

from core.errors import InputError, Refused
from core.publishing import control_totals
from core.releasing.totals import group_totals
from core.releasing.verify import verify
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.signing import adjustments
from tests.support.workspaces import (
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    blockers,
    checked_table,
    decide,
    decide_rest,
    load,
    publish_direct_from,
    ratios,
    released,
    sign,
    view,
)


def test_a_control_total_moves_only_undecided_model_estimates_and_holds_after_later_decisions(workspace):
    publish_direct_from(workspace)
    load(workspace)
    decide_rest(workspace)
    before = view(workspace).frame
    total = group_totals(view(workspace)).at["A", "decided"] * 1.01
    adjustments.set_control_total(workspace, SUPERVISOR, view(workspace).period, "A", total, "The national figure")
    decide(workspace, ["A00"], "direct")
    sign(workspace)
    after = released(workspace)
    assert after.loc[after["group"] == "A", "level"].sum() == pytest.approx(total, rel=1e-12)
    fixed = ["A01", "A29", "B10"]  # decided, published direct, and in another group
    assert after.loc[fixed, "value"].equals(before.loc[fixed, "value"])
    assert verify(workspace).problems == []


def test_a_total_that_cannot_be_met_is_refused_and_one_that_no_longer_can_blocks_sign_off(workspace):
    load(workspace)
    adjustments.set_control_total(workspace, SUPERVISOR, view(workspace).period, "A", 1.0, "A typo")
    with pytest.raises(Refused, match="cannot meet its control total"):
        sign(workspace)
    before = workspace.record().seq
    for total in (1.0, -5e5):
        with pytest.raises(InputError, match="No positive factor"):
            adjustments.set_control_total(workspace, SUPERVISOR, view(workspace).period, "B", total, "A typo")
    assert workspace.record().seq == before


def test_a_total_that_would_take_a_share_above_one_is_refused(workspace):
    shares = pd.DataFrame({"month": MONTHS[0], "domain": list("abcdefgh"), "direct": np.linspace(0.2, 0.6, 8), "n": 80})
    delivery = Delivery(checked_table(shares).frame, "shares.csv", measure="share")
    load_periods(workspace, SUPERVISOR, SURVEY, delivery, QUICK)
    with pytest.raises(InputError, match="none can be above"):
        adjustments.set_control_total(workspace, SUPERVISOR, view(workspace).period, "", 41, "In percent")


def test_siblings_make_room_for_a_fixed_count():
    parent = np.array([-1, 0, 0, 1, 1, 2, 2])
    value = np.array([100.0, 60, 40, 50, 40, 10, 30])  # the model had 20 for the fourth
    adjusted = control_totals.add_up(value, parent, np.arange(7) != 3)
    assert adjusted[[0, 3]].tolist() == [100, 50]
    np.testing.assert_allclose(np.bincount(parent[1:], adjusted[1:]), adjusted[:3])


@pytest.mark.parametrize("seed", range(30))
def test_counts_add_up_whichever_leaves_are_fixed(seed):
    rng = np.random.default_rng(seed)
    parent = np.r_[-1, 0, 0, 0, np.repeat([1, 2, 3], 3)]
    leaves = rng.uniform(1, 50, 9)
    value = np.r_[leaves.sum(), leaves.reshape(3, 3).sum(axis=1), leaves]
    free = np.r_[[True] * 4, rng.random(9) < 0.6]
    value[~free] *= rng.lognormal(0, 1.5, (~free).sum())
    adjusted = control_totals.add_up(value, parent, free)
    np.testing.assert_allclose(np.bincount(parent[1:], adjusted[1:]), adjusted[:4])
    assert (adjusted > 0).all()
    assert np.array_equal(adjusted[~free], value[~free])


def test_released_levels_meet_a_total_though_a_new_domain_has_none(workspace):
    load(workspace, ratios(MONTHS[:2]).drop(index=9))
    adjustments.set_control_total(workspace, SUPERVISOR, view(workspace, "2026-02").period, "A", 1e6, "why")
    rows = view(workspace, "2026-02").frame
    assert rows.loc[rows["group"] == "A", "published_level"].sum() == pytest.approx(1e6)
    assert rows.at["A09", "impact"] > 0
    assert "control total of A is met without A09 (A)" in " ".join(blockers(workspace, "2026-02"))
