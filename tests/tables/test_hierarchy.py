"""Expected values are worked by hand."""

import numpy as np
import pytest

from core.tables.hierarchy import Hierarchy

# Row 0 has the leaf 1 and the parent 2; 2 has the leaves 3 and 4; 5 stands alone.
RAGGED = np.array([-1, 0, 0, 2, 2, -1])


def test_a_ragged_forest_adds_up_whatever_its_parents_held():
    hierarchy = Hierarchy.of(RAGGED)
    assert hierarchy.tier.tolist() == [2, 0, 1, 0, 0, 0]
    assert hierarchy.add_up(np.array([np.nan, 1, 99, 2, 4, 8])).tolist() == [7, 1, 6, 2, 4, 8]
    assert hierarchy.add_up(np.ones((2, 3, 6)))[1, 2].tolist() == [3, 1, 2, 1, 1, 1]


def test_a_chain_may_be_as_deep_as_it_is_long():
    assert Hierarchy.of(np.r_[np.arange(1, 40), -1]).tier.tolist() == list(range(40))


def test_a_cycle_is_refused():
    with pytest.raises(ValueError, match="cycle"):
        Hierarchy.of(np.array([1, 2, 1]))
