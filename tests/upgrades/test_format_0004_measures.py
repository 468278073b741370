"""Format 0004 has the other readings of a file, and confirmed measures.

This fixture is simulated, from `tests.support.surveys.changes_in_points`; never regenerate it.
"""

from core.record.integrity import restore
from core.releasing.verify import verify
from core.tables.measures import VALUE
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTH


def test_one_survey_is_confirmed_and_the_other_waits(workspace):
    restore(FIXTURES / "format-0004-measures.db", workspace.store)
    record = workspace.record()
    confirmed, waiting = (record.period(survey, MONTH) for survey in ("Confirmed", "Waiting"))
    assert (record.other_readings(confirmed), confirmed.unit) == ((), "posts")
    assert record.other_readings(waiting) == (VALUE,)
    assert verify(workspace).problems == []
