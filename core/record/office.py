"""A workspace: its folder, its settings and its record."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd

from core.errors import InputError
from core.fitting import TableFit
from core.record import Store, Writer
from core.record.engine import sqlite_url
from core.record.state import Record, StoredFit
from core.settings import Settings, read_settings

DATABASE_FILE = "secondlook.db"
SETTINGS_FILE = "secondlook.toml"
_KEPT_RESULTS = 160
Kept = TypeVar("Kept")


def workspace_settings(folder: Path, settings_file: Path | None = None) -> Settings:
    if settings_file is None and not (folder / SETTINGS_FILE).exists():
        return Settings()
    return read_settings(settings_file or folder / SETTINGS_FILE)


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    result: list[Any] = field(default_factory=list)  # empty until it is computed


class Office:
    """Safe to share between threads."""

    def __init__(self, folder: Path, settings_file: Path | None = None, *, create: bool = True) -> None:
        self.folder = folder.resolve()
        self.settings_file = settings_file.resolve() if settings_file else None
        self.settings = workspace_settings(folder, settings_file)
        address = os.environ.get("SECONDLOOK_DATABASE_URL") or self.settings.database_url
        if not (create or address or (folder / DATABASE_FILE).is_file()):
            raise InputError(f"{folder} is not a workspace. Name one with --workspace, or start one with `load`.")
        try:
            self.folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The workspace {folder} cannot be made ({error.strerror}). Choose another.") from None
        self.store = Store(address or sqlite_url(self.folder / DATABASE_FILE))
        self._record = Record()
        self._kept: OrderedDict[Hashable, _Slot] = OrderedDict()
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    def record(self) -> Record:
        """The record as it is now. Only entries that are new since the last call are read."""
        known = self._record
        return self._advance(known.after(self.store.entries(known.seq)))

    @contextmanager
    def writing(self) -> Iterator[tuple[Writer, Record]]:
        """A write, with a record that nobody else can change until it ends."""
        self.record()  # catches up before taking the lock, so that others wait less
        with self.store.writing() as writer:
            known = self._record
            yield writer, self._advance(known.after(writer.entries(known.seq)))

    def frame(self, digest: str) -> pd.DataFrame:
        return self.kept(digest, lambda: self.store.frame(digest)).copy(deep=False)

    def tables(self, fit: StoredFit) -> TableFit:
        blobs = fit.body.blobs
        clusters = self.frame(blobs.clusters) if blobs.clusters else None
        return TableFit(self.frame(blobs.inputs), self.frame(blobs.results), fit.body.groups, clusters)

    def inputs(self, fit: StoredFit) -> pd.DataFrame:
        return self.frame(fit.body.blobs.inputs)

    def kept(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        """A result remembered under a key that names all it depends on. Entries never change, so none goes stale."""
        with self._lock:
            slot = self._kept.setdefault(key, _Slot())
            self._kept.move_to_end(key)
            while len(self._kept) > _KEPT_RESULTS:
                self._kept.popitem(last=False)
        with slot.lock:  # sessions that ask at the same moment share one computation
            if not slot.result:
                slot.result.append(compute())
        return slot.result[0]

    def _advance(self, record: Record) -> Record:
        with self._lock:
            if record.seq > self._record.seq:
                self._record = record
        return record
