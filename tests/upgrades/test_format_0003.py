"""Format 0003 adds checks, policies, closings, links and withdrawals. Its fixture is simulated; never regenerate it."""

import pandas as pd
import pytest

from core.presenting.audit import trail_table
from core.record.integrity import restore
from core.releasing.release import release_of
from core.releasing.verify import verify
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTHS, SURVEY, view


@pytest.fixture(autouse=True)
def _restored(workspace):
    restore(FIXTURES / "format-0003.db", workspace.store)


def test_it_holds_every_new_kind_of_entry_and_verifies(workspace):
    new = {"policy", "settings", "link", "unlink", "date-levels", "accept", "withdraw", "reinstate"}
    assert new <= {entry.kind for entry in workspace.store.entries()}
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 5)
    assert all(trail_table(period.trail)["what"].all() for period in workspace.record().all_periods.values())


def test_its_state_and_its_release_are_as_they_were(workspace):
    record, first, second = workspace.record(), view(workspace).period, view(workspace, MONTHS[1]).period
    assert [period.label for period in record.withdrawn] == [MONTHS[2]]
    assert (first.closing, first.fit.groups["A"].without, first.fit.groups["A"].health) == (2, ("A00",), "Good")
    assert (second.policy.rule.by, second.policy.factor, record.settings[SURVEY].unit) == ("cv", 1.5, "posts")
    released = pd.read_csv(FIXTURES / "format-0003-release.csv")
    found = release_of(workspace, second).table[list(released)]
    pd.testing.assert_frame_equal(found, released, check_dtype=False, rtol=1e-12)
