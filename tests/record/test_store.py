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
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.record import Actor, schema
from core.record.entries import Assigned
from core.record.integrity import back_up, restore
from core.record.office import Office
from core.workflow import decisions, signoff
from tests.support.processes import CHECKOUT, ENVIRONMENT
from tests.support.workspaces import ANALYST, MONTH, SUPERVISOR, SURVEY, decide, decide_rest, load, ratios, sign, view


def execute(office, statement):
    with office.store.engine.begin() as connection:
        connection.execute(text(statement))


def test_the_migrations_build_todays_schema(any_office):
    from alembic.autogenerate import compare_metadata
    from alembic.migration import MigrationContext

    with any_office.store.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_record_from_a_later_version_is_refused(any_office):
    execute(any_office, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SecondlookError, match="Upgrade Secondlook"):
        Office(any_office.folder)


def test_a_failed_write_leaves_nothing(any_office):
    def fail_part_way():
        with any_office.store.writing() as writer:
            writer.append(ANALYST, SURVEY, "", Assigned(groups=(), analyst=""))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_part_way()
    assert any_office.store.entries() == []


def test_any_text_comes_back_as_it_went_in(any_office):
    load(any_office)
    comment = "'); DROP TABLE entries; -- \x00 %s :name \\ 日本語 🙂"
    decide(any_office, ["A00"], comment=comment)
    assert view(any_office).month.decisions["A00"].body.comment == comment
    assert verify(any_office).problems == []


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
def test_an_edited_or_deleted_row_fails_verification(any_office, statement):
    load(any_office)
    sign(any_office)
    assert verify(any_office).problems == []
    execute(any_office, statement)
    assert verify(any_office).problems


def test_a_trail_cut_back_whole_is_caught_by_a_hash_kept_elsewhere(any_office):
    load(any_office)
    kept = sign(any_office).hash
    execute(any_office, "DELETE FROM entries WHERE seq > 1")
    execute(any_office, "UPDATE head SET seq = 1, hash = (SELECT hash FROM entries)")
    with Office(any_office.folder) as fresh:
        assert "No entry has the hash" in verify(fresh, kept).problems[0]


@pytest.mark.parametrize(("writers", "each"), [(12, 20), pytest.param(100, 30, marks=pytest.mark.slow)])
def test_many_writers_lose_nothing_and_overwrite_nothing(any_office, writers, each):
    load(any_office, ratios(groups="A", domains=150))

    def write(number):
        rng, actor, acknowledged, refusals = random.Random(number), Actor(f"Writer {number}", "analyst"), [], 0
        with Office(any_office.folder) as own:  # its own connection and its own view of the record
            while len(acknowledged) < each:
                shown, domain = own.record().month(SURVEY, MONTH), f"A{rng.randrange(150):02d}"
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
    assert [entry for entry, _ in written] == any_office.store.entries(1)
    assert len(written) == writers * each
    assert sum(refusals for _, refusals in results) > 0
    last = {}
    for entry, seen in written:  # each writer had seen the very decision that theirs replaced
        assert last.get(entry.body.domain) == seen
        last[entry.body.domain] = entry.seq
    assert verify(any_office).problems == []


def test_a_decision_that_races_a_sign_off_is_in_the_release_or_refused(any_office):
    load(any_office)
    decide_rest(any_office)

    def deciding(start, domain):
        start.wait()
        try:
            return decide(any_office, [domain], "robust")
        except Refused:
            return None

    def signing(start):
        start.wait()
        while True:
            try:
                return signoff.sign(any_office, SUPERVISOR, view(any_office))
            except Conflict:
                continue

    for number in range(5, 25):
        start, domain = threading.Barrier(2), f"A{number:02d}"
        with ThreadPoolExecutor(2) as pool:
            signed, decided = pool.submit(signing, start), pool.submit(deciding, start, domain)
        table = release_of(any_office, view(any_office).month, signed.result().body.revision).table
        assert (table.set_index("domain").at[domain, "source"] == "robust") == bool(decided.result())
        signoff.reopen(any_office, SUPERVISOR, view(any_office).month, "The next round")


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize("kills", [15, pytest.param(1000, marks=pytest.mark.slow)])
def test_kills_lose_no_acknowledged_write(any_office, kills):
    command = [sys.executable, "-m", "tests.support.killer", str(any_office.folder), str(kills)]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, cwd=CHECKOUT, check=True)
    assert done.stderr == ""
    lines = [line.split() for line in done.stdout.splitlines()]
    killed_in = [line[1] for line in lines if line[0] == "killed"]
    acknowledged = {line[1] for line in lines if line[0] == "saved"}
    assert len(killed_in) == kills
    assert {"load", "decide", "sign"} <= set(killed_in)
    assert len(acknowledged) > 20
    assert acknowledged <= {entry.hash for entry in any_office.store.entries()}
    verdict = verify(any_office)
    assert (verdict.problems, verdict.releases > 0) == ([], True)


def test_a_backup_restores_whole_and_into_the_other_database(any_office, tmp_path):
    with Office(tmp_path / "first") as first:
        load(first)
        sign(first)
        back_up(first.store, tmp_path / "one.db")
        restore(tmp_path / "one.db", any_office.store)
        back_up(any_office.store, tmp_path / "two.db")
        with Office(tmp_path / "last") as last:
            restore(tmp_path / "two.db", last.store)
            assert last.store.entries() == first.store.entries()
            assert release_of(last, view(last).month).table.equals(release_of(first, view(first).month).table)
            assert verify(last).problems == []
    with pytest.raises(InputError, match="already holds a record"):
        restore(tmp_path / "one.db", any_office.store)


def test_a_damaged_backup_is_not_restored(office, tmp_path):
    load(office)
    execute(office, "UPDATE entries SET actor = 'x'")
    back_up(office.store, tmp_path / "bad.db")
    with Office(tmp_path / "new") as new:
        with pytest.raises(InputError, match="damaged"):
            restore(tmp_path / "bad.db", new.store)
        assert new.store.entries() == []
