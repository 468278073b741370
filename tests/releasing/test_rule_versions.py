"""Each release is worked out again under the version of the publishing rule that it was signed with."""

import shutil

import pytest

from core.publishing import publish
from core.releasing.verify import verify
from tests.support.fixtures import SECOND_RELEASE
from tests.support.workspaces import load, sign, view


@pytest.fixture
def change_todays_rule(monkeypatch):
    closing_levels = publish.closing_levels
    return lambda: monkeypatch.setattr(publish, "closing_levels", lambda *given: closing_levels(*given) + 1)


def test_earlier_releases_verify_and_show_as_signed_under_a_changed_rule(open_workspace, tmp_path, change_todays_rule):
    folder = shutil.copytree(SECOND_RELEASE / "workspace", tmp_path / "workspace")

    def levels(month):
        return view(open_workspace(folder), month, "Ratios").frame["published_level"]

    signed, still_open = levels("2026-02"), levels("2026-03")
    change_todays_rule()
    assert verify(open_workspace(folder)).problems == []
    assert levels("2026-02").equals(signed)
    assert (levels("2026-03") - still_open).tolist() == pytest.approx([1] * 40)


def test_a_new_release_names_todays_version_and_is_held_to_it(workspace, change_todays_rule):
    load(workspace)
    assert sign(workspace).body.rule_version == publish.RULE_VERSION
    assert '"rule_version":2' in workspace.store.entries()[-1].body.model_dump_json()
    change_todays_rule()
    assert "does not follow from the trail" in verify(workspace).problems[0]
