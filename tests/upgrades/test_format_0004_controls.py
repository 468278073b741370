"""Format 0004 holds control totals, a standing rule and rounding.

Its fixture is simulated, from `tests.support.worlds.continuous`: two signed months of ratios with an exact control of a
level, one with an error, the direct totals by region and a held domain. The second is pro rata. Never regenerate it.
"""

import pytest

from core.record.integrity import restore
from core.releasing.verify import verify
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import released, view


def test_its_releases_follow_from_its_controls(workspace):
    restore(FIXTURES / "format-0004-controls.db", workspace.store)
    controls, release = view(workspace, "2026-02").period.controls, released(workspace, "2026-02")
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 2)
    assert controls.in_words() == "2 control totals by group, the direct totals by region; pro rata; holding G0-0101"
    sums = release.groupby("group")[["level", "rounded"]].sum().loc["G0"]
    assert sums.tolist() == pytest.approx([controls.stated[0].value] * 2, rel=1e-12)
