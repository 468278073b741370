"""Tracing a domain to its reports, and correcting one."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.parallel import Runner
from core.review.decisions import checked_comment
from core.review.fits import inherited, write_production_fit
from core.review.office import Office, require_open
from core.review.record import Month
from core.review.refits import refit_groups
from core.review.roles import require
from core.store import Actor
from core.survey import ReportEdit, SurveyDesign, apply_edits, influential_reports, reestimate

_VALUES = ("previous", "current", "weight")


@dataclass(frozen=True)
class Reports:
    frame: pd.DataFrame
    design: SurveyDesign


def has_reports(month: Month) -> bool:
    return "reports" in month.fit.entry.blobs


def edits_of(month: Month) -> list[dict[str, Any]]:
    """Each holds the `edit`, its `unit` and `domain`, and the report's `old` values."""
    return month.fit.entry.body.get("edits", [])


def current_reports(office: Office, month: Month) -> Reports:
    """The month's reports with its corrections applied. The stored ones stay as they were loaded."""
    if not has_reports(month):
        raise Refused(f"{month.month} was loaded without its reports.")

    def corrected() -> Reports:
        frame = office.frame(month.fit.entry.blobs["reports"])
        for made in edits_of(month):
            frame = apply_edits(frame, [ReportEdit.model_validate(made["edit"])])
        return Reports(frame, SurveyDesign.model_validate(month.fit.entry.body["design"]))

    return office.kept(("reports", month.fit.seq), corrected)


def top_reports(office: Office, month: Month, domain: str) -> pd.DataFrame:
    reports = current_reports(office, month)
    key = ("influence", month.fit.seq, domain)
    return office.kept(key, lambda: influential_reports(reports.frame, reports.design, month.month, domain))


def corrected_inputs(office: Office, month: Month, edit: ReportEdit) -> pd.DataFrame:
    """The month's domain table as it would be after one more correction."""
    reports = current_reports(office, month)

    def estimated() -> pd.DataFrame:
        return reestimate(apply_edits(reports.frame, [edit]), reports.design, office.tables(month.fit).inputs)

    return office.kept(("corrected", month.fit.seq, edit), estimated)


def correct_report(
    office: Office, actor: Actor, shown: Month, edit: ReportEdit, reason: str, runner: Runner | None = None
) -> str:
    """Apply a correction and refit the groups whose inputs it moves. Returns the domain."""
    require(actor, "decide")
    require_open(shown)
    reason = checked_comment(reason, needed_for="the correction")
    made = {"edit": edit.model_dump(mode="json"), **_report(current_reports(office, shown).frame, edit.row)}
    inputs, before = corrected_inputs(office, shown, edit), office.tables(shown.fit).inputs
    columns = ["direct", "variance", "n"]
    moved = ((inputs[columns] != before[columns]) & (inputs[columns].notna() | before[columns].notna())).any(axis=1)
    if not moved.any():
        raise InputError("That correction changes nothing. Change a value, or exclude the report.")
    options = {group: shown.fit.groups[group].options for group in inputs.loc[moved, "group"].unique()}
    refitted = refit_groups(office, shown, inputs, options, runner)
    with office.changing(actor, "decide", shown) as (writer, month):
        # A colleague's correction in another group is no reason to refuse this one.
        touched = inputs["group"].isin(options)
        now = office.tables(month.fit)
        if (
            not (now.inputs.shape == before.shape and now.inputs[touched].equals(before[touched]))
            or any(month.fit.groups[group].options != chosen for group, chosen in options.items())
            or month.fit.entry.blobs.get("reports") != shown.fit.entry.blobs["reports"]
        ):
            raise Conflict(f"{month.fit.entry.actor.name} refitted this group meanwhile. Nothing was saved; try again.")
        writer.append(actor, "report-edit", month.survey, month.month, made | {"reason": reason})
        details = inherited(month.fit) | {"edits": [*edits_of(month), made], "why": f"corrected {made['unit']}"}
        write_production_fit(office, writer, actor, month.survey, month, now.with_groups_of(refitted), details)
    return made["domain"]


def carry_edits(
    office: Office, before: Month | None, reports: Reports, inputs: pd.DataFrame
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Apply earlier corrections to a new delivery of reports, wherever the report is still as it was."""
    frame, carried = reports.frame, []
    for made in edits_of(before) if before else ():
        rows = frame.loc[(frame["unit"] == made["unit"]) & (frame["domain"] == made["domain"]), "row"]
        same = [int(row) for row in rows if _report(frame, row)["old"] == made["old"]]
        if len(same) == 1:
            carried.append(made | {"edit": made["edit"] | {"row": same[0]}})
            frame = apply_edits(frame, [ReportEdit.model_validate(carried[-1]["edit"])])
    return reestimate(frame, reports.design, inputs) if carried else inputs, carried


def _report(frame: pd.DataFrame, row: int) -> dict[str, Any]:
    found = frame[frame["row"] == row]
    if found.empty:
        raise InputError(f"There is no report in row {row}; it may have been excluded.")
    report = found.iloc[0]
    old = {name: None if pd.isna(report[name]) else float(report[name]) for name in _VALUES}
    return {"unit": report["unit"], "domain": report["domain"], "old": old}
