"""Take the pictures in docs/images again, from a new demo: python -m scripts.screenshots"""

import tempfile
from pathlib import Path

from core.demo.workspace import POVERTY
from tests.support.processes import CHECKOUT, Server, chromium, secondlook
from tests.support.screen import Screen

IMAGES = CHECKOUT / "docs" / "images"


def take(workspace: Path) -> None:
    with Server(workspace) as server, chromium() as browser:
        screen = Screen(browser, server.url, size=(1440, 900))
        screen.enter("Analyst", "analyst", "review").sees("Reports that move it most")
        screen.page.screenshot(path=IMAGES / "review.png")
        screen.open(survey=POVERTY).page.locator(".map svg").wait_for()
        screen.page.screenshot(path=IMAGES / "map.png")
        screen.enter("Supervisor", "supervisor", "sign_off", survey=POVERTY, month="2024").sees("Release hash")
        screen.page.screenshot(path=IMAGES / "sign-off.png", clip={"x": 0, "y": 0, "width": 1440, "height": 640})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        secondlook("demo", "--no-serve", "--workspace", demo := Path(folder) / "demo")
        take(demo)
