"""Restoring a database that is in use, and putting one back under a running process."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from core.errors import Conflict
from core.publishing.verify import verify
from core.record import schema
from core.record.office import DATABASE_FILE, Office
from core.workflow import decisions, signoff
from tests.support.workspaces import ANALYST, SUPERVISOR, decide, decide_rest, load, ratios, sign, view


@pytest.mark.parametrize("held_from_the_start", [True, False])
def test_restore_takes_the_writes_that_are_still_in_the_wal_file(command, tmp_path, held_from_the_start):
    live, crashed = tmp_path / "live", tmp_path / "crashed"
    live.mkdir()
    with closing(sqlite3.connect(live / DATABASE_FILE)) as held:  # while it is open, nothing empties the -wal file
        held.execute("PRAGMA journal_mode = WAL")
        held.execute("SELECT * FROM sqlite_master").fetchall()
        with Office(live) as office:
            load(office)
            if not held_from_the_start:
                held.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            last = sign(office)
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


def put_back(office, seq):
    with office.store.writing() as writer:
        (entry,) = (entry for entry in writer.entries(0) if entry.seq == seq)
        writer.connection.execute(schema.entries.delete().where(schema.entries.c.seq > seq))
        writer.connection.execute(schema.head.update().values(seq=seq, hash=entry.hash))


@pytest.mark.parametrize("read_meanwhile", [False, True])
@pytest.mark.parametrize("regrown", [False, True])
def test_nothing_is_written_from_a_state_that_the_database_no_longer_has(any_office, read_meanwhile, regrown):
    load(any_office)
    decide_rest(any_office)
    shown = view(any_office)
    put_back(any_office, 1)
    if regrown:  # to the same length, by another process and with other decisions
        with Office(any_office.folder) as other:
            decide_rest(other, choice="direct")
    if read_meanwhile:
        any_office.record()
    with pytest.raises(Conflict, match="put back"):
        signoff.sign(any_office, SUPERVISOR, shown)
    with pytest.raises(Conflict, match="put back"):
        decisions.decide(any_office, ANALYST, shown.month, ["A05"], "model", "small-sample")
    assert view(any_office).frame.at["A00", "status"] == ("decided" if regrown else "open")
    assert "put back" in any_office.rewind
    sign(any_office)
    with Office(any_office.folder) as fresh:
        assert (verify(fresh).problems, verify(fresh).releases) == ([], 1)


@pytest.mark.parametrize("replace", [shutil.copyfile, shutil.move])
def test_a_file_that_is_replaced_is_noticed(office, tmp_path, replace):
    load(office)
    shutil.copyfile(office.folder / DATABASE_FILE, tmp_path / "earlier.db")
    load(office, ratios(seed=1))
    decide_rest(office)
    shown = view(office)
    replace(tmp_path / "earlier.db", office.folder / DATABASE_FILE)
    with pytest.raises(Conflict, match="put back"):
        signoff.sign(office, SUPERVISOR, shown)
    (entry,) = decide(office, ["A00"], "direct")
    assert entry.body.value == ratios().at[0, "direct"]
    with Office(office.folder) as fresh:
        assert verify(fresh).hash == entry.hash
