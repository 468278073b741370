"""The default model's constants and priors. docs/default-model.md gives the reasons."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from core.tables.arrays import Floats
from core.tables.links import IDENTITY, LOG, Link

# Normal scale mixtures: weights, then multiples of the variance.
EFFECT_MIXTURE = np.array([[0.72, 0.255, 0.025], [0.6, 3.0, 15.0]])
ERROR_MIXTURE = np.array([[0.79, 0.21], [0.65, 2.3]])
HEAVIEST = 1.6  # the effects' multiples are raised to a learned power, from 0 up to this
GROSS_WIDTH = 15.0  # the scale of a gross error's Cauchy law, in total standard deviations
# Where the regression misses by far, an outlier is more likely real than an error. So the chance of a gross error fades
# as τ² passes this many sampling variances.
UNSETTLED = 3.0
# On a log or logit scale heavy tails would inflate the mean, so they fade as τ² times this passes 1. For amounts, which
# can truly differ tenfold, so does the chance of a gross error.
FADING = 10.0
SCATTER_FREEDOM = 6.0  # of the t law of the log variances
LEAST_SCATTER = 0.0025  # a variance; variances that were made by a formula have none

SAMPLE_SIZE = "log n"
FEWEST_FOR_SIZE = 8  # sampled domains, beyond the covariates
STRONGEST_SIZE = 0.8  # its rank correlation with the estimates, given the covariates
LOGGED = ("n", "level", "uncovered", "history_variance")
_HEAVY, _LIGHT = 4.0, 50.0


class Law(NamedTuple):
    """Student's t."""

    centre: float
    scale: float
    freedom: float = _HEAVY


SPREAD_SLOPES = {"history_variance": Law(0.3, 0.2, _LIGHT), "level": Law(-0.2, 0.15, _LIGHT)}
_SCATTER = Law(float(np.log(0.5)), 0.7)
_TAILS = Law(0.7, 0.9, _LIGHT)
_GROSS = Law(float(logit(0.007)), 0.4, _LIGHT)
NEIGHBOURS_SHARE = Law(0.0, 1.5, _LIGHT)
MEMORY_SHARE = Law(1.0, 1.5, _LIGHT)
PERSISTENCE = Law(1.5, 1.2, _LIGHT)
RIDGE = 3.0  # a connected part's common level has one over this for its variance, before scaling


def of_mean(middle: float, reach: float, sds: Mapping[str, float], intercept: bool) -> list[Law]:
    """`middle` and `reach` are the estimates' median and robust spread. `sds` are the covariates', in their unit."""
    reach = reach if intercept else float(np.hypot(middle, reach))  # the slopes must then reach the estimates from zero
    known = {name: Law(0.0, 2 * reach) for name in sds} | {SAMPLE_SIZE: Law(0.0, 0.3 * reach)}
    if "history" in sds:  # a forecast of the estimate, so its slope is near 1
        known["history"] = Law(0.9 * sds["history"], 0.3 * sds["history"])
    slopes = [known[name] for name in sds]
    return [Law(middle, 5 * reach), *slopes] if intercept else slopes


def of_spread(link: Link, sampling_variance: float, mean_names: Sequence[str], names: Sequence[str]) -> list[Law]:
    """On the estimates' own scale τ² is set against a typical `sampling_variance`. A link's scale has no unit."""
    forecast = "history" in mean_names  # it leaves little to explain
    if link == IDENTITY:
        tau2 = (0.3 if forecast else 0.7) * sampling_variance
    elif forecast:
        tau2 = 0.03
    else:
        tau2 = 0.15 if link == LOG else 0.25
    return [Law(float(np.log(tau2)), 1.2), *(SPREAD_SLOPES[name] for name in names)]


def of_variance(middle: float, names: Sequence[str], *, binomial: bool) -> list[Law]:
    """Among rare rates few variances are usable, and they must not tilt the design effect."""
    of_n, of_others = (Law(-1.0, 0.1) if binomial else Law(-0.7, 0.5)), Law(0.0, 0.5)
    return [Law(middle, 2.0), *(of_n if name == "n" else of_others for name in names)]


def table(mean: list[Law], spread: list[Law], variance: list[Law]) -> Floats:
    """A column for each parameter, in the order of `Parameters`."""
    return np.array([*mean, *spread, *variance, _SCATTER, _TAILS, _GROSS]).T
