"""A supervisor's recorded acts, other than signing."""

import math
from collections.abc import Sequence

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.publishing.view import month_view
from core.record import Actor, Entry
from core.record.bodies import Body
from core.record.entries import Acknowledged, Assigned, Benchmarked, CutOffChanged, Unbenchmarked
from core.record.month import Month
from core.record.office import Office
from core.record.trail import clean_name
from core.tables.measures import Measure
from core.workflow.acts import acting, changing, checked_comment
from core.workflow.fits import same_group


def set_cut_off(office: Office, actor: Actor, shown: Month, q: float, reason: str) -> Entry[Body]:
    """Change the month's q. Decisions stand, also on domains that are no longer flagged."""
    reason = checked_comment(reason, needed_for="changing the cut-off")
    if not 0 <= q < 0.5:
        raise InputError("The cut-off must be at least 0 and below 0.5.")
    with changing(office, actor, "adjust", shown) as (writer, month):
        return writer.append(actor, month.survey, month.month, CutOffChanged(q=q, was=month.q, reason=reason))


def acknowledge(office: Office, actor: Actor, shown: Month, group: str, reason: str) -> Entry[Body]:
    """Accept a group whose fit broke down, did not converge or failed a check."""
    reason = checked_comment(reason, needed_for="accepting this fit")
    _require_group(shown, group)
    with changing(office, actor, "sign", shown) as (writer, month):
        if not same_group(office.tables(month.fit), office.tables(shown.fit), group):
            raise Conflict("This group was refitted after it was shown to you. Look at the new fit first.")
        return writer.append(actor, month.survey, month.month, Acknowledged(group=group, reason=reason))


def benchmark(office: Office, actor: Actor, shown: Month, group: str, total: float | None, reason: str) -> Entry[Body]:
    """Rescale a group's undecided model estimates to `total`, or with None so that children sum to parents.

    It is a standing rule: it is applied again after each later decision, so the sums still hold at sign-off.
    """
    reason = checked_comment(reason, needed_for="rescaling")
    _require_group(shown, group)
    if total is None and not shown.measure.adds_up:
        raise InputError("Only counts add up to their parents. Give a total.")
    if total is not None and not math.isfinite(total):
        raise InputError("The total must be a number.")
    frame = month_view(office, office.record(), shown).frame
    rows = frame[frame["group"] == group]
    if total is not None and not takes_a_total(rows, shown.measure):
        raise InputError("These counts sum to their parents, so they cannot be given another total.")
    if rows["estimate"].min() < 0 < rows["estimate"].max():
        raise InputError("This group's estimates have both signs, so no one factor can rescale them sensibly.")
    with changing(office, actor, "adjust", shown) as (writer, month):
        return writer.append(actor, month.survey, month.month, Benchmarked(group=group, total=total, reason=reason))


def takes_a_total(rows: pd.DataFrame, measure: Measure) -> bool:
    """Counts in a hierarchy have theirs already."""
    return not measure.adds_up or bool(rows["leaf"].all())


def withdraw_benchmark(office: Office, actor: Actor, shown: Month, group: str) -> Entry[Body]:
    with changing(office, actor, "adjust", shown) as (writer, month):
        if group not in month.benchmarks:
            raise Refused("That group is not rescaled.")
        return writer.append(actor, month.survey, month.month, Unbenchmarked(group=group))


def assign(office: Office, actor: Actor, survey: str, groups: Sequence[str], analyst: str) -> Entry[Body]:
    """Give groups to an analyst for every month of a survey; an empty name frees them."""
    if not groups:
        raise InputError("Choose at least one group to assign.")
    name = clean_name(analyst, "a name") if analyst.strip() else ""
    with acting(office, actor, "adjust") as (writer, _):
        return writer.append(actor, survey, "", Assigned(groups=tuple(groups), analyst=name))


def _require_group(month: Month, group: str) -> None:
    if group not in month.fit.groups:
        raise InputError(f"{month.month} has no group '{group}'.")
