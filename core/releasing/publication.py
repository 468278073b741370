"""A stored period as a `Publication`, which reaches back through the periods before it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from core.publishing.publish import publish
from core.publishing.types import Estimates, Published
from core.record import Period, Record, Workspace
from core.releasing import level_series
from core.tables.arrays import Floats, Ints
from core.tables.dimensions import Dimension
from core.totalling.aggregation import Aggregation
from core.totalling.covariance import ErrorCovariance
from core.totalling.over_time import StartingErrors
from core.totalling.publication import Publication, model_values


def published_values(workspace: Workspace, period: Period, rows: pd.DataFrame, previous: Floats) -> Published:
    """What the publishing rule makes of the period's fitted `rows` and its starting levels."""
    fit, key = Estimates(rows, period.measure), ("values", period.cache_key, hash(previous.tobytes()))
    return workspace.cached(key, lambda: publish(fit, period.decided, period.policy, previous, period.rule_version))


def publication(workspace: Workspace, record: Record, period: Period) -> Publication:
    """What the period publishes. A signed one starts from the levels that it was signed with."""

    def work_out() -> Publication:
        start = partial(level_series.starting_levels, workspace, record, period)
        if period.signed:
            previous = level_series.released(workspace, period)["previous_level"].to_numpy(float)
        else:
            previous = start().previous
        values = published_values(workspace, period, level_series.fitted(workspace, period), previous)
        earlier = record.periods_before(period)[-1:]
        return replace(
            _alone(workspace, period, values, previous),
            read_before=lambda: publication(workspace, record, earlier[0]) if earlier else None,
            read_benchmark_periods=lambda: start().benchmark_periods,
            links=tuple(period.links.values()),
        )

    return workspace.cached_small(
        ("publication", period.cache_key, level_series.earlier_hashes(record, period)), work_out
    )


def as_modelled(workspace: Workspace, period: Period, previous: Floats) -> Publication:
    """The period by itself, as if all of its model estimates were published."""
    values = model_values(level_series.fitted(workspace, period), period.policy.factor)
    return _alone(workspace, period, values, previous)


def _alone(workspace: Workspace, period: Period, values: Published, previous: Floats) -> Publication:
    fit, measure, rows = period.fit, period.measure, level_series.fitted(workspace, period)

    def aggregation_by(dimensions: tuple[Dimension, ...]) -> Aggregation:
        key = ("aggregation", fit.body.blobs.inputs, measure.name, dimensions)
        return workspace.cached_small(key, lambda: Aggregation.of(workspace.inputs(fit), dimensions, measure))

    def covariance() -> ErrorCovariance:
        return workspace.cached(("covariance", fit.hash), lambda: ErrorCovariance(workspace.errors(fit), rows, measure))

    return Publication(
        label=period.label,
        measure=measure,
        rows=rows,
        published=values,
        policy=period.policy,
        previous=previous,
        dimensions=fit.dimensions,
        aggregation_by=aggregation_by,
        read_covariance=covariance,
        window=frozenset(earlier.period for group in fit.groups.values() for earlier in group.window or ()),
    )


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
