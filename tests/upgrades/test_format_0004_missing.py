"""Format 0004 keeps the codes of --missing with how a file was read.

Its fixture is simulated, from `tests.support.workspaces.ratios` with -9 as the first estimate; never regenerate it.
"""

from core.intake import ReadOptions
from core.record.integrity import restore
from core.releasing.verify import verify
from core.workflow.loading.recipes import recipe_of
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import SURVEY, view


def test_the_codes_are_part_of_the_surveys_recipe(workspace):
    restore(FIXTURES / "format-0004-missing.db", workspace.store)
    assert (verify(workspace).problems, view(workspace).period.signed) == ([], True)
    assert view(workspace).frame["direct"].isna().sum() == 1
    assert recipe_of(workspace, SURVEY).reading.missing == {"direct": ("-9",)}


def test_a_reading_without_codes_is_stored_as_before():
    assert "missing" not in ReadOptions().model_dump()
