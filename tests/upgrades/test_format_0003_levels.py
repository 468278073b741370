"""Releases that ec23d07 signed with guessed levels or a lost decision, beside some that it got right.

The fixture is simulated, with a survey for each case; never regenerate it.
"""

import numpy as np
import pytest

from core.record.integrity import restore
from core.releasing.staleness import level_warning, outdated
from core.releasing.verify import verify
from core.workflow.signing import signoff
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTHS, SUPERVISOR, view

JAN, FEB, MAR = MONTHS


@pytest.fixture(autouse=True)
def _stored(workspace):
    restore(FIXTURES / "format-0003-levels.db", workspace.store)


def test_all_verify_and_only_those_with_wrong_levels_say_so(workspace):
    assert verify(workspace).problems == []
    record = workspace.record()
    said = {key for key, period in record.periods.items() if "earlier rule" in level_warning(workspace, record, period)}
    assert said == {("Repeated", MAR), ("Recoded", FEB)}
    assert [survey for survey in record.surveys if outdated(workspace, record, survey)] == ["Repeated"]
    assert view(workspace, JAN, "Withdrawn").count("open") == 0


def test_a_release_that_restarted_from_old_levels_can_be_reissued(workspace):
    assert signoff.reissue(workspace, SUPERVISOR, workspace.record(), "Repeated", "It restarted") == [MAR]
    february, march = (view(workspace, label, "Repeated") for label in (FEB, MAR))
    np.testing.assert_allclose(march.column("previous_level"), february.column("published_level"))


def test_a_new_classification_does_not_go_out_of_date_with_the_month_before(workspace):
    signoff.reopen(workspace, SUPERVISOR, view(workspace, JAN, "Reclassified").period, "A correction")
    assert outdated(workspace, workspace.record(), "Reclassified") == []
