"""What a decision or a control total would publish, found by running the publishing rule on it without storing it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.publishing.publish import publish
from core.publishing.types import Decisions, Estimates, Published
from core.releasing.view import PeriodView
from core.tables.choices import Choice
from core.totalling.effects import Effect


class Preview(NamedTuple):
    """A domain's published value and level after a decision, and how far totals would move."""

    value: float
    level: float
    effect: float  # on its group's total
    on_totals: list[Effect]  # of the survey's dimensions


def preview(view: PeriodView, domain: str, choice: Choice, own_value: float = math.nan) -> Preview:
    """What would be published if `choice` were made for `domain`. `own_value` is read only if the choice is Own."""
    now = view.period.decided
    place = row = view.frame.index.get_loc(domain)
    sources, own_values = {**now.sources, domain: choice.name}, {**now.own_values, domain: own_value}
    if now.control_totals:
        after, rows = _published(view, replace(now, sources=sources, own_values=own_values)), slice(None)
    else:  # no other domain can move, and one row is quicker
        rows = slice(row, row + 1)
        after, row = _published(view, Decisions({domain: choice.name}, own_values), rows), 0
    moves, exists = after.value - view.column("value")[rows], not math.isnan(after.value[row])
    effect = np.nansum(view.column("weight")[rows] * moves) if exists else math.nan
    on_totals = view.effects.of_moves(place, rows, moves) if view.effects and exists else []
    return Preview(after.value[row], after.level[row], effect, on_totals)


def control_total_preview(view: PeriodView, group: str, total: float) -> float | None:
    """The factor by which a control total would scale a group's undecided model estimates; None if it is unmet."""
    now = view.period.decided
    after = _published(view, replace(now, control_totals={**now.control_totals, group: total}))
    factors = after.control_factor[view.frame["group"] == group]
    return None if group in after.unmet else float(factors[np.abs(factors - 1).argmax()])


def _published(view: PeriodView, decisions: Decisions, rows: slice = slice(None)) -> Published:
    fit, period = Estimates(view.frame.iloc[rows], view.period.measure), view.period
    return publish(fit, decisions, period.policy, view.starting_levels.previous[rows], period.rule_version)
