"""Tracing a domain to its reports, and correcting one."""

from dataclasses import dataclass

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.parallel import Runner
from core.record import Actor, Period, Workspace
from core.record.bodies import Correction
from core.record.entries import ReportEdited
from core.survey import ReportEdit, SurveyDesign, apply_edits, influential_reports, reestimate
from core.workflow.acts import changing, checked_comment, require_open
from core.workflow.permissions.roles import require
from core.workflow.refitting.fits import replace_groups
from core.workflow.refitting.refits import refit_groups

_VALUES = ("previous", "current", "weight")


@dataclass(frozen=True)
class Reports:
    """Unit reports, with the design by which direct estimates are made from them."""

    frame: pd.DataFrame
    design: SurveyDesign


def has_reports(period: Period) -> bool:
    return period.fit.body.blobs.reports is not None


def current_reports(workspace: Workspace, period: Period) -> Reports:
    """The period's reports with its corrections applied. The stored ones stay as they were loaded."""
    body = period.fit.body

    def corrected() -> Reports:
        if body.blobs.reports is None or body.design is None:
            raise Refused(f"{period.label} was loaded without its reports.")
        frame = workspace.frame(body.blobs.reports)
        for made in body.edits:
            frame = apply_edits(frame, [made.edit])
        return Reports(frame, body.design)

    return workspace.cached(("reports", period.fit.hash), corrected)


def top_reports(workspace: Workspace, period: Period, domain: str) -> pd.DataFrame:
    """The reports whose exclusion would change a domain's direct estimate most, the largest change first."""
    reports = current_reports(workspace, period)
    key = ("influence", period.fit.hash, domain)
    return workspace.cached(key, lambda: influential_reports(reports.frame, reports.design, period.label, domain))


def corrected_inputs(workspace: Workspace, period: Period, edit: ReportEdit) -> pd.DataFrame:
    """The period's domain table as it would be after one more correction."""
    reports = current_reports(workspace, period)

    def estimated() -> pd.DataFrame:
        return reestimate(apply_edits(reports.frame, [edit]), reports.design, workspace.inputs(period.fit))

    return workspace.cached(("corrected", period.fit.hash, edit), estimated)


def correct_report(
    workspace: Workspace, actor: Actor, shown: Period, edit: ReportEdit, reason: str, runner: Runner | None = None
) -> str:
    """Apply a correction and refit the groups whose inputs it moves. Returns the domain."""
    require(workspace, actor, "decide")
    require_open(shown)
    reason = checked_comment(reason, needed_for="the correction")
    made = _correction(current_reports(workspace, shown).frame, edit)
    inputs, before = corrected_inputs(workspace, shown, edit), workspace.inputs(shown.fit)
    columns = ["direct", "variance", "n"]
    moved = ((inputs[columns] != before[columns]) & (inputs[columns].notna() | before[columns].notna())).any(axis=1)
    if not moved.any():
        raise InputError("That correction changes nothing. Change a value, or exclude the report.")
    options = {group: shown.fit.groups[group].options for group in inputs.loc[moved, "group"].unique()}
    refitted = refit_groups(workspace, shown, inputs, options, runner)
    with changing(workspace, actor, "decide", shown) as (writer, period):
        # A colleague's correction in another group is no reason to refuse this one.
        touched = inputs["group"].isin(options)
        now = workspace.inputs(period.fit)
        if (
            not (now.shape == before.shape and now[touched].equals(before[touched]))
            or any(period.fit.groups[group].options != chosen for group, chosen in options.items())
            or any(period.fit.groups[group].without != shown.fit.groups[group].without for group in options)
            or period.fit.body.blobs.reports != shown.fit.body.blobs.reports
        ):
            who = period.fit.entry.actor.name
            raise Conflict(f"{who} refitted this group meanwhile. Nothing was saved; try again.")
        writer.append(actor, period.survey, period.label, ReportEdited(**dict(made), reason=reason))
        edits = (*period.fit.body.edits, made)
        replace_groups(workspace, writer, actor, period, refitted, edits=edits, why=f"corrected {made.unit}")
    return made.domain


def carry_edits(
    before: Period | None, reports: Reports, inputs: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[Correction, ...]]:
    """Apply earlier corrections to newly delivered reports, wherever the report is still as it was.

    Returns the domain table, estimated again if any applied, and the corrections that did.
    """
    frame, carried = reports.frame, []
    for made in before.fit.body.edits if before else ():
        rows = frame.loc[(frame["unit"] == made.unit) & (frame["domain"] == made.domain), "row"]
        again = [_correction(frame, made.edit.model_copy(update={"row": int(row)})) for row in rows]
        same = [correction for correction in again if correction.old == made.old]
        if len(same) == 1:
            carried += same
            frame = apply_edits(frame, [same[0].edit])
    return reestimate(frame, reports.design, inputs) if carried else inputs, tuple(carried)


def _correction(frame: pd.DataFrame, edit: ReportEdit) -> Correction:
    """The correction to store for an edit, with its report's unit, domain and old values."""
    found = frame[frame["row"] == edit.row]
    if found.empty:
        raise InputError(f"There is no report in row {edit.row}; it may have been excluded.")
    report = found.iloc[0]
    old = {name: None if pd.isna(report[name]) else float(report[name]) for name in _VALUES}
    return Correction(edit=edit, unit=report["unit"], domain=report["domain"], old=old)
