"""A supervisor's recorded acts, other than signing."""

from collections.abc import Sequence

from core.errors import Conflict, InputError
from core.record import Actor, Entry, Period, Workspace
from core.record.bodies import Body
from core.record.entries import Acknowledged, Assigned, CutOffChanged
from core.record.trail import clean_name
from core.screening.cut_off import CutOff
from core.workflow.acts import acting, changing, checked_comment
from core.workflow.refitting.fits import same_group


def set_cut_off(workspace: Workspace, actor: Actor, shown: Period, cut_off: CutOff, reason: str) -> Entry[Body]:
    """Change the period's cut-off. Decisions stand, also on domains that are no longer flagged."""
    reason = checked_comment(reason, needed_for="changing the cut-off")
    if not (0 <= cut_off.q < 0.5 and (cut_off.alpha is None or 0 < cut_off.alpha < 0.5)):
        raise InputError("The cut-off must be at least 0 and below 0.5, and alpha cannot be 0.")
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        was = period.cut_off
        change = CutOffChanged(q=cut_off.q, alpha=cut_off.alpha, was=was.q, was_alpha=was.alpha, reason=reason)
        return writer.append(actor, period.survey, period.label, change)


def acknowledge(workspace: Workspace, actor: Actor, shown: Period, group: str, reason: str) -> Entry[Body]:
    """Accept a group whose fit broke down, did not converge or failed a check."""
    reason = checked_comment(reason, needed_for="accepting this fit")
    _require_group(shown, group)
    with changing(workspace, actor, "sign", shown) as (writer, period):
        if not same_group(workspace.tables(period.fit), workspace.tables(shown.fit), group):
            raise Conflict("This group was refitted after it was shown to you. Look at the new fit first.")
        return writer.append(actor, period.survey, period.label, Acknowledged(group=group, reason=reason))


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
