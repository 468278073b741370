"""Format 0004 keeps how a period's history was built from a census.

Its fixture is simulated, from `tests.support.censuses` for 2023 to 2026; never regenerate it.
"""

from core.record.integrity import restore
from core.releasing.verify import verify
from tests.support.censuses import census_of_ratios, survey_of
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTHS, load, view


def test_the_next_period_gets_its_history_from_the_stored_census(workspace):
    restore(FIXTURES / "format-0004-history.db", workspace.store)
    signed = view(workspace).period.fit
    assert signed.body.history == "History for 2026-01 was built from census.csv, with up to 3 earlier years."
    assert load(workspace, survey_of(census_of_ratios(range(2023, 2027)), MONTHS[:2])).stored == [MONTHS[1]]
    assert view(workspace, MONTHS[1]).frame["history"].notna().all()
    assert (verify(workspace).problems, view(workspace).period.fit) == ([], signed)


def test_a_period_without_built_history_is_stored_as_before(workspace):
    load(workspace)
    assert "history" not in view(workspace).period.fit.body.model_dump()
