import pytest

from tests.support.processes import Server, secondlook
from tests.support.tutorials import walk_tutorials


@pytest.fixture
def server(tmp_path):
    secondlook("demo", "--no-serve", "--workspace", tmp_path / "demo")
    with Server(tmp_path / "demo") as running:
        yield running


@pytest.mark.slow
def test_the_analyst_and_the_supervisor_reach_their_results(server, screen):
    walk_tutorials(screen, server.workspace)
    assert "Supervisor (unverified) signed revision 1" in screen.text
