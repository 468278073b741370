"""What a decision would publish, found by running the publishing rule on it without storing it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.publishing.publish import publish
from core.publishing.types import Decisions, Estimates
from core.releasing.values import with_decisions
from core.releasing.view import PeriodView
from core.tables.choices import OWN, Choice
from core.totalling.controls.meeting import Meeting, meet
from core.totalling.effects import Effect


class Preview(NamedTuple):
    """A domain's published value and level after a decision, and how far totals would move."""

    value: float
    level: float
    effect: float  # on its group's total
    on_totals: list[Effect]  # of the survey's dimensions
    problems: tuple[str, ...]  # why the control totals would not be met


def preview(view: PeriodView, domain: str, choice: Choice, own_value: float = math.nan) -> Preview:
    """What would be published if `choice` were made for `domain`. `own_value` is read only if the choice is Own."""
    period, meeting, row = view.period, view.meeting, view.frame.index.get_loc(domain)
    if period.rescalings:
        now = period.decided
        sources, own_values = {**now.sources, domain: choice.name}, {**now.own_values, domain: own_value}
        meeting = with_decisions(meeting, replace(now, sources=sources, own_values=own_values), period.rule_version)
    elif choice is OWN or choice.name != meeting.before.published.source[row]:
        meeting = _with_one_decision(view, row, Decisions({domain: choice.name}, {domain: own_value}))
    after = meeting.after.published
    moves, exists = np.nan_to_num(after.value - view.column("value")), not math.isnan(after.value[row])
    effect = float(np.nan_to_num(view.column("weight")) @ moves) if exists else math.nan
    on_totals = view.effects.of_moves(row, moves) if view.effects and exists else []
    return Preview(after.value[row], after.level[row], effect, on_totals, meeting.problems)


def _with_one_decision(view: PeriodView, row: int, decision: Decisions) -> Meeting:
    """Before the control totals no other domain can move, and publishing one row is quicker."""
    period, rows = view.meeting.before, slice(row, row + 1)
    fit, version = Estimates(period.rows.iloc[rows], period.measure), view.period.rule_version
    one, changed = publish(fit, decision, period.policy, period.previous[rows], version), {}
    for name in ("source", "value", "se", "level"):
        changed[name] = getattr(period.published, name).copy()
        changed[name][rows] = getattr(one, name)
    return meet(replace(period, published=period.published._replace(**changed)), view.meeting.system)
