"""From a month's estimates and decisions to the values that it publishes."""

import numpy as np
import pandas as pd

from core.publishing import rescale
from core.record.month import Month
from core.tables.arrays import Floats, Mask
from core.tables.choices import MODEL, Estimate, Own


def as_decided(month: Month, domains: pd.Index, default: np.ndarray) -> tuple[np.ndarray, Mask]:
    """The estimate that each domain publishes, and whether someone chose it."""
    source, chosen = default.astype(object), np.zeros(len(domains), bool)
    for row, decision in zip(domains.get_indexer(list(month.decisions)), month.decisions.values(), strict=True):
        if isinstance(decision.body.choice, Estimate | Own):
            source[row], chosen[row] = decision.body.choice.name, True
    return source, chosen


def with_own_values(month: Month, domains: pd.Index, value: Floats) -> Floats:
    own = {domain: made.body.value for domain, made in month.decisions.items() if isinstance(made.body.choice, Own)}
    if own:
        value = value.copy()
        value[domains.get_indexer(list(own))] = list(own.values())
    return value


def rescaled(
    month: Month, frame: pd.DataFrame, value: Floats, source: np.ndarray, chosen: Mask
) -> tuple[Floats, tuple[str, ...]]:
    """The values under the month's totals, and the groups whose total no rescaling can meet."""
    value, free, unmet = value.copy(), (source == MODEL.name) & ~chosen, []
    for group, total in month.benchmarks.items():
        rows = np.flatnonzero((frame["group"] == group).to_numpy())
        part = frame.iloc[rows]
        if total is None:
            value[rows] = rescale.add_up(value[rows], part.index.get_indexer(part["parent"]), free[rows])
            continue
        movable = free[rows] & (part["weight"].to_numpy() > 0)
        factor = rescale.factor_to_total(value[rows], part["weight"].to_numpy(), movable, total - part["offset"].sum())
        if factor is None or (value[rows[movable]] * factor > month.measure.highest).any():
            unmet.append(group)
        else:
            value[rows[movable]] *= factor
    return value, tuple(unmet)
