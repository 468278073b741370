"""A workspace that the account may read and not change, as an auditor's or an archived one."""

import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.support.fixtures import FIXTURES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sets POSIX permissions")
NOBODY = 65534


@pytest.fixture
def folder(monkeypatch):
    """A workspace of the first format, where any account can reach it, beside the folder for temporary files."""
    with tempfile.TemporaryDirectory() as name:
        (root := Path(name)).chmod(0o755)
        for part in ("workspace", "temporary"):
            (root / part).mkdir()
        (root / "temporary").chmod(0o777)
        shutil.copyfile(FIXTURES / "format-0001.db", root / "workspace" / "secondlook.db")
        monkeypatch.setattr(tempfile, "tempdir", str(root / "temporary"))
        yield root / "workspace"


@contextmanager
def read_only(folder):
    """Without the right to write in `folder`. Root has every right, so it becomes another account meanwhile."""
    account, before = os.geteuid(), {file: file.read_bytes() for file in folder.iterdir()}
    for path in (*before, folder):
        path.chmod(0o555)
    os.seteuid(account or NOBODY)
    try:
        yield
    finally:
        os.seteuid(account)
        folder.chmod(0o755)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    assert not list(Path(tempfile.gettempdir()).iterdir())


def test_it_is_verified_and_exported_as_a_writable_one_is(command, folder, tmp_path):
    def outputs(workspace):
        lines = (["verify"], ["status", "--survey", "Jobs", "--month", "2026-01"], ["export", "--survey", "Jobs"])
        return [command(*line, "--workspace", workspace).out for line in lines]

    withdrawal = ("withdraw", "--survey", "Reports", "--reason", "A stray file", "--workspace")
    expected = outputs(writable := shutil.copytree(folder, tmp_path / "writable"))
    command(*withdrawal, writable)
    with read_only(folder):
        assert outputs(folder) == expected
        assert "is read-only, so nothing was saved" in command(*withdrawal, folder, code=2).err


def test_writes_that_are_still_in_the_log_are_seen(command, folder):
    command("verify", "--workspace", folder)
    with closing(sqlite3.connect(folder / "secondlook.db", isolation_level=None)) as server:
        server.execute("UPDATE entries SET actor = 'Someone else'")
        assert (folder / "secondlook.db-wal").stat().st_size
        with read_only(folder):
            assert "does not match its hash" in command("verify", "--workspace", folder, code=1).err
