"""Going on with the work in workspaces that earlier releases wrote. tests/released holds them to their numbers."""

import shutil

import pytest

from core.record.workspace import Workspace
from tests.support.fixtures import FIRST_RELEASE


@pytest.fixture
def old_workspace(tmp_path):
    with Workspace(shutil.copytree(FIRST_RELEASE / "workspace", tmp_path / "workspace")) as opened:
        yield opened
