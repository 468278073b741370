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
    now, version = view.period.decided, view.period.rule_version
    place = row = view.frame.index.get_loc(domain)
    sources, own_values = {**now.sources, domain: choice.name}, {**now.own_values, domain: own_value}
    if now.rescalings or view.meeting.system:
        decisions, rows = replace(now, sources=sources, own_values=own_values), slice(None)
        stands = not now.rescalings and choice.name == view.meeting.before.published.source[row] != OWN.name
        meeting = view.meeting if stands else with_decisions(view.meeting, decisions, version)
        after, problems = meeting.after.published, meeting.problems
    else:  # no other domain can move, and one row is quicker
        rows, alone, problems = slice(row, row + 1), Decisions({domain: choice.name}, own_values), ()
        fit = Estimates(view.frame.iloc[rows], view.period.measure)
        after, row = publish(fit, alone, view.period.policy, view.starting_levels.previous[rows], version), 0
    moves, exists = after.value - view.column("value")[rows], not math.isnan(after.value[row])
    effect = np.nansum(view.column("weight")[rows] * moves) if exists else math.nan
    on_totals = view.effects.of_moves(place, rows, moves) if view.effects and exists else []
    return Preview(after.value[row], after.level[row], effect, on_totals, problems)
