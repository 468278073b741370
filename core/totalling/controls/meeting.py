"""Meeting a period's control totals: the step of the publishing rule after `publish`. It is a pure function too."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from core.errors import InputError
from core.formatting import number, sentence
from core.publishing.controls import Controls
from core.publishing.levels import closing_levels
from core.publishing.publish import factor_between
from core.tables.arrays import Floats, Ints, Mask
from core.tables.choices import MODEL, OWN
from core.tables.links import IDENTITY, LOG, Link
from core.totalling.adjustment import Adjustment, Gain, Sharing
from core.totalling.controls.agreement import Conflict
from core.totalling.controls.solving import LONGEST_STEP, meet_on_link_scale, moved
from core.totalling.controls.system import MOST_CELLS, MOST_CONTROLS, ControlSystem, Subset
from core.totalling.covariance import scaled
from core.totalling.publication import Publication

_LEAST_OWN = 0.01  # of a domain's variance, so that it can move apart from the others
_MOST_PROBLEMS = 3
_MAKE_ROOM = "Check the figures and their unit, or let more domains move."


@dataclass(frozen=True, eq=False)
class Meeting:
    """A period before and after its controls are met. With `problems`, none is met, and the two are the same."""

    before: Publication
    after: Publication
    system: ControlSystem | None = None  # None if it has no controls
    problems: tuple[str, ...] = ()


class _Unmet(Exception):
    """Its arguments say why some controls cannot be met."""


class _Task(NamedTuple):
    """What the decisions make of a system. The first two arrays are by domain, and the others by equation."""

    period: Publication
    system: ControlSystem
    link: Link
    held: Mask
    free: Mask  # it can move, if a control holds it
    goal: Floats  # of `weights` times the values
    in_use: Mask
    gives_way: Mask


def meet_once(period: Publication, controls: Controls) -> Meeting:
    """As `meet`, for a period that is worked out only once."""
    return meet(period, ControlSystem(period, controls) if controls.apply else None)


def meet(period: Publication, system: ControlSystem | None) -> Meeting:
    """The period with its values moved to meet the controls, and with the errors that they then have.

    Controls from outside the sample are met first, which gives the errors. Then all are met together.
    """
    if system is None or system.problems:
        return Meeting(period, period, system, tuple(system.problems if system else ()))
    try:
        task = _task(period, system)
        outside = task.in_use & ~system.columns["same_sample"]
        first, gain = _solve(task, outside)
        value = first if (outside == task.in_use).all() else _solve(task, task.in_use)[0]
    except _Unmet as unmet:
        return Meeting(period, period, system, tuple(map(sentence, unmet.args[:_MOST_PROBLEMS])))
    shift = np.nan_to_num(value - first)
    value, from_below = _with_parents(task, value)
    was, level = period.published, closing_levels(period.previous, value, period.rows)
    published = was._replace(
        value=value, control_factor=was.control_factor * factor_between(was.value, value), level=level
    )
    adjustment = Adjustment(from_below, gain, shift)
    return Meeting(period, replace(period, published=published, adjustment=adjustment), system)


def require_met(meeting: Meeting, outcome: str) -> None:
    """Raise an InputError with `outcome` and the problems, if the controls are not met."""
    if meeting.problems:
        raise InputError([outcome, *meeting.problems])


def _task(period: Publication, system: ControlSystem) -> _Task:
    controls, measure, parents = system.controls, period.measure, system.parents.rows
    value, source = period.published.value, period.published.source
    link = LOG if controls.pro_rata and measure.model_link == IDENTITY else measure.model_link
    held = system.held | ((source == OWN.name) & (not controls.own_values_move))
    free = ~held & (system.size > 0) & (link.slope(value) > 0) & (period.errors.se > 0) & np.isfinite(value)
    goal, is_stated = system.columns["goal"].copy(), np.arange(len(system.equations)) < len(controls.stated)
    goal[system.of_parents] = value[parents]
    blank = system.members @ np.isnan(value) > 0
    if len(wrong := np.flatnonzero(blank & is_stated)):
        lacking = system.names_of(np.flatnonzero(np.isnan(value) & (system.members[wrong].sum(axis=0) > 0)))
        raise _Unmet(
            f"{system.in_words(wrong)}: there is no estimate for {lacking}. Give one, or withdraw the control."
        )
    in_use, gives_way = ~blank & np.isfinite(goal), ~is_stated
    # A count model's parent is the sum of its children's estimates, so it says nothing more, and follows them.
    in_use[system.of_parents] &= held[parents] | (source[parents] != MODEL.name) | (not measure.adds_up)
    gives_way[system.of_parents] = ~held[parents]
    if in_use.sum() > min(MOST_CONTROLS, most := MOST_CELLS // len(value)):
        raise _Unmet(
            f"there are {in_use.sum():,} control totals and parents, and {len(value):,} domains can meet "
            f"{min(MOST_CONTROLS, most):,}. Give fewer, or split the survey."
        )
    if controls.pro_rata and (value[system.members[in_use].indices] < 0).any():
        raise _Unmet("some values are negative, so no gap can be shared pro rata. Share it by uncertainty.")
    goal -= system.columns["added"] / system.columns["whole"]
    return _Task(period, system, link, held, free, goal, in_use, gives_way)


def _solve(task: _Task, in_use: Mask) -> tuple[Floats, Gain | None]:
    """The values that meet these equations, and what that does to their errors if they come from outside."""
    period, system, link, value = task.period, task.system, task.link, task.period.published.value
    if not in_use.any():
        return value, None
    movable = task.free & (in_use @ system.members > 0)
    subset = system.subset(movable, in_use, task.gives_way)
    goal = _agreed(task, subset)[subset.solved]
    if not len(goal):
        return value, None
    weights, known = subset.weights, np.nan_to_num(value)
    _require_room(task, subset, goal)
    noise = (system.columns["se"][subset.solved] / period.policy.factor) ** 2
    slope, variance = np.where(movable, link.slope(known), 1), np.where(movable, period.errors.se, 0) ** 2
    if system.controls.pro_rata:
        pull = np.divide(1, system.size, out=np.zeros(len(value)), where=movable)
        sharing, start, slack = Sharing(pull * slope, movable, None), known, noise.copy()
        if (inexact := noise > 0).any():  # in the unit of W, so that such a control gets the weight that it deserves
            own = weights[inexact]
            slack[inexact] *= own.multiply(own) @ sharing.own / period.unadjusted_variance(own)
    else:
        shared = np.nan_to_num(period.rows["se"].to_numpy(float)) ** 2 - period.covariance.independent
        sharing = Sharing(np.maximum(variance - shared, _LEAST_OWN * variance), movable, period.covariance)
        multipliers = cho_solve(cho_factor(_gram(subset, sharing, noise)), goal - weights @ known)
        step = sharing.times(sparse.csr_array((multipliers @ weights)[None]))[0] / slope
        start = moved(link, known, step if link == IDENTITY else np.clip(step, -LONGEST_STEP, LONGEST_STEP))
        pull, slack, goal = variance / slope, noise, goal - noise * multipliers
    found, left = meet_on_link_scale(link, start, pull, weights, goal, slack)
    _require_met(task, subset, found, left)
    stretch = np.where(movable, link.slope(found) / slope, 1)
    gram, of_levels = partial(_gram, subset, sharing, slack), system.columns["is_level"][subset.solved]
    return np.where(movable, found, value), Gain(weights, sharing, gram, noise, stretch, of_levels)


def _gram(subset: Subset, sharing: Sharing, noise: Floats) -> Floats:
    """A W A′ + S."""
    gram = (scaled(subset.weights, sharing.own) @ subset.weights.T).toarray() + np.diag(noise)
    return gram + subset.shared_gram if sharing.covariance else gram


def _agreed(task: _Task, subset: Subset) -> Floats:
    """Every equation's goal, with the exact ones made to agree."""
    system, exact, goal = task.system, subset.exact, task.goal.copy()
    now, whole = (system.weights @ np.nan_to_num(task.period.published.value))[exact], system.columns["whole"][exact]
    gaps = whole * (goal[exact] - now)
    closed = subset.agreement.closed(gaps)
    if isinstance(closed, list):
        raise _Unmet(*(_conflict_in_words(system, exact, conflict) for conflict in closed[:_MOST_PROBLEMS]))
    goal[exact] += (closed - gaps) / whole
    return goal


def _conflict_in_words(system: ControlSystem, exact: Ints, conflict: Conflict) -> str:
    one, other = exact[conflict.one], exact[conflict.other]
    size = _difference(system, one, abs(conflict.size) / system.columns["whole"][one].sum())
    if not len(other):
        return f"{system.in_words(one)}: no domain there can move, and the gap is {size}. {_MAKE_ROOM}"
    of_ratios = system.period.measure.is_chained and not system.columns["is_level"][np.r_[one, other]].all()
    levels = " Ratios are weighted by their starting levels here; control_level needs no weights." * of_ratios
    return (
        f"these control totals contradict each other: {system.in_words(one)} give{'s' * (len(one) == 1)} {size} "
        f"{'more' if conflict.size > 0 else 'less'} than {system.in_words(other)}, for the same domains. Rounding does "
        f"not explain that. Correct them, leave one out, or give them standard errors.{levels}"
    )


def _difference(system: ControlSystem, equations: Ints, gap: float) -> str:
    """A gap in the mean of some equations, as text in the unit that they were given in."""
    whole = system.columns["whole"][equations].sum()
    in_units = system.period.measure.is_summed or system.columns["is_level"][equations].any()
    return number(gap * whole if in_units else gap, digits=3)


def _require_room(task: _Task, subset: Subset, goal: Floats) -> None:
    """Refuse an exact control that the domains which cannot move put out of reach."""
    measure, weights, value = task.period.measure, subset.weights, np.nan_to_num(task.period.published.value)
    fixed, share = weights @ np.where(subset.movable, 0, value), weights @ subset.movable
    lowest = max(measure.lowest, 0) if task.link == LOG else measure.lowest
    beyond = np.maximum(fixed + share * lowest - goal, goal - fixed - share * measure.highest)
    if len(wrong := np.flatnonzero((beyond >= 0) & (task.system.columns["se"][subset.solved] == 0))):
        raise _Unmet(*(_out_of_reach(task.system, subset.solved[place], beyond[place]) for place in wrong))


def _require_met(task: _Task, subset: Subset, found: Floats, left: Floats) -> None:
    measure, system = task.period.measure, task.system
    if not left.any():
        left = subset.weights @ np.where(subset.movable, measure.within_range(found) - found, 0)
    if left.any():
        worst = np.argsort(-np.abs(left) * system.columns["whole"][subset.solved])[: np.count_nonzero(left)]
        raise _Unmet(*(_out_of_reach(system, subset.solved[place], left[place]) for place in worst[:_MOST_PROBLEMS]))


def _out_of_reach(system: ControlSystem, equation: int, gap: float) -> str:
    place, plural = np.array([equation]), system.period.measure.wording.plural
    return (
        f"{system.in_words(place)} cannot be met within the range of {plural}: with the held domains and the other "
        f"controls, a gap of {_difference(system, place, abs(gap))} is left. {_MAKE_ROOM}"
    )


def _with_parents(task: _Task, value: Floats) -> tuple[Floats, sparse.csr_array]:
    """The values with each parent that is not held worked out from below, and the matrix that does that."""
    system, parents, value = task.system, task.system.parents, value.copy()
    weights, itself = system.weights[system.of_parents], np.ones(len(value))
    total = weights @ value + parents.added / parents.whole
    follows = np.flatnonzero(np.isfinite(total) & ~task.held[parents.rows])
    rows = parents.rows[follows]
    value[rows], itself[rows] = total[follows], 0
    into = sparse.csr_array((np.ones(len(rows)), (rows, follows)), shape=(len(value), len(total)))
    return value, scaled(sparse.eye_array(len(value), format="csr"), itself) + into @ weights
