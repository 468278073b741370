"""Checking the hash chain, and copying a record whole."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import insert, select, update

from core.errors import InputError
from core.files import replace_file
from core.record import schema
from core.record.copies import copy_database, scratch_folder
from core.record.engine import sqlite_url
from core.record.store import Store
from core.record.trail import FIRST_HASH, chained_hash, content_hash

_BATCH = 500


def hash_chain_problems(store: Store) -> list[str]:
    """Every sign that a row was edited, deleted or inserted."""
    problems = []
    referred: dict[str, int] = {}
    seq, digest = 0, FIRST_HASH
    with store.reading(snapshot=True) as connection:
        for row in connection.execute(select(schema.entries).order_by(schema.entries.c.seq)).mappings():
            if row["seq"] != seq + 1:
                problems.append(f"Entry {seq + 1} is missing: the trail goes from {seq} to {row['seq']}.")
            elif any(isinstance(value, bytes) for value in row.values()) or row["hash"] != chained_hash(digest, row):
                problems.append(f"Entry {row['seq']} does not match its hash: it or the one before it was altered.")
            else:
                referred |= dict.fromkeys(json.loads(row["body"]).get("blobs", {}).values(), row["seq"])
            seq, digest = row["seq"], row["hash"]
        if [tuple(row) for row in connection.execute(select(schema.head.c.seq, schema.head.c.hash))] != [(seq, digest)]:
            problems.append(f"The trail ends at entry {seq}, which is not where its head says: entries were removed.")
        for name, content in connection.execution_options(yield_per=4).execute(select(schema.blobs)):
            referred.pop(name, None)
            if not isinstance(content, bytes) or content_hash(content) != name:
                problems.append(f"The stored table {name[:12]} was altered.")
    return problems + [f"The stored table {name[:12]} of entry {seq} is missing." for name, seq in referred.items()]


def copy_record(source: Store, target: Store) -> int:
    """Copy one moment of `source` into the empty `target`, in one transaction. Returns the number of entries."""
    with source.reading(snapshot=True) as reader, target.writing() as writer:
        if writer.seq:
            raise InputError("That workspace already holds a record. Restore into a new workspace or database.")
        writer.seq, writer.hash = reader.execute(select(schema.head.c.seq, schema.head.c.hash)).one()
        for table, batch in ((schema.entries, _BATCH), (schema.blobs, 4)):
            for rows in reader.execution_options(yield_per=batch).execute(select(table)).mappings().partitions():
                writer.connection.execute(insert(table), [dict(row) for row in rows])
        writer.connection.execute(update(schema.head), {"seq": writer.seq, "hash": writer.hash})
    return writer.seq


def back_up(store: Store, path: Path) -> int:
    """Write the record to one SQLite file, whichever database holds it. Returns the number of entries."""
    if path.exists():
        raise InputError(f"{path} exists already. Give the backup a new name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(path.parent) as scratch:
            partial = scratch / "backup.db"
            with closing(Store(sqlite_url(partial))) as copy:
                count = copy_record(store, copy)
            replace_file(partial, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another place.") from None
    return count


def restore(path: Path, store: Store) -> int:
    """Check a backup, or a workspace's own file, and copy it into an empty record. Returns the number of entries.

    The file is never changed.
    """
    with scratch_folder() as scratch:
        copy = _whole_copy(path, scratch / "backup.db")
        with closing(Store(sqlite_url(copy))) as backup:
            if problems := hash_chain_problems(backup):
                raise InputError([f"{path} is damaged, so nothing was restored. Use another backup.", *problems])
            return copy_record(backup, store)


def _whole_copy(path: Path, copy: Path) -> Path:
    try:
        if not copy_database(path, copy):
            raise InputError(
                f"{path} is being written to, so nothing was restored. Copy it with `secondlook backup` first."
            )
    except OSError as error:
        file = error.filename or path
        raise InputError(f"{file} cannot be copied ({error.strerror}), so nothing was restored.") from None
    if not (copy.is_file() and _is_a_record(copy)):
        raise InputError(f"{path} is not a backup. Give a file that `secondlook backup` wrote.")
    return copy


def _is_a_record(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone() is not None
    except sqlite3.DatabaseError:
        return False
