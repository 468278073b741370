"""`secondlook verify`, `backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from core.cli import common
from core.cli.options import DEFAULT_WORKSPACE, SettingsFile, WorkspaceFolder


def verify(
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    expect: Annotated[str | None, typer.Option(metavar="HASH", help="A release's hash, kept elsewhere.")] = None,
    settings: SettingsFile = None,
) -> None:
    """Check the trail's hash chain, and each signed release against it. Exits with 1 if anything is wrong."""
    from core.formatting import counted
    from core.record import Workspace
    from core.releasing import verify as checks

    with Workspace(folder, settings, create=False) as workspace:
        result = checks.verify(workspace, expect)
    if result.problems:
        common.warn("\n".join([*result.problems, "The record is not intact. Restore it from a backup."]))
        raise typer.Exit(1)
    entries, releases = counted(result.entries, "entry", "entries"), counted(result.releases, "release")
    print(f"The record is intact: {entries}, {releases}.")
    if result.hash:
        print(f"Last hash: {result.hash}")


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write, or a folder in which it gets a dated name.")],
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
    keep: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Then remove all but the folder's last N dated backups.")
    ] = None,
) -> None:
    """Copy the record to one file. People can go on working meanwhile."""
    from core.hosting.backups import make_backup
    from core.record import Workspace

    with Workspace(folder, settings, create=False) as workspace:
        made = make_backup(workspace, file, keep)
    common.warn(f"Wrote {made.entries:,} entries to {made.file if file.is_dir() else file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `secondlook backup` wrote.")],
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
) -> None:
    """Check a backup and copy it into an empty workspace or database."""
    from core.record import Workspace, integrity

    with Workspace(folder, settings) as workspace:
        common.warn(f"Restored {integrity.restore(file, workspace.store):,} entries to {workspace.store.place}.")
