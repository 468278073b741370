"""Tracing a domain to its reports, and correcting or restoring one."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.parallel import Runner
from core.record import Actor, Entry, Period, Workspace
from core.record.bodies import Correction
from core.record.entries import ReportEdited
from core.survey import ReportEdit, SurveyDesign, apply_edits, influential_reports, reestimate
from core.survey.edits import REPORT_VALUES
from core.survey.estimates import ESTIMATED
from core.survey.plausibility import implausible
from core.survey.sample import usable_reports
from core.workflow.acts import changing, checked_comment, require_open
from core.workflow.permissions.roles import require
from core.workflow.refitting.fits import replace_groups
from core.workflow.refitting.refits import refit_groups

_NO_CHANGE = "That correction changes nothing. Change a value, or exclude the report."


@dataclass(frozen=True)
class Reports:
    """Unit reports, with the design by which direct estimates are made from them."""

    frame: pd.DataFrame
    design: SurveyDesign


def has_reports(period: Period) -> bool:
    return period.fit.body.blobs.reports is not None


def loaded_reports(workspace: Workspace, period: Period) -> Reports:
    """The period's reports as they were loaded."""
    body = period.fit.body
    if body.blobs.reports is None or body.design is None:
        raise Refused(f"{period.label} was loaded without its reports.")
    return Reports(workspace.frame(body.blobs.reports), body.design)


def current_reports(workspace: Workspace, period: Period) -> Reports:
    """The period's reports with its corrections applied. The stored ones stay as they were loaded."""
    key = ("reports", period.fit.hash)
    return workspace.cached(key, lambda: _with(loaded_reports(workspace, period), period.fit.body.edits))


def _with(reports: Reports, corrections: Sequence[Correction]) -> Reports:
    if not corrections:
        return reports
    return Reports(apply_edits(reports.frame, [made.edit for made in corrections]), reports.design)


def top_reports(workspace: Workspace, period: Period, domain: str) -> pd.DataFrame:
    """The reports whose exclusion would change a domain's direct estimate most, the largest change first."""
    reports = current_reports(workspace, period)
    key = ("influence", period.fit.hash, domain)
    return workspace.cached(key, lambda: influential_reports(reports.frame, reports.design, period.label, domain))


def domain_reports(workspace: Workspace, period: Period, domain: str) -> pd.DataFrame:
    """The `unit` and `state` of every report of a domain, by row: the `top_reports`, the corrected ones, the rest."""

    def listed() -> pd.DataFrame:
        reports = current_reports(workspace, period)
        own = reports.frame[reports.frame["domain"] == domain].set_index("row")
        edits = {made.edit.row: made.edit for made in period.fit.body.edits if made.domain == domain}
        state = pd.Series("", own.index).where(usable_reports(own, reports.design), "not used")
        for row, edit in edits.items():
            state[row] = "excluded" if edit.exclude else "corrected"
        top = top_reports(workspace, period, domain)["row"]
        order = dict.fromkeys([*top, *edits, *own["unit"].sort_values(kind="stable").index])
        return own[["unit"]].assign(state=state).loc[list(order)]

    return workspace.cached(("domain reports", period.fit.hash, domain), listed)


def as_loaded(workspace: Workspace, period: Period, row: int) -> Correction:
    """A correction that changes nothing: it has the report's unit, domain and loaded values."""
    return _correction(loaded_reports(workspace, period).frame, ReportEdit(row=row))


def standing_edit(period: Period, row: int) -> ReportEdit | None:
    """All that is corrected in a report, as one edit of what was loaded; None if it has no correction."""
    if not (edits := [made.edit for made in period.fit.body.edits if made.edit.row == row]):
        return None
    if edits[-1].exclude:
        return ReportEdit(row=row, exclude=True)
    return ReportEdit.model_validate({"row": row} | {name: new for edit in edits for name, new in edit.values.items()})


def correction_for(workspace: Workspace, period: Period, edit: ReportEdit, *, restore: bool = False) -> Correction:
    """The one correction of the loaded report that `edit` would leave it with. It is empty if the report is restored.

    Values that `edit` does not name stay as they are corrected. An exclusion ends with any edit but an exclusion.
    """
    loaded, standing = as_loaded(workspace, period, edit.row), standing_edit(period, edit.row)
    values = {} if restore or edit.exclude else (standing.values if standing else {}) | edit.values
    changed = {name: value for name, value in values.items() if value != loaded.old[name]}
    whole = ReportEdit.model_validate({"row": edit.row, "exclude": edit.exclude and not restore} | changed)
    if restore and standing is None:
        raise Refused(f"Report {loaded.unit} is as it was loaded, so there is nothing to restore.")
    if whole == (standing or loaded.edit):
        raise InputError(_NO_CHANGE)
    return loaded.model_copy(update={"edit": whole})


def corrected_inputs(workspace: Workspace, period: Period, made: Correction) -> pd.DataFrame:
    """The period's domain table as it would be with `made` as its report's correction."""

    def estimated() -> pd.DataFrame:
        reports = _with(loaded_reports(workspace, period), _edits_after(period, made))
        inputs = reestimate(reports.frame, reports.design, workspace.inputs(period.fit))
        return _as_loaded_where_unmoved(workspace, period, inputs)

    return workspace.cached(("corrected", period.fit.hash, made.edit), estimated)


def _as_loaded_where_unmoved(workspace: Workspace, period: Period, inputs: pd.DataFrame) -> pd.DataFrame:
    """`inputs` with the loaded estimates of the domains that no correction moves.

    Estimating afresh may not give those: groups that arrived in separate files had half-samples of their own.
    """
    body, reports = period.fit.body, loaded_reports(workspace, period)
    same_load = (fit for fit in period.fits if (fit.body.loaded, fit.body.design) == (body.loaded, body.design))
    if (uncorrected := next((fit for fit in same_load if not fit.body.edits), None)) is None:
        return inputs
    loaded = inputs[["domain"]].merge(workspace.inputs(uncorrected), how="left").set_axis(inputs.index)
    afresh = reestimate(reports.frame, reports.design, inputs)
    moved = _differ(inputs, afresh)
    return inputs.assign(**{name: inputs[name].where(moved, loaded[name]) for name in ESTIMATED})


def _differ(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """Which rows of two domain tables differ in their direct estimate, variance or sample size."""
    one, other = one[ESTIMATED], other[ESTIMATED]
    return ((one != other) & (one.notna() | other.notna())).any(axis=1)


def _edits_after(period: Period, made: Correction) -> tuple[Correction, ...]:
    others = tuple(other for other in period.fit.body.edits if other.edit.row != made.edit.row)
    return others if made.edit.is_empty else (*others, made)


def warnings_about(workspace: Workspace, period: Period, made: Correction) -> dict[str, str]:
    """By name, a warning for each implausible weight or value that the correction would bring in."""
    reports, standing = current_reports(workspace, period), standing_edit(period, made.edit.row)
    others = reports.frame[(reports.frame["domain"] == made.domain) & (reports.frame["row"] != made.edit.row)]
    others = others[usable_reports(others, reports.design)]
    found = implausible(pd.Series(made.old, dtype=float), made.edit.values, others, reports.design)
    stays = {name for name, _ in standing.values.items() & made.edit.values.items()} if standing else set()
    return {name: warning for name, warning in found.items() if name not in stays}


def checked_correction(
    workspace: Workspace, period: Period, edit: ReportEdit, *, restore: bool = False, confirmed: bool = False
) -> Correction:
    """The `correction_for` an edit of an open period, unless it changes nothing or is implausible and unconfirmed."""
    require_open(period)
    made = correction_for(workspace, period, edit, restore=restore)
    if not (_moved_groups(workspace, period, made) or standing_edit(period, edit.row)):
        raise InputError(_NO_CHANGE)
    if not confirmed and (warnings := warnings_about(workspace, period, made)):
        raise InputError(f"Nothing was saved. Check the implausible {' and '.join(warnings)}, and confirm it if right.")
    return made


def _moved_groups(workspace: Workspace, period: Period, made: Correction) -> list[str]:
    inputs = corrected_inputs(workspace, period, made)
    return list(inputs.loc[_differ(inputs, workspace.inputs(period.fit)), "group"].unique())


def correct_report(
    workspace: Workspace,
    actor: Actor,
    shown: Period,
    edit: ReportEdit,
    reason: str,
    runner: Runner | None = None,
    *,
    restore: bool = False,
    confirmed: bool = False,
) -> str:
    """Correct a report, amend its correction or `restore` it, and refit the groups that it moves. Returns the domain.

    An implausible weight or value must be `confirmed`.
    """
    require(workspace, actor, "decide")
    made = checked_correction(workspace, shown, edit, restore=restore, confirmed=confirmed)
    reason = checked_comment(reason, needed_for="the correction")
    inputs, before = corrected_inputs(workspace, shown, made), workspace.inputs(shown.fit)
    groups = _moved_groups(workspace, shown, made) or inputs.loc[inputs["domain"] == made.domain, "group"]
    options = {group: shown.fit.groups[group].options for group in groups}
    replaces, despite = standing_edit(shown, edit.row), tuple(warnings_about(workspace, shown, made).values()) or None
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
            or standing_edit(period, edit.row) != replaces
        ):
            who = period.fit.entry.actor.name
            raise Conflict(f"{who} refitted this group meanwhile. Nothing was saved; try again.")
        body = ReportEdited(**dict(made), reason=reason, replaces=replaces, despite=despite)
        writer.append(actor, period.survey, period.label, body)
        why = f"{'restored' if made.edit.is_empty else 'corrected'} {made.unit}"
        replace_groups(workspace, writer, actor, period, refitted, edits=_edits_after(period, made), why=why)
    return made.domain


def corrections_of(period: Period, domain: str) -> list[tuple[Entry[ReportEdited], bool]]:
    """The acts on a domain's reports, the latest first, each with whether it is one of the standing corrections."""

    def content(made: Correction) -> tuple[object, ...]:  # without the row, which a new file may change
        return made.unit, made.old, made.edit.exclude, made.edit.values

    standing, found = [content(made) for made in period.fit.body.edits if made.domain == domain], []
    for entry in reversed(period.in_force):
        if isinstance(entry.body, ReportEdited) and entry.body.domain == domain:
            if holds := content(entry.body) in standing:
                standing.remove(content(entry.body))
            found.append((entry, holds))
    return found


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
        raise InputError(f"There is no report in row {edit.row}.")
    report = found.iloc[0]
    old = {name: None if pd.isna(report[name]) else float(report[name]) for name in REPORT_VALUES}
    return Correction(edit=edit, unit=report["unit"], domain=report["domain"], old=old)
