"""A stored period as a `Publication`, which reaches back through the periods before it."""

from dataclasses import replace
from functools import partial

import numpy as np

from core.record import Period, Record, Workspace
from core.releasing import level_series
from core.releasing.values import alone
from core.tables.arrays import Floats, Ints
from core.totalling.over_time import StartingErrors
from core.totalling.publication import Publication, model_values
from core.totalling.rounding import Rounded, rounded


def publication(workspace: Workspace, record: Record, period: Period) -> Publication:
    """What the period publishes. A signed one starts from the levels that it was signed with."""

    def work_out() -> Publication:
        start = partial(level_series.starting_levels, workspace, record, period)
        if period.signed:
            previous = level_series.released(workspace, period)["previous_level"].to_numpy(float)
        else:
            previous = start().previous
        earlier = record.periods_before(period)[-1:]
        return replace(
            level_series.meeting(workspace, period, previous).after,
            read_before=lambda: publication(workspace, record, earlier[0]) if earlier else None,
            read_benchmark_periods=lambda: start().benchmark_periods,
            links=tuple(period.links.values()),
        )

    return workspace.cached_small(
        ("publication", period.cache_key, level_series.earlier_hashes(record, period)), work_out
    )


def as_modelled(workspace: Workspace, period: Period, previous: Floats) -> Publication:
    """The period by itself, as if all of its model estimates were published."""
    rows = level_series.fitted(workspace, period)
    return alone(workspace, period, rows, model_values(rows, period.policy.factor), previous)


def level_errors(workspace: Workspace, record: Record, period: Period, rows: Ints | None = None) -> Floats:
    """The standard errors of the levels that the period's trail gives, for some `rows` or all; NaN without a level.

    An own value without a standard error leaves its level without one, too.
    """
    rows = np.arange(period.fit.body.domains) if rows is None else rows
    if not period.measure.is_chained:
        return np.full(len(rows), np.nan)
    own = publication(workspace, record, period)
    starts = hash(own.previous.tobytes()), own.links, frozenset(period.dated.items())
    key = ("starting errors", period.fit.hash, starts, level_series.earlier_hashes(record, period))
    se = workspace.cached_small(key, lambda: StartingErrors.of(own)).level_se(own, rows)
    return np.where(np.isnan(own.published.se[rows]), np.nan, se)


def published_level_errors(workspace: Workspace, record: Record, period: Period, rows: Ints | None = None) -> Floats:
    """As `level_errors`, but a signed period's are those of its release, which may have none."""
    if not period.signed:
        return level_errors(workspace, record, period, rows)
    se = level_series.released(workspace, period).reindex(columns=["level_se"])["level_se"].to_numpy(float)
    return se if rows is None else se[rows]


def rounded_figures(workspace: Workspace, record: Record, period: Period) -> Rounded | None:
    """The period's domains and totals, rounded so that they add up; None if its policy rounds nothing."""
    if not (unit := period.policy.round_to):
        return None
    key = ("rounded", period.cache_key, level_series.earlier_hashes(record, period))
    return workspace.cached_small(key, lambda: rounded(publication(workspace, record, period), unit))
