import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from core.hosting import provider_checks
from core.record.workspace import DATABASE_FILE, SETTINGS_FILE
from tests.support.fixtures import FIXTURES
from tests.support.processes import CHECKOUT, free_port
from tests.support.provider import mock_provider
from tests.support.workspaces import load

SHIPPED = (CHECKOUT / "deploy" / SETTINGS_FILE).read_text()


@pytest.fixture(autouse=True)
def _roomy_disk(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**11))


@pytest.fixture
def settings(workspace, monkeypatch):
    """Writes the settings that ship, with the mock provider and any other changes."""
    monkeypatch.setenv("SECONDLOOK_CLIENT_SECRET", "for tests")
    monkeypatch.setenv("SECONDLOOK_COOKIE_SECRET", "for tests " * 4)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with mock_provider() as metadata:

        def write(old="", new=""):
            text = SHIPPED.replace("https://login.example.org/.well-known/openid-configuration", metadata)
            assert old in text
            (workspace.folder / SETTINGS_FILE).write_text(text.replace(old, new))

        yield write


def lines(output, state):
    return "\n".join(line for line in output.out.splitlines() if line.startswith(state))


def test_a_sound_installation_has_no_fault(workspace, settings, command, tmp_path):
    settings()
    load(workspace)
    command("backup", tmp_path)
    output = command("doctor")
    assert output.out.endswith("0 faults, 0 warnings.\n")
    subjects = {line.split()[1] for line in lines(output, "ok").splitlines()}
    assert subjects == {"Settings", "Database", "Sign-in", "Provider", "Cluster", "Disk", "Backup", "Stan"}


@pytest.mark.parametrize(
    ("old", "new", "state", "said"),
    [
        ("client_id", "client", "fault", "sign_in.client: there is no such setting"),
        ("/oauth2callback", "/callback", "fault", "followed by /oauth2callback"),
        ("secondlook.example.org/", "Secondlook.example.org:443/", "fault", "as browsers do: secondlook.example.org"),
        ("https://secondlook", "http://secondlook", "fault", "has no TLS"),
        ('["supervisor@example.org"]', "[]", "fault", "Nobody is a supervisor"),
        ("/.well-known/openid-configuration", "/keys", "fault", "should end in /.well-known"),
        ('url = "http://127.0.0.1:', 'url = "http://127.0.0.1:{port}/', "fault", "cannot be reached"),
        ("require_verified_email = true", "", "warning", "may not say whether an address is verified"),
        ("require_verified_email = true", 'claim = "preferred_username"', "warning", "which can be changed"),
        ("office =", 'database_url = "postgresql://me:QZ@QZ@127.0.0.1:{port}/x"\noffice =', "fault", "x on 127.0.0.1"),
    ],
)
def test_each_fault_is_named_and_the_rest_is_still_checked(settings, command, old, new, state, said):
    settings(old, new.format(port=free_port()))
    output = command("doctor", code=int(state == "fault"))
    assert said in lines(output, state)
    assert "stanli" in lines(output, "ok")
    assert "QZ" not in output.out + output.err


def test_a_clock_that_is_off(settings, command, monkeypatch):
    settings()
    monkeypatch.setattr(provider_checks, "time", SimpleNamespace(time=lambda: datetime.now(UTC).timestamp() + 600))
    assert "Synchronise the clocks" in lines(command("doctor", code=1), "fault")


def test_an_old_backup_and_a_full_disk(workspace, command, tmp_path, monkeypatch):
    assert "None is known" in lines(command("doctor"), "warning")
    command("backup", "one.db")
    note = workspace.folder / "last-backup.json"
    then = (datetime.now(UTC) - timedelta(hours=49)).isoformat()
    note.write_text(json.dumps(json.loads(note.read_text()) | {"at": then}))
    (tmp_path / "one.db").unlink()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3 * 10**8))
    output = command("doctor", code=1)
    assert "49 hours old" in lines(output, "fault")
    assert "0.3 GB is free for the workspace" in lines(output, "fault")
    assert "no longer there" in lines(output, "warning")


def test_it_creates_and_migrates_nothing(command, tmp_path):
    assert "has no record yet" in command("doctor").out
    assert list(tmp_path.iterdir()) == []
    shutil.copy(FIXTURES / "format-0001.db", tmp_path / DATABASE_FILE)
    assert "has format 0001" in lines(command("doctor", "--workspace", tmp_path), "warning")
    with closing(sqlite3.connect(tmp_path / DATABASE_FILE)) as database:
        assert database.execute("SELECT version_num FROM alembic_version").fetchall() == [("0001",)]


def test_a_database_that_takes_no_writes(postgres, command, monkeypatch):
    monkeypatch.setenv("SECONDLOOK_DATABASE_URL", f"{postgres}/postgres")
    assert "holds 0 entries" in lines(command("doctor"), "ok")
    monkeypatch.setenv("SECONDLOOK_DATABASE_URL", f"{postgres}/postgres?options=-c default_transaction_read_only=on")
    assert "Name the primary" in lines(command("doctor", code=1), "fault")
