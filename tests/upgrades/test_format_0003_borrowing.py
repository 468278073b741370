"""Format 0003 with a map, neighbours and earlier periods. Never regenerate its fixture."""

import pandas as pd

from core.evaluation.draws import draws_file
from core.presenting.exports import sign_off_report
from core.record.integrity import restore
from core.releasing.release import release_of
from core.releasing.verify import verify
from core.workflow.refitting.borrowing import outdated_groups
from tests.support.fixtures import FIXTURES


def test_it_verifies_and_gives_its_release_its_map_and_its_draws(workspace):
    restore(FIXTURES / "format-0003-borrowing.db", workspace.store)
    record = workspace.record()
    signed, later = record.periods_of("Districts")
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 1)
    released = pd.read_csv(FIXTURES / "format-0003-borrowing-release.csv", dtype={"month": str, "domain": str})
    pd.testing.assert_frame_equal(release_of(workspace, signed).table[list(released)], released, check_dtype=False)
    assert sign_off_report(workspace, release_of(workspace, signed)).count(b'<path d="M') >= 32
    assert later.fit.groups["N"].window[0].without == ("0202",)
    assert not outdated_groups(workspace, record, later)
    assert draws_file(workspace, later.fit, "N")
