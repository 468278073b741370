"""The rest of format 0003: how a file was read, own values and a supervisor's acts. Never regenerate its fixture."""

import pandas as pd

from core.presenting.audit import trail_table
from core.record.integrity import restore
from core.releasing.release import release_of
from core.releasing.verify import verify
from core.workflow.loading import proposals
from tests.support.fixtures import FIXTURES


def test_it_verifies_and_gives_its_release_and_its_recipe(workspace):
    restore(FIXTURES / "format-0003-review.db", workspace.store)
    record = workspace.record()
    period, households = record.period("Towns", "2021/22"), record.period("Households", "wave 01")
    assert {"send-back", "settle", "unsettle"} <= {entry.kind for entry in period.trail}
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 1)
    assert trail_table(period.trail)["what"].all()
    released = pd.read_csv(FIXTURES / "format-0003-review-release.csv")
    pd.testing.assert_frame_equal(release_of(workspace, period).table[list(released)], released, check_dtype=False)
    assert {"own", "model"} == set(released["source"])
    assert proposals.usual_reading(workspace.settings, [period]).where == ("kind=town",)
    assert list(proposals.usual_registers(workspace, [period])) == ["register.csv"]
    assert (households.fit.body.design.measure, households.fit.body.design.lonely_psu) == ("mean", "average")
