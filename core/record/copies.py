"""Temporary copies of a SQLite record, which do not outlive the next run if their process is killed."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX, _SUFFIX = ".secondlook-", ".partial"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A private folder in `parent`, or among the system's temporary files, that is removed afterwards.

    Its process holds a lock beside it. So one whose lock is free was left by a killed process, and is removed too.
    """
    parent = parent or Path(tempfile.gettempdir())
    for left in parent.glob(f"{_PREFIX}{'[0-9a-f]' * 32}{_SUFFIX}"):
        with suppress(OSError), _owning(left):  # it may be in use, or another account's
            pass
    with _owning(folder := parent / f"{_PREFIX}{uuid.uuid4().hex}{_SUFFIX}"):
        folder.mkdir(0o700)
        yield folder


@contextmanager
def _owning(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, and then remove both. Raises filelock's Timeout, an OSError, if another has it."""
    lock = FileLock(path := folder.with_suffix(".lock"), timeout=0)
    lock.acquire()
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            path.unlink()


def copy_database(path: Path, copy: Path) -> bool:
    """Copy a SQLite file with its log and journal, which hold the last writes of one that was not closed.

    Returns False if it was written to meanwhile, so that the copy is of no use.
    """
    parts = {Path(f"{path.resolve()}{ending}"): Path(f"{copy}{ending}") for ending in ("", "-wal", "-journal")}

    def stamps() -> list[tuple[Path, int, int]]:
        return [(part, part.stat().st_size, part.stat().st_mtime_ns) for part in parts if part.is_file()]

    for earlier in parts.values():
        earlier.unlink(missing_ok=True)
    try:
        before = stamps()
        for part, *_ in before:
            shutil.copyfile(part, parts[part])
        return stamps() == before
    except FileNotFoundError:
        return False
