"""What a supervisor can tell the chain of levels: which domains became which, and what period a level is for."""

from collections.abc import Sequence

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.intake.months import month_label
from core.publishing import ledger
from core.publishing.levels import usable_links
from core.record import Actor, Entry
from core.record.entries import LevelsDated, Linked, Unlinked
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.periods import periods_between
from core.workflow.acts import changing, checked_comment


def link(
    office: Office, actor: Actor, shown: Month, old: Sequence[str], new: Sequence[str], reason: str
) -> Entry[Linked]:
    """Record that domains of the month before became these: one to one, several to one, or one to several."""
    body = Linked(
        old=tuple(sorted(set(old))),
        new=tuple(sorted(set(new))),
        reason=checked_comment(reason, needed_for="the change"),
    )
    if not body.old or not body.new or body.old == body.new:
        raise InputError("Choose the domains as they were, and the different ones that they became.")
    if not (earlier := office.record().months_before(shown)):
        raise Refused(f"{shown.month} has no month before it.")
    was, now = ledger.given(office, earlier[-1]).index, ledger.given(office, shown).index
    if not usable_links([body], was, now):
        raise InputError(
            f"Each old domain must be in {earlier[-1].month}, and each new one in {shown.month}. "
            "One that is in both periods must be on both sides, or its level would be counted twice."
        )
    with changing(office, actor, "adjust", shown) as (writer, month):
        for other in month.links.values():
            if {*other.old, *other.new} & {*body.old, *body.new}:
                raise Conflict(f"It is recorded already that {other.change}. Take that back first.")
        return writer.append(actor, month.survey, month.month, body)


def unlink(office: Office, actor: Actor, shown: Month, seq: int) -> Entry[Unlinked]:
    with changing(office, actor, "adjust", shown) as (writer, month):
        if seq not in month.links:
            raise Refused("That change has been taken back already.")
        return writer.append(actor, month.survey, month.month, Unlinked(undoes=seq))


def datable(office: Office, record: Record, month: Month) -> pd.DataFrame:
    """The rows whose level is new and has no period in the file, with the `level_month` that was stated for each."""
    chain, rows = ledger.open_chain(office, record, month), ledger.stored(office, record, month).rows
    if chain.datable is None:
        return rows.iloc[:0]
    return rows[chain.datable | (rows["level_month"] != ledger.given(office, month)["level_month"])]


def date_levels(
    office: Office, actor: Actor, shown: Month, groups: Sequence[str], period: str, reason: str
) -> Entry[LevelsDated]:
    """State the period of the new levels in some groups. Stating another later replaces it."""
    reason, period = checked_comment(reason, needed_for="the period"), month_label(period)
    if (periods_between(period, shown.month) or 0) < 1:
        raise InputError(
            f"{period} is not a period before {shown.month}. Give the one that the levels were counted in."
        )
    rows = datable(office, office.record(), shown)
    if (levels := rows.loc[rows["group"].isin(groups), "level"]).empty:
        raise InputError("Choose a group that has new levels without a period.")
    with changing(office, actor, "adjust", shown) as (writer, month):
        body = LevelsDated(level_month=period, levels=levels.to_dict(), reason=reason)
        return writer.append(actor, month.survey, month.month, body)
