import numpy as np
import pytest

from core.errors import Refused
from core.publishing import rescale
from core.publishing.totals import group_totals
from core.publishing.verify import verify
from core.workflow import adjustments
from tests.support.workspaces import (
    MONTHS,
    SUPERVISOR,
    decide,
    decide_rest,
    load,
    publish_direct_from,
    ratios,
    released,
    sign,
    view,
)


def test_a_benchmark_moves_only_undecided_model_estimates_and_holds_after_later_decisions(office):
    publish_direct_from(office)
    load(office)
    decide_rest(office)
    before = view(office).frame
    total = group_totals(view(office)).at["A", "decided"] * 1.01
    adjustments.benchmark(office, SUPERVISOR, view(office).month, "A", total, "The national figure")
    decide(office, ["A00"], "direct")
    sign(office)
    after = released(office)
    assert after.loc[after["group"] == "A", "level"].sum() == pytest.approx(total, rel=1e-12)
    fixed = ["A01", "A29", "B10"]  # decided, published direct, and in another group
    assert after.loc[fixed, "value"].equals(before.loc[fixed, "value"])
    assert verify(office).problems == []


def test_a_total_that_cannot_be_met_blocks_sign_off(office):
    load(office)
    adjustments.benchmark(office, SUPERVISOR, view(office).month, "A", 1.0, "A typo")
    with pytest.raises(Refused, match="cannot be rescaled"):
        sign(office)


def test_siblings_make_room_for_a_fixed_count():
    parent = np.array([-1, 0, 0, 1, 1, 2, 2])
    value = np.array([100.0, 60, 40, 50, 40, 10, 30])  # the model had 20 for the fourth
    rescaled = rescale.add_up(value, parent, np.arange(7) != 3)
    assert rescaled[[0, 3]].tolist() == [100, 50]
    np.testing.assert_allclose(np.bincount(parent[1:], rescaled[1:]), rescaled[:3])


@pytest.mark.parametrize("seed", range(30))
def test_counts_add_up_whichever_leaves_are_fixed(seed):
    rng = np.random.default_rng(seed)
    parent = np.r_[-1, 0, 0, 0, np.repeat([1, 2, 3], 3)]
    leaves = rng.uniform(1, 50, 9)
    value = np.r_[leaves.sum(), leaves.reshape(3, 3).sum(axis=1), leaves]
    free = np.r_[[True] * 4, rng.random(9) < 0.6]
    value[~free] *= rng.lognormal(0, 1.5, (~free).sum())
    rescaled = rescale.add_up(value, parent, free)
    np.testing.assert_allclose(np.bincount(parent[1:], rescaled[1:]), rescaled[:4])
    assert (rescaled > 0).all()
    assert np.array_equal(rescaled[~free], value[~free])


def test_released_levels_meet_a_total_though_a_new_domain_has_none(office):
    load(office, ratios(MONTHS[:2]).drop(index=9))
    adjustments.benchmark(office, SUPERVISOR, view(office, "2026-02").month, "A", 1e6, "why")
    rows = view(office, "2026-02").frame
    assert rows.loc[rows["group"] == "A", "published_level"].sum() == pytest.approx(1e6)
    assert rows.at["A09", "impact"] > 0
