"""Real processes for tests and benchmarks: the command, the server, Chromium and PostgreSQL. All stay on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "core"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("SECONDLOOK_")}
ENVIRONMENT |= {"PYTHONPATH": str(CHECKOUT), "NO_PROXY": "127.0.0.1,localhost", "no_proxy": "127.0.0.1,localhost"}
_QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


def secondlook(*arguments, check=True, **more):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, env=ENVIRONMENT, **more)
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def answers(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=2):
            return True
    except OSError:
        return False


class Server:
    def __init__(self, workspace, port=None, command=None, prefix="", start=subprocess.Popen):
        self.workspace, self.port = Path(workspace), port or free_port()
        self.url = f"http://127.0.0.1:{self.port}{prefix}"
        self.command, self.start = command or [*COMMAND, "serve"], start
        self.log = self.workspace.parent / f"server-{self.port}.log"

    def __enter__(self):
        with self.log.open("ab") as log:
            self.process = self.start(
                [*map(str, self.command), "--workspace", str(self.workspace), "--port", str(self.port)],
                stdout=log,
                stderr=log,
                env=ENVIRONMENT,
                cwd=self.workspace.parent,
            )
        wait_until(lambda: self.process.poll() is not None or answers(f"{self.url}/_stcore/health"), "the server")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()


def chromium_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium(lean=False):
    """`lean` takes the headless shell if it is installed: the same engine, without the cost of a browser's windows."""
    from playwright.sync_api import sync_playwright

    program = (lean and shutil.which("chromium-headless-shell")) or chromium_path()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET_CHROMIUM)
        yield browser
        browser.close()
