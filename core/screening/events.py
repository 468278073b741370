"""The chance that a domain's surprise is an event which struck its whole area, and not noise or an error.

Without an event, each of an area's gaps from expectation is noise or, rarely, a gross error. An event has one size,
and moves some share of the area's groups by about that much. docs/methods.md gives the model.
"""

import numpy as np
from scipy.special import logsumexp

from core.tables.arrays import Floats, Ints

_EVENTS = 0.02  # the share of areas that have one in a period
_REACH = np.array([0.25, 0.7])  # the share of an area's groups that it strikes, for a narrow and a broad event
_SIZES = np.geomspace(2, 40, 14)  # in typical standard errors, of either sign
_UNEVEN = 0.4  # the spread of its effects, over its size
_ERRORS, _ERROR_WIDTH = 0.01, 8.0  # the share of gross errors, and their Cauchy scale in standard errors
_NOISE = ((0.9, 0.9), (0.1, 1.8))  # weights and scales: a little heavier in the tails than a normal law


def _normal(gap: Floats, sd: Floats) -> Floats:
    return np.exp(-0.5 * (gap / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def event_chances(z: Floats, sd: Floats, area: Ints) -> Floats:
    """`z` are standardised gaps, and `sd` their standard errors on one scale. `area` numbers the areas from 0."""
    if not len(z):
        return np.empty(0)
    sd = sd / np.median(sd)
    noise = sum(weight * _normal(z, np.full(len(z), scale)) for weight, scale in _NOISE)
    usual = ((1 - _ERRORS) * noise + _ERRORS / (np.pi * _ERROR_WIDTH * (1 + (z / _ERROR_WIDTH) ** 2))) / sd
    size = np.r_[-_SIZES, _SIZES]
    struck = _normal((z * sd)[:, None] - size, np.hypot(sd[:, None], _UNEVEN * size)) / usual[:, None]
    # By domain, and by kind of event: its likelihood against that of no event, and the part in which it is struck.
    own = (struck[:, :, None] * _REACH).reshape(len(z), -1)
    either = own + np.tile(1 - _REACH, len(size))
    log_odds = np.full((area.max() + 1, own.shape[1]), np.log(_EVENTS / (1 - _EVENTS) / own.shape[1]))
    np.add.at(log_odds, area, np.log(either))
    chances = np.exp(log_odds - np.logaddexp(0, logsumexp(log_odds, axis=1, keepdims=True)))
    return (chances[area] * own / either).sum(axis=1)
