"""PostgreSQL addresses, and connections that are lost."""

import logging
import traceback
import uuid
from urllib.parse import quote, urlsplit

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from core.errors import Conflict, InputError, SecondlookError, Unconfirmed
from core.record import Store, store
from core.record.address import connection_parameters, place_of
from core.record.workspace import SETTINGS_FILE, Workspace
from core.workflow.deciding import decisions
from tests.support.processes import free_port
from tests.support.relay import Relay
from tests.support.workspaces import ANALYST, load, view

PASSWORD = "p@ss/w?rd:#"


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://",
        "postgres://me@db.example.org/sl",
        "postgresql://me:p%40ss%2F@db.example.org:6432/sl?sslmode=verify-full&sslrootcert=/etc/ca.pem",
        "postgresql://me:pw@a:5432,b:5433/sl?target_session_attrs=any",
        "postgresql://me@[::1]:5432,[2001:db8::1]:5433/sl",
        "postgresql://%2Fvar%2Frun%2Fpostgresql/sl",
        "postgresql:///sl?host=/var/run/postgresql&port=5433",
        "postgresql:///sl?host=a,b&port=1,2",
        "postgresql://a:5432/sl?user=me@server&password=p@s+s",
        "postgresql://me:pw@a/sl?options=-c%20search_path%3Dx&connect_timeout=3",
        "postgresql://me@a/sl@2026",
        "host=a,b port=5432,5433 dbname=sl user=me password='p@ss w\\'rd' sslmode=require",
        "service=secondlook",
    ],
)
def test_an_address_that_libpq_reads_means_the_same(address):
    expected = conninfo_to_dict(address)
    found = connection_parameters(address)
    assert {name: found.get(name) for name in expected} == expected
    assert not {"host", "port", "user", "password", "dbname"} & (found.keys() - expected.keys())


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("postgresql://me@server:p@ss@a/sl", {"user": "me@server", "password": "p@ss", "host": "a"}),
        ("postgresql://me:p@ss/w?rd#@a:1/sl?sslmode=require", {"password": "p@ss/w?rd#", "host": "a", "port": "1"}),
        ("postgresql://me:12/34@a/sl", {"password": "12/34", "host": "a"}),
        ("postgresql://me:100%@a/sl", {"password": "100%"}),
        ("jdbc:postgresql://a/sl?user=me&password=pw&ssl=true", {"user": "me", "sslmode": "require"}),
        ("postgresql+psycopg2://me@/sl?host=a:1&host=b:2", {"host": "a,b", "port": "1,2"}),
        ("postgresql://me@/sl?host=a&host=b", {"host": "a,b", "target_session_attrs": "read-write"}),
        ("postgresql://a/sl?options=-c+search_path=x", {"options": "-c search_path=x"}),
    ],
)
def test_other_spellings(address, expected):
    assert expected.items() <= connection_parameters(address).items()


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.lists(st.sampled_from(["QZ", "77", *"@/?#:&=,[] %'", "?QZ="]), min_size=1, max_size=7).map("".join),
    st.sampled_from(["a/sl", "a:1,b:2/sl?sslmode=require", "a", "a/sl?nonsense=1"]),
)
def test_a_password_is_read_whole_or_refused_and_never_shown(password, place):
    password = f"x{password}x".replace("%77", "%x")  # which would be an escape
    try:
        found = connection_parameters(f"postgresql://me:{password}@{place}")
    except InputError as error:
        assert place in ("a", "a/sl?nonsense=1")
        shown = "".join(traceback.format_exception(error, limit=0))
    else:
        assert found["password"] == password
        shown = place_of(found)
    assert "QZ" not in shown
    assert "77" not in shown


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:QZ@QZ@127.0.0.1:{port}/sl",
        "postgresql://me:QZ/sl",
        "postgresql://127.0.0.1:{port}/sl?password=QZ&QZ",
        "host=127.0.0.1 port={port} password=QZ QZ",
        "host=127.0.0.1 port={port} password=QZ@QZ",
        "mysql://me:QZ@127.0.0.1/sl",
        "postgresql:/me:QZ@127.0.0.1/sl",
        "Server=127.0.0.1;Password=QZ;",
    ],
)
def test_no_part_of_a_password_reaches_a_message_or_the_log(address, caplog):
    with caplog.at_level(logging.DEBUG), pytest.raises(SecondlookError) as raised:
        Store(address.format(port=free_port()))
    assert "QZ" not in "".join(traceback.format_exception(raised.value, limit=0)) + caplog.text


@pytest.fixture
def database(postgres):
    """A database with an owner that needs a password, and careless defaults. Gives its port and name."""
    name = f"guarded_{uuid.uuid4().hex}"
    with psycopg.connect(f"{postgres}/postgres", autocommit=True) as connection:
        connection.execute(sql.SQL(f"CREATE ROLE {name} LOGIN PASSWORD {{}}").format(PASSWORD))
        connection.execute(f"CREATE DATABASE {name} OWNER {name}")
        connection.execute(f"ALTER DATABASE {name} SET synchronous_commit = off")
        connection.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = serializable")
    return urlsplit(postgres).port, name


def test_each_form_connects_to_the_host_that_is_up(database):
    port, name = database
    for address in (
        f"postgresql://{name}:{PASSWORD}@127.0.0.1:{free_port()},127.0.0.1:{port}/{name}",
        f"postgres://{name}:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/{name}?sslmode=disable",
        f"host=127.0.0.1,127.0.0.1 port={free_port()},{port} user={name} password={PASSWORD} dbname={name}",
    ):
        opened = Store(address)
        with opened.writing() as writer:
            asked = "SELECT current_setting('synchronous_commit'), current_setting('transaction_isolation')"
            assert tuple(writer.connection.exec_driver_sql(asked).one()) == ("on", "read committed")
        opened.close()
    with pytest.raises(SecondlookError, match="password authentication failed"):
        Store(f"postgresql://{name}:p@wrong@127.0.0.1:{port}/{name}")


@pytest.fixture
def relayed(database, tmp_path):
    port, name = database
    with Relay(port) as relay:
        address = f"postgresql://{name}:{PASSWORD}@127.0.0.1:{relay.port}/{name}"
        (tmp_path / SETTINGS_FILE).write_text(f'database_url = "{address}"')
        with Workspace(tmp_path) as workspace:
            load(workspace)
            shown = view(workspace).period
            yield (
                relay,
                workspace,
                lambda: decisions.decide(workspace, ANALYST, shown, ["A00"], "model", "small-sample"),
            )


def saved(workspace):
    return [entry.kind for entry in workspace.store.entries()].count("decision")


def test_a_commit_whose_answer_is_lost_is_reported_as_saved(relayed):
    relay, workspace, decide = relayed
    relay.lose = "answer"
    (entry,) = decide()
    assert (relay.lose, saved(workspace), workspace.record().hash) == (None, 1, entry.hash)


@pytest.mark.parametrize("at", [b"COMMIT\0", b"INSERT INTO entries"])
def test_a_write_that_never_arrives_is_reported_as_not_saved_and_holds_nobody_up(relayed, at):
    relay, workspace, decide = relayed
    relay.lose, relay.at = "request", at
    with pytest.raises(SecondlookError, match="Nothing was saved"):
        decide()
    assert saved(workspace) == 0
    decide()
    assert saved(workspace) == 1


def test_a_database_that_stays_away_is_not_guessed_at_and_a_second_try_saves_nothing_twice(relayed, monkeypatch):
    relay, workspace, decide = relayed
    monkeypatch.setattr(store, "_CONFIRM_SECONDS", 0.6)
    relay.lose, relay.then_down = "answer", True
    with pytest.raises(Unconfirmed, match="not known whether this was saved"):
        decide()
    relay.down = False
    with pytest.raises(Conflict, match=f"{ANALYST.name} took the model"):
        decide()
    assert saved(workspace) == 1
