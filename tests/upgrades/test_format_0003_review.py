"""The rest of format 0003: how a file was read, own values and a supervisor's acts. Never regenerate its fixture."""

import pandas as pd

from core.presenting.audit import trail_table
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.record.integrity import restore
from core.workflow import proposals
from tests.support.fixtures import FIXTURES


def test_it_verifies_and_gives_its_release_and_its_recipe(office):
    restore(FIXTURES / "format-0003-review.db", office.store)
    record = office.record()
    month, households = record.month("Towns", "2021/22"), record.month("Households", "wave 01")
    assert {"send-back", "settle", "unsettle"} <= {entry.kind for entry in month.trail}
    assert (verify(office).problems, verify(office).releases) == ([], 1)
    assert trail_table(month.trail)["what"].all()
    released = pd.read_csv(FIXTURES / "format-0003-review-release.csv")
    pd.testing.assert_frame_equal(release_of(office, month).table[list(released)], released, check_dtype=False)
    assert {"own", "model"} == set(released["source"])
    assert proposals.usual_reading(office.settings, [month]).where == ("kind=town",)
    assert list(proposals.usual_registers(office, [month])) == ["register.csv"]
    assert (households.fit.body.design.measure, households.fit.body.design.lonely_psu) == ("mean", "average")
