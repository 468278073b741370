"""Telling a new benchmark from a repeat. A level belongs to the period for which it was first given."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from core.tables.arrays import Floats, Mask
from core.tables.periods import periods_between, shifted

LoadState = Literal["standing", "replaced", "withdrawn"]
_MOST_UNCHANGED = 0.25  # of the domains, in a new cycle for everyone
_FEWEST_IN_GROUP = 3
_USUAL_MOVE = 0.025  # a new benchmark falls about evenly within this share of the old
_BY_CHANCE = 0.001


class GivenLevels(NamedTuple):
    """The levels that one load gave a period. Arrays are (domains,), by the domains of the period in question."""

    label: str
    seq: int  # the entry that stored them
    state: LoadState
    level: Floats
    level_month: np.ndarray


class KnownLevels(NamedTuple):
    """What earlier loads show of a period's levels. Arrays are (domains,)."""

    repeated: Mask  # the series has taken it in already, or a newer one in its place
    taken_back: Mask  # it has no level_month, and came before only in loads that no longer count
    level_month: np.ndarray  # the period for which such a level was given; "" if nothing says
    confirmed: Mask  # it is as in the period before, and its level_month is the one that the series has for it


def same_levels(before: Floats, level: Floats) -> Mask:
    """Whether each level equals the one before, allowing that one file may have rounded what another did not."""
    both = np.isfinite(before + level)
    if both.any() and _differ_by_rounding(before[both], level[both]):
        return both
    return np.isclose(before, level, rtol=1e-6, atol=0) | (before.round() == level) | (before == level.round())


def _differ_by_rounding(before: Floats, level: Floats) -> bool:
    """Whether one whole column is the other, rounded.

    Where most levels are equal, the rest were changed. New levels can also all lie near coarse old ones by chance.
    """
    old_step, new_step = _rounded_to(before), _rounded_to(level)
    if (before == level).mean() > 0.5 or np.abs(before - level).max() > max(old_step, new_step) / 2:
        return False
    return new_step > old_step or _chance_of_no_move(before, old_step).prod() < _BY_CHANCE


def _rounded_to(level: Floats) -> float:
    steps = (step for step in (1000, 100, 10, 1, 0.1) if np.allclose(level / step, (level / step).round(), rtol=0))
    return next(steps, 0)


def _chance_of_no_move(level: Floats, step: float) -> Floats:
    """The chance that a new benchmark rounds to each old level."""
    return np.minimum(step / (_USUAL_MOVE * np.maximum(level, 1e-9)), 1)


def is_new_cycle(rows: pd.DataFrame, before: Floats) -> bool:
    """Whether the levels are a new benchmark: in every group, and with no more unchanged than rounding would leave."""
    shared = np.isfinite(before)
    level, groups = rows["level"].to_numpy(float)[shared], rows["group"][shared]
    if not shared.any():
        return len(rows) > 0
    same = same_levels(before[shared], level)
    if same.mean() > _MOST_UNCHANGED:
        return False
    by_group = pd.Series(same, groups.index).groupby(groups).agg(["mean", "size"])
    by_chance = _chance_of_no_move(level, _rounded_to(level)).sum()
    whole_group = (by_group["mean"] == 1) & (by_group["size"] >= _FEWEST_IN_GROUP)
    return not whole_group.any() and (same & (level > 0)).sum() <= by_chance + 3 * np.sqrt(by_chance)


def known_levels(
    rows: pd.DataFrame, label: str, given: Sequence[GivenLevels], asked: Mask, changed: Mask
) -> KnownLevels:
    """Look the `asked` levels of the period `label` up in what was `given` before.

    `given` is in the order of the periods and then of their loads, and ends with this period's own loads.
    `changed` marks the levels that differ from those of the period before.
    """
    stated = rows["level_month"].to_numpy(object)
    matches = _matches(rows, label, given, asked)
    repeated, taken_back, confirmed = np.zeros((3, len(rows)), bool)
    level_month = np.full(len(rows), "", object)
    found, first = matches.any(axis=0), matches.argmax(axis=0)
    standing = matches[[one.state == "standing" and one.label != label for one in given]].any(axis=0)
    for index in np.unique(first[found]):
        own, origin = found & (first == index), given[index]
        assumed, last_stated = shifted(origin.label, -1), origin.level_month.copy()
        same_period = (stated == "") | ((origin.level_month == "") & (stated == assumed))
        for match, one in zip(matches, given, strict=True):
            if one.label != label:
                same_period |= match & (one.level_month == stated)
            restated = match & (origin.level_month != "") & (one.level_month != "")
            last_stated[restated] = one.level_month[restated]
        repeated |= own & same_period & ((standing & changed) | _superseded(given, index, label))
        confirmed |= own & standing & ~changed & _has_known_period(stated, label, given, matches, origin)
        own &= ~repeated & (stated == "")
        usable = [period for period in set(last_stated[own]) if (periods_between(period, origin.label) or 0) >= 1]
        level_month[own] = np.where(np.isin(last_stated[own], usable), last_stated[own], "")
        if origin.state == "withdrawn":
            level_month[own & (level_month == "")] = assumed
        taken_back |= own & ((level_month != "") | (origin.label != label))
    return KnownLevels(repeated, taken_back, level_month, confirmed)


def _has_known_period(
    stated: np.ndarray, label: str, given: Sequence[GivenLevels], matches: Mask, origin: GivenLevels
) -> Mask:
    """Whether each `stated` period is the level's in its `origin` or in a standing load, and no load gave another."""
    agreed = stated == np.where(origin.level_month == "", shifted(origin.label, -1), origin.level_month)
    disputed = np.zeros(len(stated), bool)
    for match, one in zip(matches, given, strict=True):
        if one.label != label:
            agreed |= match & (one.level_month == stated) & (one.state == "standing")
            disputed |= match & (one.level_month != stated) & (one.level_month != "")
    return agreed & ~disputed & (stated != "")


def _matches(rows: pd.DataFrame, label: str, given: Sequence[GivenLevels], asked: Mask) -> Mask:
    """Whether each load gave each `asked` level, with the shape (loads, domains).

    A load that no longer counts must have given the level before this period did.
    """
    level, unstated = rows["level"].to_numpy(float), (rows["level_month"] == "").to_numpy()
    matches = np.array([asked & same_levels(one.level, level) for one in given])
    own = [np.where(match, one.seq, np.inf) for match, one in zip(matches, given, strict=True) if one.label == label]
    since = np.min(own, axis=0)
    for match, one in zip(matches, given, strict=True):
        if one.state != "standing" and one.label != label:
            match &= one.seq < since
        if (match & unstated).any():  # a few rounded levels can come again by chance
            both = asked & unstated & np.isfinite(one.level)
            most = pd.Series(match[both]).groupby(rows["group"].to_numpy()[both]).transform("mean").to_numpy() > 0.5
            match[both] &= most & (not is_new_cycle(rows[both], one.level[both]))
    return matches


def _superseded(given: Sequence[GivenLevels], index: int, label: str) -> Mask:
    """Whether a load after `index` and before the period `label` stands with a level that had not come until then."""
    newer, seen = np.zeros(len(given[index].level), bool), _distinct(given[: index + 1])
    for level in _distinct([one for one in given[index + 1 :] if one.state == "standing" and one.label != label]):
        newer |= np.isfinite(level) & ~np.any([same_levels(earlier, level) for earlier in seen], axis=0)
    return newer


def _distinct(given: Sequence[GivenLevels]) -> list[Floats]:
    return list({one.level.tobytes(): one.level for one in given}.values())
