"""`secondlook export`, `verify`, `backup` and `restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from core.cli import common
from core.cli.options import DEFAULT_WORKSPACE, SettingsFile, SurveyName, WorkspaceFolder
from core.errors import InputError, Refused

if TYPE_CHECKING:
    from core.record.state import Month, Record

_FORMATS = (".csv", ".xlsx", ".html")


def export(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv or .xlsx release, or the .html report; - prints the CSV.")
    ] = Path("-"),
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The latest signed month if unset.")] = None,
    revision: Annotated[int | None, typer.Option(help="The latest if unset.")] = None,
    settings: SettingsFile = None,
) -> None:
    """Write a signed month's release."""
    from core.files import write_atomically
    from core.presenting.exports import release_workbook, sign_off_report
    from core.publishing.checks import level_warning
    from core.publishing.release import release_of
    from core.publishing.view import month_view
    from core.record.office import Office

    kind = ".csv" if str(out) == "-" else out.suffix.lower()
    common.check_output(out)
    if kind not in _FORMATS:
        raise InputError(f"--out {out}: end the name with {', '.join(_FORMATS)}.")
    with Office(workspace, settings, create=False) as office:
        signed = _month_to_export(office.record(), survey, month)
        release = release_of(office, signed, revision)
        record = office.record()
        if warning := level_warning(office, record, month_view(office, record, signed)):
            common.warn(warning)
        if kind == ".csv":
            common.write_csv(release.table, out)
        else:
            write_atomically(out, release_workbook(release) if kind == ".xlsx" else sign_off_report(office, release))
    reopened = "" if signed.signed else " The month has been reopened since."
    common.warn(f"Exported {signed.month} of '{signed.survey}', revision {release.revision}.{reopened}")


def _month_to_export(record: "Record", survey: str | None, month: str | None) -> "Month":
    survey = common.chosen_survey(record, survey)
    if month is not None:
        return record.month(survey, month)
    signed = [stored for stored in record.months_of(survey) if stored.releases]
    if not signed:
        raise Refused(f"No month of '{survey}' is signed off. Review and sign one after `secondlook serve`.")
    return signed[-1]


def verify(
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    expect: Annotated[str | None, typer.Option(metavar="HASH", help="A release's hash, kept elsewhere.")] = None,
    settings: SettingsFile = None,
) -> None:
    """Check the trail's hash chain, and each signed release against it. Exits with 1 if anything is wrong."""
    from core.publishing import verify as checks
    from core.record.office import Office
    from core.tables.words import counted

    with Office(workspace, settings, create=False) as office:
        verdict = checks.verify(office, expect)
    if verdict.problems:
        common.warn("\n".join([*verdict.problems, "The record is not intact. Restore it from a backup."]))
        raise typer.Exit(1)
    print(
        f"The record is intact: {counted(verdict.entries, 'entry', 'entries')}, {counted(verdict.releases, 'release')}."
    )
    if verdict.hash:
        print(f"Last hash: {verdict.hash}")


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write.")],
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
) -> None:
    """Copy the record to one file. People can go on working meanwhile."""
    from core.record.integrity import back_up
    from core.record.office import Office

    with Office(workspace, settings, create=False) as office:
        common.warn(f"Wrote {back_up(office.store, file):,} entries to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `secondlook backup` wrote.")],
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
) -> None:
    """Check a backup and copy it into an empty workspace or database."""
    from core.record import integrity
    from core.record.office import Office

    with Office(workspace, settings) as office:
        common.warn(f"Restored {integrity.restore(file, office.store):,} entries to {workspace}.")
