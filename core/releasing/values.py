"""The publishing rule, run on a stored period by itself: its decisions, and then its control totals."""

from dataclasses import replace

import pandas as pd

from core.publishing.controls import Controls
from core.publishing.publish import publish
from core.publishing.types import Decisions, Estimates, Published
from core.record import Period, Workspace
from core.tables.arrays import Floats
from core.tables.dimensions import Dimension
from core.totalling.aggregation import Aggregation
from core.totalling.controls.meeting import Meeting, meet, meet_once
from core.totalling.controls.system import ControlSystem
from core.totalling.covariance import ErrorCovariance
from core.totalling.publication import Publication


def meeting_of(workspace: Workspace, period: Period, rows: pd.DataFrame, previous: Floats, version: int) -> Meeting:
    """What a version of the rule makes of the period's fitted `rows` and its starting levels."""

    def work_out() -> Meeting:
        values = publish(Estimates(rows, period.measure), period.decided, period.policy, previous, version)
        before = alone(workspace, period, rows, values, previous)
        if not period.controls.apply:
            return meet(before, None)
        controls = period.controls_set and period.controls_set.hash, period.policy.controls
        key = ("controls", period.fit.hash, levels, controls)
        return meet(before, workspace.cached(key, lambda: ControlSystem(before, period.controls)))

    levels = hash(previous.tobytes())
    return workspace.cached(("values", period.cache_key, levels, version), work_out)


def with_decisions(now: Meeting, decisions: Decisions, version: int) -> Meeting:
    """What the period would publish with other decisions."""
    period = now.before
    values = publish(Estimates(period.rows, period.measure), decisions, period.policy, period.previous, version)
    return meet(replace(period, published=values), now.system)


def with_controls(now: Meeting, period: Period, controls: Controls) -> Meeting:
    """What the open period would publish with other controls of its own, which end any rescalings."""
    unmet = Meeting(now.before, now.before)
    before = with_decisions(unmet, replace(period.decided, rescalings={}), period.rule_version).before
    return meet_once(before, controls.under(period.policy.controls))


def alone(workspace: Workspace, period: Period, rows: pd.DataFrame, values: Published, previous: Floats) -> Publication:
    """The period with these values, and without the periods before it."""
    fit, measure = period.fit, period.measure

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
