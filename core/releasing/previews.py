"""What a decision would publish, found by running the publishing rule on it without storing it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.publishing.publish import publish
from core.publishing.types import Estimates
from core.releasing.view import PeriodView
from core.tables.choices import Choice


class Preview(NamedTuple):
    """A domain's published value and level after a decision, and how far its group's total would move."""

    value: float
    level: float
    effect: float


def preview(view: PeriodView, domain: str, choice: Choice, own_value: float = math.nan) -> Preview:
    """What would be published if `choice` were made for `domain`. `own_value` is read only if the choice is Own."""
    period, now, row = view.period, view.period.decided, view.frame.index.get_loc(domain)
    decisions = replace(
        now, sources={**now.sources, domain: choice.name}, own_values={**now.own_values, domain: own_value}
    )
    fit = Estimates(view.frame, period.measure)
    after = publish(fit, decisions, period.policy, view.starting_levels.previous, period.rule_version)
    effect = np.nansum(view.column("weight") * (after.value - view.column("value")))
    return Preview(after.value[row], after.level[row], math.nan if math.isnan(after.value[row]) else effect)
