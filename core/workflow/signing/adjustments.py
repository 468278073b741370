"""A supervisor's recorded acts, other than signing."""

import math
from collections.abc import Sequence

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.formatting import group_name
from core.record import Actor, Entry, Period, Workspace
from core.record.bodies import Body
from core.record.entries import Acknowledged, Assigned, ControlTotalSet, ControlTotalWithdrawn, CutOffChanged
from core.record.trail import clean_name
from core.releasing.totals import why_unmet
from core.releasing.view import period_view
from core.tables.measures import Measure
from core.workflow.acts import acting, changing, checked_comment, latest_state, require_open
from core.workflow.refitting.fits import same_group


def set_cut_off(workspace: Workspace, actor: Actor, shown: Period, q: float, reason: str) -> Entry[Body]:
    """Change the period's q. Decisions stand, also on domains that are no longer flagged."""
    reason = checked_comment(reason, needed_for="changing the cut-off")
    if not 0 <= q < 0.5:
        raise InputError("The cut-off must be at least 0 and below 0.5.")
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        return writer.append(actor, period.survey, period.label, CutOffChanged(q=q, was=period.q, reason=reason))


def acknowledge(workspace: Workspace, actor: Actor, shown: Period, group: str, reason: str) -> Entry[Body]:
    """Accept a group whose fit broke down, did not converge or failed a check."""
    reason = checked_comment(reason, needed_for="accepting this fit")
    _require_group(shown, group)
    with changing(workspace, actor, "sign", shown) as (writer, period):
        if not same_group(workspace.tables(period.fit), workspace.tables(shown.fit), group):
            raise Conflict("This group was refitted after it was shown to you. Look at the new fit first.")
        return writer.append(actor, period.survey, period.label, Acknowledged(group=group, reason=reason))


def set_control_total(
    workspace: Workspace, actor: Actor, shown: Period, group: str, total: float | None, reason: str
) -> Entry[Body]:
    """Scale a group's undecided model estimates to `total`, or with None so that children sum to parents.

    This is the literature's benchmarking. It is applied again after each later decision, so the sums still hold at
    sign-off. A total that cannot be met now is refused.
    """
    reason = checked_comment(reason, needed_for="the control total")
    _require_group(shown, group)
    if total is None and not shown.measure.adds_up:
        raise InputError("Only counts add up to their parents. Give a total.")
    if total is not None and not math.isfinite(total):
        raise InputError("The total must be a number.")
    frame = period_view(workspace, workspace.record(), shown).frame
    rows = frame[frame["group"] == group]
    if total is not None and not takes_control_total(rows, shown.measure):
        raise InputError("These counts sum to their parents, so they cannot be given another total.")
    if rows["estimate"].min() < 0 < rows["estimate"].max():
        raise InputError("This group's estimates have both signs, so no one factor can sensibly take them to a total.")
    with acting(workspace, actor, "adjust") as (writer, record):
        period = latest_state(writer, record, shown)
        require_open(period)
        if total is not None and (why := why_unmet(period_view(workspace, record, period), group, total)):
            raise InputError(f"{group_name(group)} cannot meet that control total, so nothing was saved. {why}")
        body = ControlTotalSet(group=group, total=total, reason=reason)
        return writer.append(actor, period.survey, period.label, body)


def takes_control_total(rows: pd.DataFrame, measure: Measure) -> bool:
    """Whether a group can be given a control total. Counts in a hierarchy cannot: they sum to their parents."""
    return not measure.adds_up or bool(rows["leaf"].all())


def withdraw_control_total(workspace: Workspace, actor: Actor, shown: Period, group: str) -> Entry[Body]:
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        if group not in period.control_totals:
            raise Refused("That group has no control total.")
        return writer.append(actor, period.survey, period.label, ControlTotalWithdrawn(group=group))


def assign(workspace: Workspace, actor: Actor, survey: str, groups: Sequence[str], analyst: str) -> Entry[Body]:
    """Give groups to an analyst for every period of a survey; an empty name frees them."""
    if not groups:
        raise InputError("Choose at least one group to assign.")
    name = clean_name(analyst, "a name") if analyst.strip() else ""
    with acting(workspace, actor, "adjust") as (writer, _):
        return writer.append(actor, survey, "", Assigned(groups=tuple(groups), analyst=name))


def _require_group(period: Period, group: str) -> None:
    if group not in period.fit.groups:
        raise InputError(f"{period.label} has no group '{group}'.")
