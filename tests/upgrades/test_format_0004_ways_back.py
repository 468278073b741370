"""Format 0004 has amended and restored reports, cancelled reopenings and withdrawn censuses.

Its second fixture is simulated, from `tests.support.reports`; never regenerate it.
"""

import pandas as pd
import pytest

from core.evaluation.archive import truth_of
from core.record.integrity import restore
from core.releasing.verify import verify
from core.workflow.signing import signoff
from tests.support.fixtures import FIXTURES
from tests.support.reports import correct
from tests.support.workspaces import MONTH, SUPERVISOR, SURVEY, released, view


@pytest.fixture(autouse=True)
def _stored(workspace):
    restore(FIXTURES / "format-0004-ways-back.db", workspace.store)


def test_what_was_taken_back_stays_out_of_its_releases_and_its_census(workspace):
    period = view(workspace).period
    assert (verify(workspace).problems, period.state) == ([], "Signed, revision 2")
    pinned = pd.read_csv(FIXTURES / "format-0004-ways-back-release.csv", index_col="domain")
    pd.testing.assert_frame_equal(released(workspace)[list(pinned)], pinned, check_dtype=False, rtol=1e-12)
    edits = {made.unit: made.edit.values for made in period.fit.body.edits}
    assert edits == {"A0-0": {"current": 102}, "B0-0": {"weight": 90}}
    assert ("A3" in period.decisions, "A4" in period.decisions) == (False, True)
    assert set(truth_of(workspace, workspace.record(), SURVEY)[MONTH]["truth"]) == {1.01}


def test_its_reports_can_be_restored_and_that_can_be_cancelled(workspace):
    signed = view(workspace)
    signoff.reopen(workspace, SUPERVISOR, signed.period, "A second look")
    correct(workspace, "A0-0", restore=True)
    loaded = workspace.inputs(signed.period.fits[-1]).set_index("domain")
    assert view(workspace).frame.at["A0", "direct"] == loaded.at["A0", "direct"]
    signoff.cancel_reopening(workspace, SUPERVISOR, view(workspace).period, "It was right")
    pd.testing.assert_frame_equal(view(workspace).frame, signed.frame)
