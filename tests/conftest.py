import gc
import os
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# The test processes fill the cores already, and idle BLAS threads spin. NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # later collections skip the imported libraries
    gc.set_threshold(50_000)  # as in the command


@pytest.fixture(scope="session")
def outside_data():
    """Reference data that the project does not carry."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("the reference data are not beside the checkout")
    return OUTSIDE_DATA


@pytest.fixture(autouse=True)
def _no_real_database(monkeypatch):
    monkeypatch.delenv("SECONDLOOK_DATABASE_URL", raising=False)


@pytest.fixture(autouse=True)
def _no_forks_of_this_process(monkeypatch):
    monkeypatch.setattr("core.parallel._MOST_FORKS", 0)  # it has threads and open databases


@pytest.fixture(scope="session")
def require_tool():
    def require(found, name):
        if not found:
            (pytest.fail if os.environ.get("SECONDLOOK_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")

    return require


@pytest.fixture
def workspace(tmp_path):
    from core.record.workspace import Workspace

    with Workspace(tmp_path / "workspace") as opened:
        yield opened


@pytest.fixture
def open_workspace():
    """Opens the workspace in a folder, until the test ends."""
    from core.record.workspace import Workspace

    with ExitStack() as opened:
        yield lambda folder: opened.enter_context(Workspace(folder))


@pytest.fixture(scope="session")
def postgres(require_tool):
    from tests.support.postgres import postgres_server, programs_folder

    require_tool(programs_folder(), "PostgreSQL")
    with postgres_server() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def any_workspace(request, tmp_path):
    """An empty workspace, on each database in turn."""
    from core.record.workspace import SETTINGS_FILE, Workspace

    folder = tmp_path / "workspace"
    if request.param == "postgresql":
        import psycopg

        server, name = request.getfixturevalue("postgres"), f"test_{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        folder.mkdir()
        (folder / SETTINGS_FILE).write_text(f'database_url = "{server}/{name}"')
    with Workspace(folder) as opened:
        yield opened


@pytest.fixture
def command(monkeypatch, capfd, tmp_path):
    """Runs a command in this process, in an empty folder, and returns what it printed as `out` and `err`."""
    from core.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["secondlook", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        output = capfd.readouterr()
        assert ended.value.code == code, output.err
        return output

    return run


@pytest.fixture
def forked_jobs(monkeypatch):
    """Jobs start without their imports, and without a pool of workers that would import it all again."""
    from core.workflow.background import jobs
    from tests.support import forking

    monkeypatch.setattr(jobs, "subprocess", SimpleNamespace(Popen=forking.start, DEVNULL=subprocess.DEVNULL))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def session(monkeypatch, forked_jobs):
    """Opens the app on an office, as a person, without a browser."""
    import streamlit as st

    from pages.parts.shared import component, visit
    from tests.support.app import Session

    downloads, download_button = {}, st.download_button

    def noted(label, content, file_name, **more):
        downloads[file_name] = content  # a browser would ask the server for it
        return download_button(label, content, file_name, **more)

    monkeypatch.setattr(st, "download_button", noted)

    def start(workspace, actor):
        monkeypatch.setattr(visit, "_opened", lambda *_: workspace)
        component.component.cache_clear()  # each AppTest has a registry of its own
        return Session(workspace, actor, downloads)

    st.config.set_option("server.address", "127.0.0.1")  # as `secondlook serve` does
    return start
