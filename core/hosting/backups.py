"""Backups on a schedule: dated files in a folder, and a note of the last one for the doctor."""

import json
import re
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from core.errors import InputError
from core.files import write_atomically
from core.record import Store
from core.record.engine import sqlite_url
from core.record.integrity import back_up, hash_chain_problems
from core.record.trail import DAMAGED
from core.record.workspace import Workspace

_NOTE = "last-backup.json"
_DATED = re.compile(r"secondlook-\d{8}T\d{12}Z\.db")


@dataclass(frozen=True)
class Backup:
    """A backup that was made: its path, its time, and the number of entries in it."""

    file: str
    at: str  # ISO 8601
    entries: int


def make_backup(workspace: Workspace, place: Path, keep: int | None = None) -> Backup:
    """Back the record up to the file or folder `place`.

    In a folder it gets a dated name and is checked, and then all but the last `keep` such files are removed.
    """
    now, folder = datetime.now(UTC), place.is_dir()
    if keep and not folder:
        raise InputError(f"--keep is for a folder of backups, and {place} is none. Make the folder first.")
    path = place / f"secondlook-{now:%Y%m%dT%H%M%S%f}Z.db" if folder else place
    backup = Backup(str(path.resolve()), now.isoformat(timespec="seconds"), back_up(workspace.store, path))
    if folder:  # nobody watches these being made
        with closing(Store(sqlite_url(path))) as copy:
            if problems := hash_chain_problems(copy):
                raise InputError(f"{path} was written, but the record is damaged: {problems[0]} {DAMAGED}")
    if keep and not backup.entries:
        raise InputError(f"The record is empty, so no earlier backup in {place} was removed. Check the database.")
    with suppress(InputError):  # someone who may only read the workspace can still back it up
        write_atomically(workspace.folder / _NOTE, json.dumps(asdict(backup)).encode())
    if keep:
        earlier = sorted((old for old in place.iterdir() if _DATED.fullmatch(old.name) and old != path), reverse=True)
        for old in earlier[keep - 1 :]:
            old.unlink()
    return backup


def last_backup(workspace: Path) -> Backup | None:
    """The last backup that was noted in the workspace's folder, or None."""
    try:
        return Backup(**json.loads((workspace / _NOTE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
