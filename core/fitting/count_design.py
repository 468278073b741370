"""From one group's rows to the arrays that a count model takes, and the checks that a table of counts must pass."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting.design import independent_columns
from core.models.counts.layout import LARGEST_COUNT
from core.models.types import CountData
from core.tables.arrays import Floats, Ints, Mask
from core.tables.hierarchy import Hierarchy

Problem = tuple[int, str]  # the row's position, and what is wrong with its cure
Notes = defaultdict[int, list[str]]  # by position
_SIZE_CORRELATION = 0.95  # of a logged predictor with the logged level, above which it looks like a count
_LEVEL_GAP = 0.02  # between a parent's level and its leaves' sum; rounding explains less
_HARMLESS_ROUNDING = 0.05  # the median share of a value that rounding changes


def check_counts(frame: pd.DataFrame, source: str, x: Sequence[str]) -> None:
    """Raise InputError with every problem in a table of counts, of any periods and groups. `x` names the predictors."""
    frame = frame.reset_index(drop=True)
    parent = _parent_rows(frame)
    # A row that others name is a parent even if their link to it is at fault, so one mistake makes one message.
    named = set(zip(frame["month"], frame["parent"], strict=True))
    is_leaf = np.array([key not in named for key in zip(frame["month"], frame["domain"], strict=True)], dtype=bool)
    is_leaf |= (frame["parent"] == frame["domain"]).to_numpy() & ~np.isin(np.arange(len(frame)), parent)
    problems = [*_count_problems(frame), *_parent_problems(frame, parent), *_cycle_problems(frame, parent)]
    problems += [*_level_problems(frame, is_leaf), *_predictor_problems(frame, x, is_leaf)]
    if problems:
        located = sorted((frame["row"][row], frame["domain"][row], text) for row, text in problems)
        raise InputError(f"{source}, row {row}, domain '{domain}': {text}." for row, domain, text in located)


def count_data(
    frame: pd.DataFrame, x: Sequence[str], factor: Sequence[str]
) -> tuple[CountData, dict[int, str], list[str]]:
    """The count models' arrays, notes by row position, and warnings, for one group that passed `check_counts`.

    Direct estimates are rounded to whole counts, and the columns `x` are logged.
    """
    parent = _parent_rows(frame)
    hierarchy = Hierarchy.of(parent)
    is_leaf = hierarchy.tier == 0
    direct = frame["direct"].to_numpy(float)
    y = np.floor(direct + 0.5)
    sampled = np.isfinite(y)
    notes: Notes = defaultdict(list)
    for row in np.flatnonzero(sampled & (y != direct)):
        notes[int(row)].append(f"count rounded from {direct[row]:.15g}")
    level = frame["level"].to_numpy(float)
    n = _respondents(frame["n"].to_numpy(float), sampled, level, hierarchy, notes)
    columns, warnings = _predictors(frame, x, is_leaf, notes)
    for name in factor:
        columns |= _dummies(frame[name], name, is_leaf, sampled, notes, warnings)
    values = np.column_stack([*columns.values(), np.empty((len(frame), 0))])
    covariates, dropped = independent_columns(np.where(is_leaf[:, None], values, 0), list(columns), is_leaf & sampled)
    period = pd.factorize(frame["month"])[0].astype(np.int64)
    v = np.where(sampled, frame["variance"].to_numpy(float), np.nan)
    data = CountData(y, v, n, level, covariates, parent, period)
    warnings += dropped + _mismatched_parents(frame, data, hierarchy) + _coarse_rounding(direct, y)
    return data, {row: "; ".join(said) for row, said in notes.items()}, warnings


def _parent_rows(frame: pd.DataFrame) -> Ints:
    """The position of each row's parent in its period and group, or −1."""
    period, group = frame["month"], frame["group"]
    position = {key: row for row, key in enumerate(zip(period, group, frame["domain"], strict=True))}
    found = np.array([position.get(key, -1) for key in zip(period, group, frame["parent"], strict=True)], np.int64)
    return np.where((frame["parent"] == "").to_numpy() | (found == np.arange(len(frame))), -1, found)


def _count_problems(frame: pd.DataFrame) -> Iterator[Problem]:
    direct = frame["direct"].to_numpy(float)
    for row in np.flatnonzero(direct < 0):
        yield int(row), f"the count is negative ({direct[row]:g}). Correct it, or leave it blank if there was no sample"
    for row in np.flatnonzero(direct > LARGEST_COUNT):
        yield int(row), f"the count ({direct[row]:g}) is too large to be held exactly. Use a continuous model"


def _parent_problems(frame: pd.DataFrame, parent: Ints) -> Iterator[Problem]:
    group_of = dict(zip(zip(frame["month"], frame["domain"], strict=True), frame["group"], strict=True))
    for row in np.flatnonzero((frame["parent"] != "").to_numpy() & (parent < 0)):
        period, domain, group, name = frame.loc[row, ["month", "domain", "group", "parent"]]
        if name == domain:
            problem = "it is its own parent. Leave the parent blank at the top of the hierarchy"
        elif (period, name) in group_of:
            problem = (
                f"its parent '{name}' is in group '{group_of[period, name]}', not '{group}'. "
                "Put a parent and its children in one group"
            )
        else:
            problem = (
                f"its parent '{name}' has no row{f' in {period}' if period else ''}. "
                "Correct the name, or add a row for the parent; its direct estimate may be blank"
            )
        yield int(row), problem


def _cycle_problems(frame: pd.DataFrame, parent: Ints) -> Iterator[Problem]:
    done: set[int] = set()
    for start in range(len(parent)):
        path, row = [], start
        while row >= 0 and row not in done:
            done.add(row)
            path.append(row)
            row = int(parent[row])
        if row in path:
            circle = " → ".join(f"'{frame['domain'][i]}'" for i in [*path[path.index(row) :], row])
            yield row, f"its parents form a cycle, {circle}. Leave the parent blank at the top of the hierarchy"


def _level_problems(frame: pd.DataFrame, is_leaf: Mask) -> Iterator[Problem]:
    level = frame["level"].to_numpy(float)
    for row in np.flatnonzero(is_leaf & ~(np.isfinite(level) & (level > 0))):
        found = "blank" if np.isnan(level[row]) else f"{level[row]:g}"
        cure = "Give the domain's size, which its count is a share of"
        yield int(row), f"'level' is {found} and must be above zero. {cure}"


def _predictor_problems(frame: pd.DataFrame, names: Sequence[str], is_leaf: Mask) -> Iterator[Problem]:
    cure = "Count models take the log of a predictor: give a positive value, or choose other predictors with --x"
    for name in names:
        values = frame[name].to_numpy(float)
        for row in np.flatnonzero(is_leaf & ((values < 0) | np.isinf(values))):
            yield int(row), f"'{name}' is {values[row]:g}. {cure}"


def _respondents(given: Floats, sampled: Mask, level: Floats, hierarchy: Hierarchy, notes: Notes) -> Floats | None:
    """Each row's number of respondents, (rows,); None if no leaf has one.

    A sampled leaf that lacks it gets its level times the median n / level, and a parent the sum over its leaves.
    """
    is_leaf, known = hierarchy.tier == 0, sampled & (given > 0)
    if not (known & is_leaf).any():
        return None
    per_level = np.median(given[known & is_leaf] / level[known & is_leaf])
    n = np.where(known, given, np.where(sampled & is_leaf, np.maximum(np.round(per_level * level), 1), 0))
    for row in np.flatnonzero(sampled & is_leaf & ~known):
        notes[int(row)].append(f"respondents not given, and taken as {n[row]:.0f} from the level")
    return np.where(sampled, np.where(known, n, np.maximum(hierarchy.add_up(n), 1)), 0)


def _predictors(
    frame: pd.DataFrame, names: Sequence[str], is_leaf: Mask, notes: Notes
) -> tuple[dict[str, Floats], list[str]]:
    """The logged predictors by name, and warnings about any that is left out or looks like a count."""
    used = [name for name in names if (frame[name][is_leaf] > 0).any()]
    warnings = [f"'{name}' is blank or zero throughout, so it was left out." for name in names if name not in used]
    columns = {name: _logged(frame, name, is_leaf, notes) for name in used}
    log_level = np.log(frame["level"].to_numpy(float)[is_leaf])
    for name in used:
        column = columns[name][is_leaf]
        varies = len(column) >= 10 and min(np.ptp(column), np.ptp(log_level)) > 0
        if name != "level" and varies and np.corrcoef(column, log_level)[0, 1] > _SIZE_CORRELATION:
            warnings.append(
                f"'{name}' rises with the level, as a count would. The model predicts count / level, "
                "so divide it by the level."
            )
    return columns, warnings


def _logged(frame: pd.DataFrame, name: str, is_leaf: Mask, notes: Notes) -> Floats:
    """The log of a predictor. A zero takes the least positive value, and a blank the median.

    They are replaced because a leaf cannot be left out of its parent's sum.
    """
    values = frame[name].to_numpy(float)
    usable = values[is_leaf & (values > 0)]
    lowest, median = usable.min(), np.median(usable)
    for row in np.flatnonzero(is_leaf & (values == 0)):
        notes[int(row)].append(f"{name} is zero, so the group's lowest above zero, {lowest:.3g}, was used")
    for row in np.flatnonzero(is_leaf & np.isnan(values)):
        note = f"{name} is blank, so the group's median, {median:.3g}, was used and the interval may be too narrow"
        notes[int(row)].append(note)
    return np.log(np.select([values > 0, values == 0], [values, lowest], median))


def _dummies(
    column: pd.Series, name: str, is_leaf: Mask, sampled: Mask, notes: Notes, warnings: list[str]
) -> dict[str, Floats]:
    """A factor's indicator columns by name, with its first category as the reference."""
    labels = column.fillna("").astype(str).to_numpy(object)
    levels = sorted(set(labels[is_leaf & sampled]) - {""})
    if len(levels) < 2:
        warnings.append(f"'{name}' is constant, so it was left out.")
        return {}
    # A leaf cannot be left out of its parent's sum, so one whose category has no coefficient gets their average.
    known = np.isin(labels, levels)
    for row in np.flatnonzero(is_leaf & ~known):
        reason = f"no domain with {name} = {labels[row]} has a sample" if labels[row] else f"{name} is blank"
        notes[int(row)].append(f"{reason}, so the average category was used")
    typical = labels[is_leaf & sampled & known]
    return {f"{name} = {level}": np.where(known, labels == level, np.mean(typical == level)) for level in levels[1:]}


def _mismatched_parents(frame: pd.DataFrame, data: CountData, hierarchy: Hierarchy) -> list[str]:
    """A warning of parents whose level is not the sum of their leaves'.

    The model shares a parent's whole count among the leaves listed, so a leaf left out inflates the others.
    """
    covered = hierarchy.add_up(data.level)
    differs = (data.level > 0) & (np.abs(data.level - covered) > _LEVEL_GAP * covered)
    mismatched = differs & np.isfinite(data.y)
    names = list(dict.fromkeys(frame["domain"][mismatched]))
    if not names:
        return []
    listed = ", ".join(f"'{name}'" for name in names[:5]) + (" and others" if len(names) > 5 else "")
    return [
        f"The level of {listed} is not the sum of its children's. A parent's count is shared among the children "
        "listed, so check that none is missing or misplaced."
    ]


def _coarse_rounding(direct: Floats, y: Floats) -> list[str]:
    """A warning if rounding to whole counts changed most direct estimates noticeably."""
    positive = direct > 0
    if not positive.any() or np.median(np.abs(y[positive] / direct[positive] - 1)) <= _HARMLESS_ROUNDING:
        return []
    return [
        f"Rounding to whole counts changed most direct estimates by more than {_HARMLESS_ROUNDING:.0%}. If they are "
        "rates, use a continuous model; if they are in thousands, give them in units."
    ]
