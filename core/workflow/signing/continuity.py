"""What a supervisor can tell the level series: which domains became which, and what period a level is for."""

from collections.abc import Mapping, Sequence

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.intake.values.period_labels import checked_period_label
from core.publishing.levels import usable_links
from core.record import Actor, Entry, Period, Record, Workspace
from core.record.entries import LevelsDated, Linked, Unlinked
from core.releasing import level_series
from core.releasing.continuity import domain_changes
from core.tables.periods import periods_between
from core.workflow.acts import acting, changing, checked_comment, latest_state, require_open


def link(
    workspace: Workspace, actor: Actor, shown: Period, old: Sequence[str], new: Sequence[str], reason: str
) -> Entry[Linked]:
    """Record that domains of the period before became these: one to one, several to one, or one to several."""
    reason = checked_comment(reason, needed_for="the change")
    body = Linked(old=tuple(sorted(set(old))), new=tuple(sorted(set(new))), reason=reason)
    if not body.old or not body.new or body.old == body.new:
        raise InputError("Choose the domains as they were, and the different ones that they became.")
    record = workspace.record()
    if not (earlier := record.periods_before(shown)):
        raise Refused(f"{shown.label} has no period before it.")
    was, now = level_series.inputs(workspace, earlier[-1]).index, level_series.inputs(workspace, shown).index
    if not usable_links([body], was, now):
        raise InputError(
            f"Each old domain must be in {earlier[-1].label}, and each new one in {shown.label}. "
            "One that is in both periods must be on both sides, or its level would be counted twice."
        )
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        for other in period.links.values():
            if {*other.old, *other.new} & {*body.old, *body.new}:
                change = domain_changes(workspace, record, period).link_in_words(other)
                raise Conflict(f"It is recorded already that {change}. Take that back first.")
        return writer.append(actor, period.survey, period.label, body)


def link_matches(
    workspace: Workspace, actor: Actor, shown: Period, matches: Mapping[str, str], reason: str
) -> list[Entry[Linked]]:
    """Record the evident `matches` that were shown, each as a rename; all or none."""
    reason = checked_comment(reason, needed_for="the match")
    with acting(workspace, actor, "adjust") as (writer, record):
        period = latest_state(writer, record, shown)
        require_open(period)
        if not matches or matches != domain_changes(workspace, record, period).matches:
            raise Conflict("The domains changed after they were shown to you, so nothing was recorded. Look again.")
        bodies = [Linked(old=(old,), new=(new,), reason=reason) for old, new in matches.items()]
        return [writer.append(actor, period.survey, period.label, body) for body in bodies]


def unlink(workspace: Workspace, actor: Actor, shown: Period, *seqs: int) -> list[Entry[Unlinked]]:
    """Undo the renames, mergers and splits that these entries recorded; all or none."""
    if not seqs:
        raise InputError("Choose the changes to take back.")
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        if not period.links.keys() >= set(seqs):
            raise Refused("That change has been taken back already.")
        return [writer.append(actor, period.survey, period.label, Unlinked(undoes=seq)) for seq in dict.fromkeys(seqs)]


def datable(workspace: Workspace, record: Record, period: Period) -> pd.DataFrame:
    """The rows whose level is new and has no period in the file, with the `level_month` that was stated for each."""
    start = level_series.starting_levels(workspace, record, period)
    rows = level_series.period_levels(workspace, record, period).rows
    if start.datable is None:
        return rows.iloc[:0]
    return rows[start.datable | (rows["level_month"] != level_series.inputs(workspace, period)["level_month"])]


def date_levels(
    workspace: Workspace, actor: Actor, shown: Period, groups: Sequence[str], level_period: str, reason: str
) -> Entry[LevelsDated]:
    """State the period of the new levels in some groups. Stating another later replaces it."""
    reason, level_period = checked_comment(reason, needed_for="the period"), checked_period_label(level_period)
    if (periods_between(level_period, shown.label) or 0) < 1:
        raise InputError(
            f"{level_period} is not a period before {shown.label}. Give the one that the levels were counted in."
        )
    rows = datable(workspace, workspace.record(), shown)
    if (levels := rows.loc[rows["group"].isin(groups), "level"]).empty:
        raise InputError("Choose a group that has new levels without a period.")
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        body = LevelsDated(level_month=level_period, levels=levels.to_dict(), reason=reason)
        return writer.append(actor, period.survey, period.label, body)
