"""A workspace: its folder, its settings and its record."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import pandas as pd

from core.caching import Cache
from core.errors import Conflict, InputError
from core.fitting import TableFit
from core.fitting.joint_errors import JointErrors
from core.record.engine import sqlite_url
from core.record.period import StoredFit
from core.record.state import Record
from core.record.store import Store, Writer
from core.record.trail import REWOUND, Entry
from core.settings import Settings, read_settings

DATABASE_FILE = "secondlook.db"
SETTINGS_FILE = "secondlook.toml"
_CACHED_RESULTS, _CACHED_SMALL = 160, 400


def workspace_settings(folder: Path, settings_file: Path | None = None) -> Settings:
    """The settings from `settings_file`, else from the folder's own file, else the defaults."""
    if settings_file is None and not (folder / SETTINGS_FILE).exists():
        return Settings()
    return read_settings(settings_file or folder / SETTINGS_FILE)


def database_address(settings: Settings) -> str:
    """The database's address, from the environment or else the settings; "" for SQLite in the workspace."""
    return (os.environ.get("SECONDLOOK_DATABASE_URL") or settings.database_url).strip()


class Workspace:
    """A folder with its settings, its record and caches of what was read. It is safe to share between threads."""

    def __init__(self, folder: Path, settings_file: Path | None = None, *, create: bool = True) -> None:
        self.folder = folder.resolve()
        self.settings_file = settings_file.resolve() if settings_file else None
        self.settings = workspace_settings(folder, settings_file)
        address = database_address(self.settings)
        if not (create or address or (folder / DATABASE_FILE).is_file()):
            raise InputError(f"{folder} is not a workspace. Name one with --workspace, or start one with `load`.")
        try:
            self.folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The workspace {folder} cannot be made ({error.strerror}). Choose another.") from None
        self.store = Store(address or sqlite_url(self.folder / DATABASE_FILE), may_be_read_only=not create)
        self._record = Record()
        self.rewind = ""  # what to tell people, once the database has been put back under this process
        self.cached = Cache(_CACHED_RESULTS)
        # For a few columns of each of many periods, which would crowd the rest out.
        self.cached_small = Cache(_CACHED_SMALL)
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    def current_settings(self) -> Settings:
        """The settings, read again from the file. `settings` stays as it was at the start."""
        return workspace_settings(self.folder, self.settings_file)

    def record(self) -> Record:
        """The record as it is now. Only entries that are new since the last call are read."""
        known = self._record
        if (entries := self.store.entries_since(known.seq, known.hash)) is not None:
            return self._caught_up(known, entries)
        self.store.upgrade()  # what was put back may be of an earlier format
        self._record = record = Record().after(self.store.entries())
        sizes = f"It had {known.seq:,} entries, and then {record.seq:,}."
        self.rewind = f"The database was put back to an earlier state. {sizes}"
        return record

    @contextmanager
    def writing(self) -> Iterator[tuple[Writer, Record]]:
        """A transaction's writer, and the latest record, which nobody else can change until it ends."""
        before = self._record
        known = self.record()  # catches up before taking the lock, so that others wait less
        with self.store.writing() as writer:
            if not (writer.holds(before.seq, before.hash) and writer.holds(known.seq, known.hash)):
                raise Conflict(REWOUND)
            yield writer, self._caught_up(known, writer.entries(known.seq))

    def frame(self, digest: str) -> pd.DataFrame:
        """The stored table that has this hash, through the cache."""
        return self.cached(digest, lambda: self.store.frame(digest)).copy(deep=False)

    def tables(self, fit: StoredFit) -> TableFit:
        """A stored fit's inputs, results and summaries."""
        blobs = fit.body.blobs
        clusters = self.frame(blobs.clusters) if blobs.clusters else None
        return TableFit(
            self.frame(blobs.inputs), self.frame(blobs.results), fit.body.groups, clusters, self.errors(fit)
        )

    def errors(self, fit: StoredFit) -> JointErrors | None:
        """The errors that a stored fit's estimates share; None if it was stored without them."""
        loadings, precision = fit.body.blobs.loadings, fit.body.blobs.precision
        return JointErrors(self.frame(loadings), self.frame(precision)) if loadings and precision else None

    def inputs(self, fit: StoredFit) -> pd.DataFrame:
        """A stored fit's domain table."""
        return self.frame(fit.body.blobs.inputs)

    def _caught_up(self, known: Record, entries: list[Entry[Any]]) -> Record:
        record = known.after(entries)
        with self._lock:
            if record.seq > self._record.seq:
                self._record = record
        return record
