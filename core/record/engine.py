"""Connecting to SQLite or PostgreSQL, and bringing the schema up to date."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError

from core.errors import InputError, SecondlookError
from core.record.schema import REVISION

WAIT_SECONDS = 120
_MIGRATION_LOCK = 0x5EC0_4D10  # any number that all our processes share


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path))


def connect(address: str | URL) -> tuple[Engine, str]:
    """The SQLAlchemy engine, and what to call the database in a message."""
    if isinstance(address, URL) or address.strip().startswith("sqlite"):
        engine = _sqlite(address)
        return engine, str(engine.url.database)
    from core.record.address import connection_parameters, place_of  # psycopg is slow to import

    parameters = connection_parameters(address)
    engine = create_engine(
        "postgresql+psycopg://",
        # Prepared statements would not survive a pooler such as PgBouncer.
        connect_args={**parameters, "prepare_threshold": None},
        isolation_level="READ COMMITTED",  # whatever the server's default: a writer that waited must see the last one
        pool_pre_ping=True,
        hide_parameters=True,
    )
    return engine, place_of(parameters)


def _sqlite(address: str | URL) -> Engine:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() != "sqlite" or not url.database:
        raise InputError("The database address must name a file after sqlite:///, or start with postgresql://.")
    # No connection is kept: it would go on reading and writing a file that has since been replaced by a backup.
    engine = create_engine(url, poolclass=NullPool, hide_parameters=True, connect_args={"timeout": WAIT_SECONDS})

    @event.listens_for(engine, "connect")
    def _configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # the driver would commit DDL by itself
        connection.execute("PRAGMA synchronous = FULL")  # an acknowledged write is on disk

    @event.listens_for(engine, "begin")
    def _begin(connection: Connection) -> None:
        # A writer must wait for the lock at the start; asking for it after a read fails at once.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("write") else "BEGIN")

    return engine


def is_read_only(engine: Engine) -> bool:
    """Whether the database is a SQLite file that this account may not change, or may not write beside."""
    if engine.dialect.name != "sqlite" or not (path := Path(str(engine.url.database)).resolve()).is_file():
        return False
    effective = os.access in os.supports_effective_ids
    return not all(os.access(place, os.W_OK, effective_ids=effective) for place in (path, path.parent))


def migrate(engine: Engine) -> None:
    """Upgrade the record to the latest format, in one transaction and one process at a time."""
    with engine.connect() as connection:
        if revision_of(connection) == REVISION:
            return
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    sqlite = engine.dialect.name == "sqlite"
    with FileLock(f"{engine.url.database}.lock") if sqlite else nullcontext(), engine.connect() as connection:
        if sqlite:
            connection.connection.cursor().execute("PRAGMA journal_mode = WAL")  # readers never wait for a writer
        with connection.execution_options(write=True).begin():
            if not sqlite:
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
            if (found := revision_of(connection)) not in {None, *known}:
                raise SecondlookError(f"This record has format {found}, from a later Secondlook. Upgrade Secondlook.")
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def revision_of(connection: Connection) -> str | None:
    """The record's format, which is its Alembic revision; None for a database without a record."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
