"""What each release promised, seen from outside: through the command, the public API and the pages.

The fixtures were made by the commit that they are named after. Add to these tests, and never change them.
"""

import shutil

import pytest

from tests.support.fixtures import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder of a release's fixtures."""
    return request.param


@pytest.fixture
def copy_workspace(tmp_path):
    """Puts a release's workspace where the command looks for one."""
    return lambda release: shutil.copytree(release / "workspace", tmp_path / "workspace")
