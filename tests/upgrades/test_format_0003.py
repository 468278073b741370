"""Format 0003 adds checks, policies, closings, links and withdrawals. Its fixture is simulated; never regenerate it."""

import pandas as pd
import pytest

from core.presenting.audit import trail_table
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.record.integrity import restore
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTHS, SURVEY, view


@pytest.fixture(autouse=True)
def _restored(office):
    restore(FIXTURES / "format-0003.db", office.store)


def test_it_holds_every_new_kind_of_entry_and_verifies(office):
    new = {"policy", "settings", "link", "unlink", "date-levels", "accept", "withdraw", "reinstate"}
    assert new <= {entry.kind for entry in office.store.entries()}
    assert (verify(office).problems, verify(office).releases) == ([], 5)
    assert all(trail_table(month.trail)["what"].all() for month in office.record().all_months.values())


def test_its_state_and_its_release_are_as_they_were(office):
    record, first, second = office.record(), view(office).month, view(office, MONTHS[1]).month
    assert [month.month for month in record.withdrawn] == [MONTHS[2]]
    assert (first.closing, first.fit.groups["A"].without, first.fit.groups["A"].health) == (2, ("A00",), "Good")
    assert (second.policy.rule.by, second.policy.factor, record.settings[SURVEY].unit) == ("cv", 1.5, "posts")
    released = pd.read_csv(FIXTURES / "format-0003-release.csv")
    found = release_of(office, second).table[list(released)]
    pd.testing.assert_frame_equal(found, released, check_dtype=False, rtol=1e-12)
