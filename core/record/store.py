"""Reading and appending. Writers take turns, so each sees all that came before it."""

import io
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, TypeVar

import pandas as pd
from pyarrow.parquet import ParquetFile
from sqlalchemy import URL, Connection, insert, select, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from core.errors import SecondlookError
from core.files import parquet_bytes
from core.record import schema
from core.record.bodies import Body
from core.record.engine import connect, migrate
from core.record.trail import DAMAGED, Actor, Entry, body_text, chained_hash, clean_name, content_hash, read_entry

Written = TypeVar("Written", bound=Body)


class Store:
    def __init__(self, address: str | URL) -> None:
        self.engine = connect(address)
        try:
            self.upgrade()
        except SecondlookError:
            self.close()
            raise

    def upgrade(self) -> None:
        with self._explained():
            migrate(self.engine)

    def close(self) -> None:
        self.engine.dispose()

    def entries(self, after: int = 0) -> list[Entry[Any]]:
        with self.reading() as connection:
            return _entries(connection, after)

    def entries_since(self, seq: int, digest: str) -> list[Entry[Any]] | None:
        """None if that entry is no longer in the trail."""
        with self.reading() as connection:
            return _entries(connection, seq) if _holds(connection, seq, digest) else None

    def frame(self, digest: str, columns: Collection[str] | None = None) -> pd.DataFrame:
        with self.reading() as connection:
            content = connection.scalar(select(schema.blobs.c.content).where(schema.blobs.c.hash == digest))
        if not isinstance(content, bytes) or content_hash(content) != digest:
            raise SecondlookError(f"The stored table {digest[:12]} is missing or was altered. {DAMAGED}")
        if columns is None:
            return pd.read_parquet(io.BytesIO(content))
        file = ParquetFile(io.BytesIO(content))
        return file.read([name for name in file.schema_arrow.names if name in columns]).to_pandas()

    @contextmanager
    def reading(self, *, snapshot: bool = False) -> Iterator[Connection]:
        """With `snapshot`, several queries see the record as it was at one moment."""
        with self._explained(), self.engine.connect() as connection:
            if snapshot and self.engine.dialect.name == "postgresql":
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator["Writer"]:
        """All that is appended inside is committed together, or none of it is."""
        with self._explained(), self.engine.connect() as connection, connection.execution_options(write=True).begin():
            yield Writer(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, PoolTimeout, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
            place = self.engine.url.set(query={}).render_as_string(hide_password=True)
            raise SecondlookError(
                f"The database {place} cannot be used: {cause}. Check that it is there, running and not full."
            ) from error


class Writer:
    """Holds the trail's lock until its transaction ends."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        last = connection.execute(select(schema.head.c.seq, schema.head.c.hash).with_for_update()).first()
        if last is None:
            raise SecondlookError(f"The trail's head is missing. {DAMAGED}")
        self.seq, self.hash = last

    def entries(self, after: int) -> list[Entry[Any]]:
        return _entries(self.connection, after)

    def holds(self, seq: int, digest: str) -> bool:
        return _holds(self.connection, seq, digest)

    def put(self, frame: pd.DataFrame) -> str:
        content = parquet_bytes(frame)
        digest = content_hash(content)
        if self.connection.scalar(select(schema.blobs.c.hash).where(schema.blobs.c.hash == digest)) is None:
            self.connection.execute(insert(schema.blobs), {"hash": digest, "content": content})
        return digest

    def append(self, actor: Actor, survey: str, month: str, body: Written) -> Entry[Written]:
        row = {
            "seq": self.seq + 1,
            "at": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "actor": clean_name(actor.name, "a name"),
            "role": actor.role,
            "verified": actor.verified,
            "kind": body.kind,
            "survey": survey,
            "month": month,
            "body": body_text(body),
        }
        self.seq, self.hash = self.seq + 1, chained_hash(self.hash, row)
        row["hash"] = self.hash
        self.connection.execute(insert(schema.entries), row)
        self.connection.execute(update(schema.head), {"seq": self.seq, "hash": self.hash})
        return read_entry(row)  # as others will read it


def _holds(connection: Connection, seq: int, digest: str) -> bool:
    return not seq or connection.scalar(select(schema.entries.c.hash).where(schema.entries.c.seq == seq)) == digest


def _entries(connection: Connection, after: int) -> list[Entry[Any]]:
    query = select(schema.entries).where(schema.entries.c.seq > after).order_by(schema.entries.c.seq)
    found = [read_entry(row) for row in connection.execute(query).mappings()]
    if found and found[-1].seq != after + len(found):
        raise SecondlookError(f"An entry of the trail is missing. {DAMAGED}")
    return found
