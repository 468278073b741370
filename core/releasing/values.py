"""From a period's estimates and decisions to the values that it publishes."""

import numpy as np
import pandas as pd

from core.publishing import control_totals
from core.record.period import Period
from core.tables.arrays import Floats, Mask
from core.tables.choices import MODEL, Estimate, Own


def as_decided(period: Period, domains: pd.Index, default: np.ndarray) -> tuple[np.ndarray, Mask]:
    """The estimate that each domain publishes, and whether someone chose it."""
    source, chosen = default.astype(object), np.zeros(len(domains), bool)
    for row, decision in zip(domains.get_indexer(list(period.decisions)), period.decisions.values(), strict=True):
        if isinstance(decision.body.choice, Estimate | Own):
            source[row], chosen[row] = decision.body.choice.name, True
    return source, chosen


def with_own_values(period: Period, domains: pd.Index, value: Floats) -> Floats:
    own = {domain: made.body.value for domain, made in period.decisions.items() if isinstance(made.body.choice, Own)}
    if own:
        value = value.copy()
        value[domains.get_indexer(list(own))] = list(own.values())
    return value


def rescaled(
    period: Period, frame: pd.DataFrame, value: Floats, source: np.ndarray, chosen: Mask
) -> tuple[Floats, tuple[str, ...]]:
    """The values under the period's totals, and the groups whose total no rescaling can meet."""
    value, free, unmet = value.copy(), (source == MODEL.name) & ~chosen, []
    for group, total in period.control_totals.items():
        rows = np.flatnonzero((frame["group"] == group).to_numpy())
        part = frame.iloc[rows]
        if total is None:
            value[rows] = control_totals.add_up(value[rows], part.index.get_indexer(part["parent"]), free[rows])
            continue
        movable = free[rows] & (part["weight"].to_numpy() > 0)
        factor = control_totals.factor_to_total(
            value[rows], part["weight"].to_numpy(), movable, total - part["offset"].sum()
        )
        if factor is None or (value[rows[movable]] * factor > period.measure.highest).any():
            unmet.append(group)
        else:
            value[rows[movable]] *= factor
    return value, tuple(unmet)
