"""`secondlook status`, `export` and `withdraw`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from core.cli import common
from core.cli.options import DEFAULT_WORKSPACE, SettingsFile, SurveyName, WorkspaceFolder
from core.errors import InputError, Refused

if TYPE_CHECKING:
    from core.record import Period, Record, Workspace

_FORMATS = (".csv", ".xlsx", ".html")


def status(
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    label: Annotated[
        str | None, typer.Option("--month", metavar="YYYY-MM", help="The earliest open period if unset.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    settings: SettingsFile = None,
) -> None:
    """Print all that blocks a period's sign-off. Exits with 1 if anything does."""
    import json
    from dataclasses import asdict

    from core.presenting.status import status_of
    from core.record import Workspace

    with Workspace(folder, settings, create=False) as workspace:
        record = workspace.record()
        found = status_of(workspace, record, _named_or_current(record, survey, label))
    print(json.dumps(asdict(found), indent=2) if as_json else found.in_words())
    if found.blockers:
        raise typer.Exit(1)


def export(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv or .xlsx release, or the .html report; - prints the CSV.")
    ] = Path("-"),
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    survey: SurveyName = None,
    label: Annotated[
        str | None,
        typer.Option(
            "--month", metavar="YYYY-MM", help="If unset, the latest signed period; for a draft, the earliest open one."
        ),
    ] = None,
    revision: Annotated[int | None, typer.Option(help="The latest if unset.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="An open period as it stands, marked as a draft.")] = False,
    settings: SettingsFile = None,
) -> None:
    """Write a signed period's release, or a draft of an open one."""
    from core.files import write_atomically
    from core.presenting.exports import release_workbook, sign_off_report
    from core.record import Workspace
    from core.releasing.release import release_of
    from core.releasing.staleness import level_warning

    kind = ".csv" if str(out) == "-" else out.suffix.lower()
    common.check_output(out)
    if kind not in _FORMATS:
        raise InputError(f"--out {out}: end the name with {', '.join(_FORMATS)}.")
    if draft and (kind == ".html" or revision is not None):
        raise InputError(
            "A draft has no revision and no sign-off report. Write it as .csv or .xlsx, without --revision."
        )
    with Workspace(folder, settings, create=False) as workspace:
        record = workspace.record()
        if draft:
            _export_draft(workspace, record, _named_or_current(record, survey, label), out, kind)
            return
        signed = _period_to_export(record, survey, label, revision)
        release = release_of(workspace, signed, revision)
        if not signed.withdrawal and (warning := level_warning(workspace, record, signed)):
            common.warn(warning)
        if kind == ".csv":
            common.write_csv(release.table, out)
        else:
            write_atomically(out, release_workbook(release) if kind == ".xlsx" else sign_off_report(workspace, release))
    since = "withdrawn" if signed.withdrawal else "" if signed.signed else "reopened"
    remark = f" The period has been {since} since." if since else ""
    common.warn(f"Exported {signed.label} of '{signed.survey}', revision {release.revision}.{remark}")


def _export_draft(workspace: "Workspace", record: "Record", period: "Period", out: Path, kind: str) -> None:
    from core.files import write_atomically
    from core.presenting.status import status_of
    from core.releasing.release import draft_table
    from core.releasing.view import period_view

    table, found = draft_table(workspace, period_view(workspace, record, period)), status_of(workspace, record, period)
    if kind == ".csv":
        common.write_csv(table, out)
    else:
        from core.presenting.exports import draft_workbook

        write_atomically(out, draft_workbook(table, found))
    common.warn(f"{found.in_words()}\nExported a draft of {period.label} of '{period.survey}'. It is not a release.")


def withdraw(
    survey: Annotated[str, typer.Option(metavar="NAME", help="Which survey of the workspace.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; it goes into the trail.")],
    label: Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="The whole survey if unset.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Reinstate what was withdrawn.")] = False,
    folder: WorkspaceFolder = DEFAULT_WORKSPACE,
    settings: SettingsFile = None,
) -> None:
    """Take back a stray period or a whole survey. Nothing is erased."""
    from core.record import Workspace
    from core.releasing.staleness import outdated
    from core.tables.periods import span
    from core.workflow.administering import withdrawal

    with Workspace(folder, settings, create=False) as workspace:
        record = workspace.record()
        if label is not None:
            periods = [record.any_period(survey, _label(record, survey, label))]
        elif undo:
            periods = withdrawal.last_withdrawn(record, survey)
        else:
            periods = record.periods_of(common.chosen_survey(record, survey))
        (withdrawal.reinstate if undo else withdrawal.withdraw)(workspace, common.actor("supervisor"), periods, reason)
        common.warn(f"{'Reinstated' if undo else 'Withdrew'} {span([one.label for one in periods])} of '{survey}'.")
        for old in outdated(workspace, workspace.record(), survey):
            common.warn(f"The release of {old.period.label} is out of date: {old.in_words()}. Reissue it on Sign-off.")


def _label(record: "Record", survey: str, label: str) -> str:
    """The label as it is if the survey has that period, else in its standard spelling."""
    from core.intake.values.period_labels import checked_period_label

    return label if (survey, label) in record.all_periods else checked_period_label(label)


def _named_or_current(record: "Record", survey: str | None, label: str | None) -> "Period":
    """The period with this label, or the survey's current period if there is no label."""
    survey = common.chosen_survey(record, survey)
    return record.current_period(survey) if label is None else record.period(survey, _label(record, survey, label))


def _period_to_export(record: "Record", survey: str | None, label: str | None, revision: int | None) -> "Period":
    """The period with this label, or the latest that has a release if there is no label."""
    if label is not None and revision is not None:  # whoever names a release gets it, also a withdrawn one
        survey = survey or common.chosen_survey(record, survey)
        return record.any_period(survey, _label(record, survey, label))
    if label is not None:
        return _named_or_current(record, survey, label)
    survey = common.chosen_survey(record, survey)
    signed = [stored for stored in record.periods_of(survey) if stored.releases]
    if not signed:
        raise Refused(f"No period of '{survey}' is signed off. Sign one after `secondlook serve`, or add --draft.")
    return signed[-1]
