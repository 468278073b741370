from pathlib import Path

import pytest

from tests.support import forking
from tests.support.processes import CHECKOUT, Server, chromium, chromium_path
from tests.support.screen import Screen


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="package")
def _chromium(require_tool):
    # Not for the whole session: Playwright keeps an event loop running, which other tests must not inherit.
    require_tool(chromium_path(), "Chromium")
    with chromium(lean=True) as opened:
        yield opened


@pytest.fixture
def browser(_chromium):
    """The shared Chromium. Each tab has a context of its own, which ends with the test."""
    yield _chromium
    for context in _chromium.contexts:
        context.close()


@pytest.fixture
def server(workspace):
    with Server(workspace.folder, start=forking.start) as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def screens(browser, request):
    """Opens tabs. At the end none may have logged an error, shown a fault or contacted another host."""
    opened = []

    def new(server, **more):
        opened.append(Screen(browser, server.url, **more))
        return opened[-1]

    yield new
    for number, screen in enumerate(opened):
        screen.page.screenshot(path=CHECKOUT / "test-results" / f"{request.node.name}-{number}.png")
        assert "fault of its own" not in screen.text
        assert (screen.errors, screen.hosts) == ([], {None, "127.0.0.1"})


@pytest.fixture
def screen(server, screens):
    return screens(server)
