"""Restoring a database that is in use, and putting one back under a running process."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from core.errors import Conflict
from core.record import schema
from core.record.workspace import DATABASE_FILE, Workspace
from core.releasing.verify import verify
from core.workflow.deciding import decisions
from core.workflow.signing import signoff
from tests.support.workspaces import ANALYST, SUPERVISOR, decide, decide_rest, load, ratios, sign, view


@pytest.mark.parametrize("held_from_the_start", [True, False])
def test_restore_takes_the_writes_that_are_still_in_the_wal_file(command, tmp_path, held_from_the_start):
    live, crashed = tmp_path / "live", tmp_path / "crashed"
    live.mkdir()
    with closing(sqlite3.connect(live / DATABASE_FILE)) as held:  # while it is open, nothing empties the -wal file
        held.execute("PRAGMA journal_mode = WAL")
        held.execute("SELECT * FROM sqlite_master").fetchall()
        with Workspace(live) as workspace:
            load(workspace)
            if not held_from_the_start:
                held.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            last = sign(workspace)
        shutil.copytree(live, crashed)
    before = {path.name: path.read_bytes() for path in crashed.iterdir()}
    assert len(before[f"{DATABASE_FILE}-wal"]) > 0
    command("restore", crashed / DATABASE_FILE)
    assert last.hash in command("verify").out
    assert {path.name: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("content", [None, b"", b"month,domain\n" * 100])
def test_what_is_no_backup_is_refused(command, tmp_path, content):
    if content is not None:
        (tmp_path / "b.db").write_bytes(content)
    assert "not a backup" in command("restore", "b.db", code=2).err


def put_back(workspace, seq):
    with workspace.store.writing() as writer:
        (entry,) = (entry for entry in writer.entries(0) if entry.seq == seq)
        writer.connection.execute(schema.entries.delete().where(schema.entries.c.seq > seq))
        writer.connection.execute(schema.head.update().values(seq=seq, hash=entry.hash))


@pytest.mark.parametrize("read_meanwhile", [False, True])
@pytest.mark.parametrize("regrown", [False, True])
def test_nothing_is_written_from_a_state_that_the_database_no_longer_has(any_workspace, read_meanwhile, regrown):
    load(any_workspace)
    decide_rest(any_workspace)
    shown = view(any_workspace)
    put_back(any_workspace, 1)
    if regrown:  # to the same length, by another process and with other decisions
        with Workspace(any_workspace.folder) as other:
            decide_rest(other, choice="direct")
    if read_meanwhile:
        any_workspace.record()
    with pytest.raises(Conflict, match="put back"):
        signoff.sign(any_workspace, SUPERVISOR, shown)
    with pytest.raises(Conflict, match="put back"):
        decisions.decide(any_workspace, ANALYST, shown.period, ["A05"], "model", "small-sample")
    assert view(any_workspace).frame.at["A00", "status"] == ("decided" if regrown else "open")
    assert "put back" in any_workspace.rewind
    sign(any_workspace)
    with Workspace(any_workspace.folder) as fresh:
        assert (verify(fresh).problems, verify(fresh).releases) == ([], 1)


@pytest.mark.parametrize("replace", [shutil.copyfile, shutil.move])
def test_a_file_that_is_replaced_is_noticed(workspace, tmp_path, replace):
    load(workspace)
    shutil.copyfile(workspace.folder / DATABASE_FILE, tmp_path / "earlier.db")
    load(workspace, ratios(seed=1))
    decide_rest(workspace)
    shown = view(workspace)
    replace(tmp_path / "earlier.db", workspace.folder / DATABASE_FILE)
    with pytest.raises(Conflict, match="put back"):
        signoff.sign(workspace, SUPERVISOR, shown)
    (entry,) = decide(workspace, ["A00"], "direct")
    assert entry.body.value == ratios().at[0, "direct"]
    with Workspace(workspace.folder) as fresh:
        assert verify(fresh).hash == entry.hash
