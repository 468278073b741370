import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sqlalchemy import text

from core.hosting.backups import last_backup
from core.record.copies import scratch_folder
from tests.support.processes import CHECKOUT, COMMAND
from tests.support.workspaces import decide, load

DEPLOY = CHECKOUT / "deploy"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups"


def test_a_folder_keeps_its_last_backups_and_every_other_file(workspace, command, folder):
    load(workspace)
    command("backup", folder / "before-the-upgrade.db")
    made = []
    for domain in ("A00", "A01", "A02"):
        decide(workspace, [domain])
        command("backup", folder, "--keep", 2)
        made.append(last_backup(workspace.folder).file)
    assert sorted(map(str, folder.iterdir())) == [str(folder / "before-the-upgrade.db"), *made[1:]]
    said = command("restore", made[-1], "--workspace", "elsewhere").err
    assert f"Restored 4 entries to {Path('elsewhere', 'secondlook.db').resolve()}." in said
    assert "Make the folder first" in command("backup", "missing", "--keep", 2, code=2).err


def test_a_damaged_or_empty_record_pushes_no_good_backup_out(workspace, command, folder):
    load(workspace)
    command("backup", folder)
    good = last_backup(workspace.folder)
    with workspace.store.engine.begin() as connection:
        connection.execute(text("UPDATE entries SET actor = 'Someone else'"))
    assert "the record is damaged" in command("backup", folder, "--keep", 1, code=2).err
    assert last_backup(workspace.folder) == good
    with workspace.store.engine.begin() as connection:
        connection.execute(text("DELETE FROM entries"))
        connection.execute(text(f"UPDATE head SET seq = 0, hash = '{'0' * 64}'"))
    assert "The record is empty" in command("backup", folder, "--keep", 1, code=2).err
    assert last_backup(workspace.folder) == good
    assert good.file in map(str, folder.iterdir())


def test_the_timers_command_runs(workspace, command, folder):
    load(workspace)
    unit = (DEPLOY / "secondlook-backup.service").read_text()
    (line,) = (line for line in unit.splitlines() if line.startswith("ExecStart="))
    command(*shlex.split(line.replace("/var/backups/secondlook", str(folder)))[1:])
    assert len(list(folder.iterdir())) == 1


def test_systemd_accepts_the_units(tmp_path, require_tool):
    require_tool(shutil.which("systemd-analyze"), "systemd")
    for unit in (*DEPLOY.glob("*.service"), *DEPLOY.glob("*.timer")):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/secondlook/bin/secondlook", COMMAND[0]))
    done = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "secondlook" in line]) == (0, [])


def test_the_next_backup_removes_a_killed_ones_copy_and_not_a_running_ones(workspace, command, folder):
    load(workspace)
    killed = (
        "import os, sys; from core.cli import main; from core.record import integrity; "
        "integrity.replace_file = lambda *_: os._exit(9); main()"
    )
    line = [sys.executable, "-c", killed, "backup", folder, "--workspace", workspace.folder]
    assert subprocess.run(line, cwd=CHECKOUT).returncode == 9
    assert list(folder.rglob("backup.db"))
    command("backup", folder)
    assert list(map(str, folder.iterdir())) == [last_backup(workspace.folder).file]
    with scratch_folder(folder) as running:
        command("backup", folder)
        assert running.is_dir()
