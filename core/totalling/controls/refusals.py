"""Why controls cannot be met, in words: which they are, the size of the conflict, and the cure."""

import numpy as np

from core.formatting import number
from core.tables.arrays import Floats, Ints
from core.totalling.controls.agreement import Conflict
from core.totalling.controls.system import ControlSystem

MOST_PROBLEMS = 3
_SUSPECT = 3.0  # standard errors
_MAKE_ROOM = "Check the figures and their unit, or let more domains move."


class Unmet(Exception):
    """Its arguments say why some controls cannot be met."""


def conflict_in_words(system: ControlSystem, exact: Ints, conflict: Conflict, z: Floats) -> str:
    """`z` is each of the `exact` controls' gap, in standard errors."""
    one, other = exact[conflict.one], exact[conflict.other]
    size = _difference(system, one, abs(conflict.size) / system.columns["whole"][one].sum())
    if not len(other):
        return f"{system.in_words(one)}: no domain there can move, and the gap is {size}. {_MAKE_ROOM}"
    of_ratios = system.period.measure.is_chained and not system.columns["is_level"][np.r_[one, other]].all()
    levels = " Ratios are weighted by their starting levels here; control_level needs no weights." * of_ratios
    worst = max(np.r_[conflict.one, conflict.other], key=lambda place: abs(z[place]))
    suspect = f" Furthest from the estimates is {system.in_words(exact[[worst]])}." * bool(abs(z[worst]) > _SUSPECT)
    return (
        f"these control totals contradict each other: {system.in_words(one)} give{'s' * (len(one) == 1)} {size} "
        f"{'more' if conflict.size > 0 else 'less'} than {system.in_words(other)}, for the same domains. Rounding does "
        f"not explain that.{suspect} Correct them, leave one out, or give them standard errors.{levels}"
    )


def _difference(system: ControlSystem, equations: Ints, gap: float) -> str:
    """A gap in the mean of some equations, as text in the unit that they were given in."""
    whole = system.columns["whole"][equations].sum()
    in_units = system.period.measure.is_summed or system.columns["is_level"][equations].any()
    return number(gap * whole if in_units else gap, digits=3)


def out_of_reach(system: ControlSystem, equation: int, gap: float) -> str:
    place, plural = np.array([equation]), system.period.measure.wording.plural
    return (
        f"{system.in_words(place)} cannot be met within the range of {plural}: with the held domains and the other "
        f"controls, a gap of {_difference(system, place, abs(gap))} is left. {_MAKE_ROOM}"
    )
