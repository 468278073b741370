import pytest

from tests.support.processes import Server, secondlook
from tests.support.tutorials import walk_tutorials


@pytest.mark.slow
def test_the_analyst_and_the_supervisor_reach_their_results(tmp_path, screens):
    secondlook("demo", "--no-serve", "--workspace", tmp_path / "demo")
    with Server(tmp_path / "demo") as server:
        screen = screens(server)
        walk_tutorials(screen, server.workspace)
        assert "Signed off" in screen.text
        screen.page.goto("about:blank")  # a tab that outlives its server logs errors
