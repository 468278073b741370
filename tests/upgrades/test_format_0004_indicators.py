"""Format 0004 has poverty measures and quantiles among its designs, and poverty lines in its reports.

The fixture is a signed poverty gap of `tests.support.households`, with one corrected income; never regenerate it.
"""

import pandas as pd
import pytest

from core.record.integrity import restore
from core.releasing.verify import verify
from core.workflow.signing import signoff
from tests.support.fixtures import FIXTURES
from tests.support.households import households
from tests.support.reports import correct, direct
from tests.support.workspaces import SUPERVISOR, released, view


def test_a_stored_poverty_gap_verifies_and_can_be_corrected(workspace):
    restore(FIXTURES / "format-0004-indicators.db", workspace.store)
    assert verify(workspace).problems == []
    pinned = pd.read_csv(FIXTURES / "format-0004-indicators-release.csv", index_col="domain")
    pd.testing.assert_frame_equal(released(workspace)[list(pinned)], pinned, check_dtype=False, rtol=1e-12)
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A second look")
    correct(workspace, "h0", restore=True)
    own = households().query("domain == 'd0'")
    persons, shortfall = own["weight"] * own["members"], (1 - own["income"] / own["line"]).clip(0)
    assert direct(workspace).at["d0", "direct"] == pytest.approx((persons * shortfall).sum() / persons.sum())
