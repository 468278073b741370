"""Format 0004 stores the version of each release's publishing rule. Its fixture is simulated; never regenerate it."""

import pandas as pd

from core.record.integrity import restore
from core.releasing.verify import verify
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import released, view


def test_its_release_follows_from_its_trail_under_version_2(workspace):
    restore(FIXTURES / "format-0004.db", workspace.store)
    assert (verify(workspace).problems, verify(workspace).releases, view(workspace).period.rule_version) == ([], 1, 2)
    pinned = pd.read_csv(FIXTURES / "format-0004-release.csv", index_col="domain")
    pd.testing.assert_frame_equal(released(workspace)[list(pinned)], pinned, check_dtype=False, rtol=1e-12)
    assert set(pinned["source"]) == {"model", "direct", "robust", "own"}
