"""What release 0f74cae promised. Its fixtures were made by that commit: add to them, and never make them again."""

import shutil

import pytest

from core.record.office import Office
from tests.support.fixtures import RELEASE


@pytest.fixture
def old_office(tmp_path):
    with Office(shutil.copytree(RELEASE / "workspace", tmp_path / "workspace")) as opened:
        yield opened
