"""Format 0003 with a map, neighbours and earlier periods. Never regenerate its fixture."""

import pandas as pd

from core.evaluation.draws import draws_file
from core.presenting.exports import sign_off_report
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.record.integrity import restore
from core.workflow.lending import outdated_groups
from tests.support.fixtures import FIXTURES


def test_it_verifies_and_gives_its_release_its_map_and_its_draws(office):
    restore(FIXTURES / "format-0003-borrowing.db", office.store)
    record = office.record()
    signed, later = record.months_of("Districts")
    assert (verify(office).problems, verify(office).releases) == ([], 1)
    released = pd.read_csv(FIXTURES / "format-0003-borrowing-release.csv", dtype={"month": str, "domain": str})
    pd.testing.assert_frame_equal(release_of(office, signed).table[list(released)], released, check_dtype=False)
    assert sign_off_report(office, release_of(office, signed)).count(b'<path d="M') >= 32
    assert later.fit.groups["N"].window[0].without == ("0202",)
    assert not outdated_groups(office, record, later)
    assert draws_file(office, later.fit, "N")
