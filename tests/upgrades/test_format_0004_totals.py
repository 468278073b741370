"""Format 0004 holds dimensions, joint uncertainty, totals and changes.

Its fixture is simulated, from `tests.support.worlds.continuous`: two signed months of ratios by region that borrow over
time, with a correlation of samples and an own value that has a standard error. Never regenerate it.
"""

from core.record.integrity import restore
from core.releasing.totals_and_changes import changes_of, totals_of
from core.releasing.verify import verify
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import view


def test_its_totals_and_changes_follow_from_its_trail(workspace):
    restore(FIXTURES / "format-0004-totals.db", workspace.store)
    record, period = workspace.record(), view(workspace, "2026-02").period
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 2)
    assert (period.policy.sample_correlation, list(period.decided.own_errors.values())) == ((0.4,), [0.002])
    assert totals_of(workspace, record, period)["level_se"].count() == 7
    assert changes_of(workspace, record, period, 2)["change"].count() == 43
