"""`secondlook status`, `export` and `withdraw`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from core.cli import common
from core.cli.options import DEFAULT_WORKSPACE, SettingsFile, SurveyName, WorkspaceFolder
from core.errors import InputError, Refused

if TYPE_CHECKING:
    from core.record.month import Month
    from core.record.office import Office
    from core.record.state import Record

_FORMATS = (".csv", ".xlsx", ".html")


def status(
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The earliest open month if unset.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    settings: SettingsFile = None,
) -> None:
    """Print all that blocks a month's sign-off. Exits with 1 if anything does."""
    import json
    from dataclasses import asdict

    from core.presenting.status import status_of
    from core.record.office import Office

    with Office(workspace, settings, create=False) as office:
        record = office.record()
        found = status_of(office, record, _named_or_current(record, survey, month))
    print(json.dumps(asdict(found), indent=2) if as_json else found.in_words())
    if found.blockers:
        raise typer.Exit(1)


def export(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv or .xlsx release, or the .html report; - prints the CSV.")
    ] = Path("-"),
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="If unset, the latest signed month; for a draft, the earliest open one."),
    ] = None,
    revision: Annotated[int | None, typer.Option(help="The latest if unset.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="An open month as it stands, marked as a draft.")] = False,
    settings: SettingsFile = None,
) -> None:
    """Write a signed month's release, or a draft of an open one."""
    from core.files import write_atomically
    from core.presenting.exports import release_workbook, sign_off_report
    from core.publishing.release import release_of
    from core.publishing.staleness import level_warning
    from core.record.office import Office

    kind = ".csv" if str(out) == "-" else out.suffix.lower()
    common.check_output(out)
    if kind not in _FORMATS:
        raise InputError(f"--out {out}: end the name with {', '.join(_FORMATS)}.")
    if draft and (kind == ".html" or revision is not None):
        raise InputError(
            "A draft has no revision and no sign-off report. Write it as .csv or .xlsx, without --revision."
        )
    with Office(workspace, settings, create=False) as office:
        record = office.record()
        if draft:
            _export_draft(office, record, _named_or_current(record, survey, month), out, kind)
            return
        signed = _month_to_export(record, survey, month, revision)
        release = release_of(office, signed, revision)
        if not signed.withdrawal and (warning := level_warning(office, record, signed)):
            common.warn(warning)
        if kind == ".csv":
            common.write_csv(release.table, out)
        else:
            write_atomically(out, release_workbook(release) if kind == ".xlsx" else sign_off_report(office, release))
    since = "withdrawn" if signed.withdrawal else "" if signed.signed else "reopened"
    remark = f" The month has been {since} since." if since else ""
    common.warn(f"Exported {signed.month} of '{signed.survey}', revision {release.revision}.{remark}")


def _export_draft(office: "Office", record: "Record", month: "Month", out: Path, kind: str) -> None:
    from core.files import write_atomically
    from core.presenting.status import status_of
    from core.publishing.release import draft_table
    from core.publishing.view import month_view

    table, found = draft_table(office, month_view(office, record, month)), status_of(office, record, month)
    if kind == ".csv":
        common.write_csv(table, out)
    else:
        from core.presenting.exports import draft_workbook

        write_atomically(out, draft_workbook(table, found))
    common.warn(f"{found.in_words()}\nExported a draft of {month.month} of '{month.survey}'. It is not a release.")


def withdraw(
    survey: Annotated[str, typer.Option(metavar="NAME", help="Which survey of the workspace.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; it goes into the trail.")],
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The whole survey if unset.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Reinstate what was withdrawn.")] = False,
    workspace: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
) -> None:
    """Take back a stray month or a whole survey. Nothing is erased."""
    from core.publishing.staleness import outdated
    from core.record.office import Office
    from core.tables.words import span
    from core.workflow import withdrawal

    with Office(workspace, settings, create=False) as office:
        record = office.record()
        if month is not None:
            months = [record.any_month(survey, _label(record, survey, month))]
        elif undo:
            months = withdrawal.last_withdrawn(record, survey)
        else:
            months = record.months_of(common.chosen_survey(record, survey))
        (withdrawal.reinstate if undo else withdrawal.withdraw)(office, common.actor("supervisor"), months, reason)
        common.warn(f"{'Reinstated' if undo else 'Withdrew'} {span([one.month for one in months])} of '{survey}'.")
        for old in outdated(office, office.record(), survey):
            common.warn(f"The release of {old.month.month} is out of date: {old.in_words()}. Reissue it on Sign-off.")


def _label(record: "Record", survey: str, month: str) -> str:
    from core.intake.months import month_label

    return month if (survey, month) in record.all_months else month_label(month)


def _named_or_current(record: "Record", survey: str | None, month: str | None) -> "Month":
    survey = common.chosen_survey(record, survey)
    return record.current_month(survey) if month is None else record.month(survey, _label(record, survey, month))


def _month_to_export(record: "Record", survey: str | None, month: str | None, revision: int | None) -> "Month":
    if month is not None and revision is not None:  # whoever names a release gets it, also a withdrawn one
        survey = survey or common.chosen_survey(record, survey)
        return record.any_month(survey, _label(record, survey, month))
    if month is not None:
        return _named_or_current(record, survey, month)
    survey = common.chosen_survey(record, survey)
    signed = [stored for stored in record.months_of(survey) if stored.releases]
    if not signed:
        raise Refused(f"No month of '{survey}' is signed off. Sign one after `secondlook serve`, or add --draft.")
    return signed[-1]
