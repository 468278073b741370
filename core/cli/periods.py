"""`secondlook status` and `withdraw`."""

from typing import TYPE_CHECKING, Annotated

import typer

from core.cli import common
from core.cli.options import DEFAULT_WORKSPACE, SettingsFile, SurveyName, WorkspaceFolder

if TYPE_CHECKING:
    from core.record import Period, Record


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
        found = status_of(workspace, record, named_or_current(record, survey, label))
    print(json.dumps(asdict(found), indent=2) if as_json else found.in_words())
    if found.blockers:
        raise typer.Exit(1)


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
            periods = [record.any_period(survey, stored_label(record, survey, label))]
        elif undo:
            periods = withdrawal.last_withdrawn(record, survey)
        else:
            periods = record.periods_of(common.chosen_survey(record, survey))
        (withdrawal.reinstate if undo else withdrawal.withdraw)(workspace, common.actor("supervisor"), periods, reason)
        common.warn(f"{'Reinstated' if undo else 'Withdrew'} {span([one.label for one in periods])} of '{survey}'.")
        for old in outdated(workspace, workspace.record(), survey):
            common.warn(f"The release of {old.period.label} is out of date: {old.in_words()}. Reissue it on Sign-off.")


def stored_label(record: "Record", survey: str, label: str) -> str:
    """The label as it is if the survey has that period, else in its standard spelling."""
    from core.intake.values.period_labels import checked_period_label

    return label if (survey, label) in record.all_periods else checked_period_label(label)


def named_or_current(record: "Record", survey: str | None, label: str | None) -> "Period":
    """The period with this label, or the survey's current period if there is no label."""
    survey = common.chosen_survey(record, survey)
    return (
        record.current_period(survey) if label is None else record.period(survey, stored_label(record, survey, label))
    )
