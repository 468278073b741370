"""Meeting a period's control totals: the step of the publishing rule after `publish`. It is a pure function too."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from core.errors import InputError
from core.formatting import sentence
from core.publishing.controls import Controls
from core.publishing.levels import closing_levels
from core.publishing.publish import factor_between
from core.tables.arrays import Floats
from core.tables.choices import OWN
from core.totalling.adjustment import Adjustment
from core.totalling.controls.refusals import MOST_PROBLEMS, Unmet
from core.totalling.controls.solving import Task, solve, task_of
from core.totalling.controls.system import ControlSystem
from core.totalling.covariance import scaled
from core.totalling.publication import Publication


@dataclass(frozen=True, eq=False)
class Meeting:
    """A period before and after its controls are met. With `problems`, none is met, and the two are the same."""

    before: Publication
    after: Publication
    system: ControlSystem | None = None  # None if it has no controls
    problems: tuple[str, ...] = ()


def meet_once(period: Publication, controls: Controls) -> Meeting:
    """As `meet`, for a period that is worked out only once."""
    return meet(period, ControlSystem(period, controls) if controls.apply else None)


def meet(period: Publication, system: ControlSystem | None) -> Meeting:
    """The period with its values moved to meet the controls, and with the errors that they then have."""
    if system is None or system.problems:
        return Meeting(period, period, system, tuple(system.problems if system else ()))
    was = period.published
    # Most decisions publish what stood already, or what was just previewed.
    key = was.value.tobytes(), was.se.tobytes(), (was.source == OWN.name).tobytes(), period.policy.factor
    try:
        value, adjustment = system.recent(key, lambda: _adjusted(period, system))
    except Unmet as unmet:
        return Meeting(period, period, system, tuple(map(sentence, unmet.args[:MOST_PROBLEMS])))
    factor, level = factor_between(was.value, value), closing_levels(period.previous, value, period.rows)
    published = was._replace(value=value, control_factor=was.control_factor * factor, level=level)
    return Meeting(period, replace(period, published=published, adjustment=adjustment), system)


def _adjusted(period: Publication, system: ControlSystem) -> tuple[Floats, Adjustment]:
    """Controls from outside the sample are met first, which gives the errors. Then all are met together."""
    task = task_of(period, system)
    outside = task.in_use & ~system.columns["same_sample"]
    first, gain = solve(task, outside)
    together = first if (outside == task.in_use).all() else solve(task, task.in_use)[0]
    value, from_below = _with_parents(task, together)
    return value, Adjustment(from_below, gain, np.nan_to_num(together - first))


def require_met(meeting: Meeting, outcome: str) -> None:
    """Raise an InputError with `outcome` and the problems, if the controls are not met."""
    if meeting.problems:
        raise InputError([outcome, *meeting.problems])


def _with_parents(task: Task, value: Floats) -> tuple[Floats, sparse.csr_array]:
    """The values with each parent that is not held worked out from below, and the matrix that does that."""
    system, parents, value = task.system, task.system.parents, value.copy()
    if not len(parents.rows):
        return value, sparse.eye_array(len(value), format="csr")
    weights, itself = system.weights[system.of_parents], np.ones(len(value))
    total = weights @ value + parents.added / parents.whole
    follows = np.flatnonzero(np.isfinite(total) & ~task.held[parents.rows])
    rows = parents.rows[follows]
    value[rows], itself[rows] = total[follows], 0
    into = sparse.csr_array((np.ones(len(rows)), (rows, follows)), shape=(len(value), len(total)))
    return value, scaled(sparse.eye_array(len(value), format="csr"), itself) + into @ weights
