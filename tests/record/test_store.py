"""Every test here runs on SQLite and on PostgreSQL."""

import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from core.errors import Conflict, InputError, Refused, SecondlookError
from core.record import Actor, schema
from core.record.entries import Assigned
from core.record.integrity import back_up, restore
from core.record.workspace import Workspace
from core.releasing.release import release_of
from core.releasing.verify import verify
from core.workflow.deciding import decisions
from core.workflow.signing import signoff
from tests.support.processes import CHECKOUT, ENVIRONMENT
from tests.support.workspaces import ANALYST, MONTH, SUPERVISOR, SURVEY, decide, decide_rest, load, ratios, sign, view


def execute(workspace, statement):
    with workspace.store.engine.begin() as connection:
        connection.execute(text(statement))


def test_the_migrations_build_todays_schema(any_workspace):
    from alembic.autogenerate import compare_metadata
    from alembic.migration import MigrationContext

    with any_workspace.store.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_record_from_a_later_version_is_refused(any_workspace):
    execute(any_workspace, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SecondlookError, match="Upgrade Secondlook"):
        Workspace(any_workspace.folder)


def test_a_failed_write_leaves_nothing(any_workspace):
    def fail_part_way():
        with any_workspace.store.writing() as writer:
            writer.append(ANALYST, SURVEY, "", Assigned(groups=(), analyst=""))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_part_way()
    assert any_workspace.store.entries() == []


def test_any_text_comes_back_as_it_went_in(any_workspace):
    load(any_workspace)
    comment = "'); DROP TABLE entries; -- \x00 %s :name \\ 日本語 🙂"
    decide(any_workspace, ["A00"], comment=comment)
    assert view(any_workspace).period.decisions["A00"].body.comment == comment
    assert verify(any_workspace).problems == []


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE entries SET body = replace(body, 'model', 'direct') WHERE seq = 2",
        "UPDATE entries SET actor = 'Someone else' WHERE seq = 3",
        "UPDATE entries SET verified = true WHERE seq = 2",
        "DELETE FROM entries WHERE seq = 2",
        "DELETE FROM entries WHERE kind = 'sign'",
        "DELETE FROM entries",
        "DELETE FROM head",
        "DELETE FROM blobs WHERE hash = (SELECT min(hash) FROM blobs)",
        "UPDATE blobs SET content = substr(content, 2)",
    ],
)
def test_an_edited_or_deleted_row_fails_verification(any_workspace, statement):
    load(any_workspace)
    sign(any_workspace)
    assert verify(any_workspace).problems == []
    execute(any_workspace, statement)
    assert verify(any_workspace).problems


def test_a_trail_cut_back_whole_is_caught_by_a_hash_kept_elsewhere(any_workspace):
    load(any_workspace)
    saved_hash = sign(any_workspace).hash
    execute(any_workspace, "DELETE FROM entries WHERE seq > 1")
    execute(any_workspace, "UPDATE head SET seq = 1, hash = (SELECT hash FROM entries)")
    with Workspace(any_workspace.folder) as fresh:
        assert "No entry has the hash" in verify(fresh, saved_hash).problems[0]


@pytest.mark.parametrize(("writers", "each"), [(12, 20), pytest.param(100, 30, marks=pytest.mark.slow)])
def test_many_writers_lose_nothing_and_overwrite_nothing(any_workspace, writers, each):
    load(any_workspace, ratios(groups="A", domains=150))

    def write(number):
        rng, actor, acknowledged, refusals = random.Random(number), Actor(f"Writer {number}", "analyst"), [], 0
        with Workspace(any_workspace.folder) as own:  # its own connection and its own view of the record
            while len(acknowledged) < each:
                shown, domain = own.record().period(SURVEY, MONTH), f"A{rng.randrange(150):02d}"
                try:
                    (entry,) = decisions.decide(own, actor, shown, [domain], "model", "small-sample")
                except Conflict:
                    refusals += 1
                else:
                    acknowledged.append((entry, shown.touched.get(domain)))
        return acknowledged, refusals

    with ThreadPoolExecutor(writers) as pool:
        results = list(pool.map(write, range(writers)))
    written = sorted((pair for acknowledged, _ in results for pair in acknowledged), key=lambda pair: pair[0].seq)
    assert [entry for entry, _ in written] == any_workspace.store.entries(1)
    assert len(written) == writers * each
    assert sum(refusals for _, refusals in results) > 0
    last = {}
    for entry, seen in written:  # each writer had seen the very decision that theirs replaced
        assert last.get(entry.body.domain) == seen
        last[entry.body.domain] = entry.seq
    assert verify(any_workspace).problems == []


def test_a_decision_that_races_a_sign_off_is_in_the_release_or_refused(any_workspace):
    load(any_workspace)
    decide_rest(any_workspace)

    def deciding(start, domain):
        start.wait()
        try:
            return decide(any_workspace, [domain], "robust")
        except Refused:
            return None

    def signing(start):
        start.wait()
        while True:
            try:
                return signoff.sign(any_workspace, SUPERVISOR, view(any_workspace))
            except Conflict:
                continue

    for number in range(5, 25):
        start, domain = threading.Barrier(2), f"A{number:02d}"
        with ThreadPoolExecutor(2) as pool:
            signed, decided = pool.submit(signing, start), pool.submit(deciding, start, domain)
        table = release_of(any_workspace, view(any_workspace).period, signed.result().body.revision).table
        assert (table.set_index("domain").at[domain, "source"] == "robust") == bool(decided.result())
        signoff.reopen(any_workspace, SUPERVISOR, view(any_workspace).period, "The next round")


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize("kills", [15, pytest.param(1000, marks=pytest.mark.slow)])
def test_kills_lose_no_acknowledged_write(any_workspace, kills):
    command = [sys.executable, "-m", "tests.support.killer", str(any_workspace.folder), str(kills)]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, cwd=CHECKOUT, check=True)
    assert done.stderr == ""
    lines = [line.split() for line in done.stdout.splitlines()]
    killed_in = [line[1] for line in lines if line[0] == "killed"]
    acknowledged = {line[1] for line in lines if line[0] == "saved"}
    assert len(killed_in) == kills
    assert {"load", "decide", "sign"} <= set(killed_in)
    assert len(acknowledged) > 20
    assert acknowledged <= {entry.hash for entry in any_workspace.store.entries()}
    verdict = verify(any_workspace)
    assert (verdict.problems, verdict.releases > 0) == ([], True)


def test_a_backup_restores_whole_and_into_the_other_database(any_workspace, tmp_path):
    with Workspace(tmp_path / "first") as first:
        load(first)
        sign(first)
        back_up(first.store, tmp_path / "one.db")
        restore(tmp_path / "one.db", any_workspace.store)
        back_up(any_workspace.store, tmp_path / "two.db")
        with Workspace(tmp_path / "last") as last:
            restore(tmp_path / "two.db", last.store)
            assert last.store.entries() == first.store.entries()
            assert release_of(last, view(last).period).table.equals(release_of(first, view(first).period).table)
            assert verify(last).problems == []
    with pytest.raises(InputError, match="already holds a record"):
        restore(tmp_path / "one.db", any_workspace.store)


def test_a_damaged_backup_is_not_restored(workspace, tmp_path):
    load(workspace)
    execute(workspace, "UPDATE entries SET actor = 'x'")
    back_up(workspace.store, tmp_path / "bad.db")
    with Workspace(tmp_path / "new") as new:
        with pytest.raises(InputError, match="damaged"):
            restore(tmp_path / "bad.db", new.store)
        assert new.store.entries() == []
