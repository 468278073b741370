"""Checking an installation. Nothing is created, migrated or changed."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import func, select, text

from core import cluster
from core.errors import SecondlookError
from core.formatting import counted
from core.hosting.backups import last_backup
from core.hosting.provider_checks import check_provider, check_sign_in
from core.hosting.verdicts import Verdict, fault, good, warning
from core.models.stan_health import engine_report
from core.record import Store, schema
from core.record.engine import revision_of, sqlite_url
from core.record.workspace import DATABASE_FILE, SETTINGS_FILE, database_address, workspace_settings
from core.settings import Settings

_GB = 10**9
_LEAST_ROOM, _SAFE_ROOM = _GB, 5 * _GB  # an upload may be half a gigabyte, and a job keeps a copy
_OLDEST_BACKUP = timedelta(hours=48)  # one missed night
_LONGEST_WINDOWS_WORKSPACE = 150  # of 260 characters; a job's files need the rest
_POSTGRESQL = text("""
    SELECT pg_is_in_recovery() OR current_setting('transaction_read_only')::boolean,
        coalesce(
            has_table_privilege(to_regclass('entries'), 'INSERT'), has_schema_privilege(current_schema(), 'CREATE')
        ),
        current_setting('server_encoding'), current_setting('fsync')::boolean
""")


def examine(workspace: Path, settings_file: Path | None, scheduler: str | None) -> Iterator[tuple[str, Verdict]]:
    """Run every check of the installation, yielding each verdict with its subject. One fault does not hide the next."""
    checks: dict[str, Callable[[], Iterator[Verdict]]] = {}
    try:
        settings = workspace_settings(workspace, settings_file)
    except SecondlookError as error:
        yield from (("Settings", fault(line, "")) for line in str(error).splitlines())
        yield "Database", warning("It, the provider and the cluster were not checked.", "Mend the settings first.")
    else:
        checks = {
            "Settings": lambda: _settings(settings_file or workspace / SETTINGS_FILE, settings),
            "Database": lambda: _database(workspace, settings),
            "Sign-in": lambda: check_sign_in(settings),
            "Provider": lambda: check_provider(settings),
            "Cluster": lambda: _cluster(scheduler or settings.scheduler),
        }
    checks |= {"Disk": lambda: _disk(workspace), "Backup": lambda: _backup(workspace), "Stan": _stan}
    for subject, check in checks.items():
        try:
            for verdict in check():
                yield subject, verdict
        except SecondlookError as error:  # it names its own cure
            yield subject, fault(str(error), "")
        except OSError as error:
            yield subject, fault(f"{error}.", "Run this as the user that runs the server, and check the permissions.")


def _settings(path: Path, settings: Settings) -> Iterator[Verdict]:
    if not path.exists():
        yield good(f"There is no {path}, so the defaults apply.")
        return
    yield good(f"{path} can be read.")
    if os.name != "posix":
        return
    mode, sign_in = path.stat().st_mode, settings.sign_in
    if sign_in and mode & 0o002:
        yield fault("Every user of this machine can change the roles.", f"Run: chmod o-rw {path}")
    elif sign_in and (sign_in.client_secret or sign_in.cookie_secret) and mode & 0o004:
        yield warning("Every user of this machine can read the secrets in it.", f"Run: chmod o-r {path}")


def _database(workspace: Path, settings: Settings) -> Iterator[Verdict]:
    address, file = database_address(settings), workspace / DATABASE_FILE
    if not address and not file.exists():
        yield warning(f"{workspace} has no record yet.", "`load` or `serve` starts one. Else check --workspace.")
        return
    with closing(Store(address or sqlite_url(file), upgrade=False)) as store, store.reading() as connection:
        revision = revision_of(connection)
        if revision and revision > schema.REVISION:
            yield fault(f"The record has format {revision}, from a later Secondlook.", "Upgrade Secondlook.")
            return
        entries = connection.scalar(select(func.count()).select_from(schema.entries)) if revision else 0
        yield good(f"{store.place} answers, and holds {counted(entries or 0, 'entry', 'entries')}.")
        if revision and revision < schema.REVISION:
            said = f"The record has format {revision}. Its next use migrates it, and earlier versions then refuse it."
            yield warning(said, "Back it up first with the earlier version.")
        if connection.dialect.name == "postgresql":
            yield from _postgresql(*connection.execute(_POSTGRESQL).one())
        elif not os.access(store.place, os.W_OK):
            yield fault("This user cannot write to it.", "Give the file to the user that runs the server.")


def _postgresql(read_only: bool, may_write: bool | None, encoding: str, syncs: bool) -> Iterator[Verdict]:
    if read_only:
        yield fault("It is read-only, as a standby is.", "Name the primary, or all the hosts, in the address.")
    if not may_write:
        yield fault("This user may not write to it.", "Make the user the owner of the database.")
    if encoding not in ("UTF8", "SQL_ASCII"):
        yield warning(f"It is in {encoding}, which cannot hold every name.", "Restore a backup into one in UTF8.")
    if not syncs:
        yield warning("It runs with fsync off, so a power cut can lose decisions.", "Set fsync = on.")


def _cluster(address: str) -> Iterator[Verdict]:
    if not address:
        yield good("None is set, so fits use this machine's cores.")
        return
    with cluster.connected(address) as client:
        if workers := cluster.checked_workers(client):
            yield good(f"{address} has {counted(len(workers), 'worker')} of this version.")
        else:
            yield fault(f"{address} has no worker.", f"Start one with `dask worker {address}`.")


def _disk(workspace: Path) -> Iterator[Verdict]:
    workspace, backup = workspace.resolve(), last_backup(workspace)
    places = {"the workspace": workspace, "temporary files": Path(tempfile.gettempdir())}
    places |= {"backups": Path(backup.file).parent} if backup else {}
    for name, place in places.items():
        existing = next(folder for folder in (place, *place.parents) if folder.exists())
        free = shutil.disk_usage(existing).free
        said, cure = f"{free / _GB:,.1f} GB is free for {name}, in {place}.", "Make room there, or enlarge the disk."
        if not os.access(existing, os.W_OK):
            yield fault(f"This user cannot write {name} to {place}.", "Give the folder to the server's user.")
        else:
            yield fault(said, cure) if free < _LEAST_ROOM else warning(said, cure) if free < _SAFE_ROOM else good(said)
    if sys.platform == "win32" and len(str(workspace)) > _LONGEST_WINDOWS_WORKSPACE:
        yield warning("The workspace's path is too long for Windows.", "Shorten it, or turn on LongPathsEnabled.")


def _backup(workspace: Path) -> Iterator[Verdict]:
    cure = "Run `secondlook backup`, and check its timer with `systemctl status secondlook-backup`."
    if (backup := last_backup(workspace)) is None:
        yield warning("None is known for this workspace.", cure)
        return
    age = datetime.now(UTC) - datetime.fromisoformat(backup.at)
    said = f"The last is {age / timedelta(hours=1):,.0f} hours old: {backup.file}, with {backup.entries:,} entries."
    yield fault(said, cure) if age > _OLDEST_BACKUP else good(said)
    if not Path(backup.file).exists():
        yield warning("That file is no longer there.", "Unless it was moved somewhere safe, run `secondlook backup`.")


def _stan() -> Iterator[Verdict]:
    for engine in engine_report():
        if engine.required and not engine.usable:
            yield fault(engine.said, engine.cure)
        else:
            yield good(f"{engine.said} {engine.cure}".strip())
