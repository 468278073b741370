import os
import uuid
from pathlib import Path

import pytest

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """Reference data that the project does not carry."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("the reference data are not beside the checkout")
    return OUTSIDE_DATA


@pytest.fixture(autouse=True)
def _no_real_database(monkeypatch):
    monkeypatch.delenv("SECONDLOOK_DATABASE_URL", raising=False)


@pytest.fixture(scope="session")
def require_tool():
    def require(found, name):
        if not found:
            (pytest.fail if os.environ.get("SECONDLOOK_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")

    return require


@pytest.fixture
def office(tmp_path):
    from core.review.office import Office

    with Office(tmp_path / "workspace") as opened:
        yield opened


@pytest.fixture(scope="session")
def postgres(require_tool):
    from tests.support.postgres import postgres_server, programs_folder

    require_tool(programs_folder(), "PostgreSQL")
    with postgres_server() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def any_office(request, tmp_path):
    """An empty workspace, on each database in turn."""
    from core.review.office import SETTINGS_FILE, Office

    folder = tmp_path / "workspace"
    if request.param == "postgresql":
        import psycopg

        server, name = request.getfixturevalue("postgres"), f"test_{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        folder.mkdir()
        (folder / SETTINGS_FILE).write_text(f'database_url = "{server}/{name}"')
    with Office(folder) as opened:
        yield opened
