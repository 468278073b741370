"""A PX or JSON-stat file as a raw table, with a row for each value."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from core.intake.formats.cubes import Cube, Dimension
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable
from core.intake.formats.text import name_key, trimmed
from core.intake.values.period_labels import period_label
from core.tables.statistic_names import names_precision

_VALUE, _STATUS = "value", "status"
_MOST_TRIED = 50  # categories, in telling what a dimension holds


def long_table(cube: Cube, name: str, options: ReadOptions) -> RawTable:
    """A column of labels for each dimension, with its codes in `NAME (code)`, and then `value` and any `status`."""
    index, titles = pd.RangeIndex(1, len(cube.values) + 1), _titles(cube.dimensions)
    sizes, cells = [len(dimension.labels) for dimension in cube.dimensions], {}
    for axis, (title, dimension) in enumerate(zip(titles, cube.dimensions, strict=True)):
        places = cube.values.index.to_numpy() // math.prod(sizes[axis + 1 :]) % sizes[axis]
        cells[title] = _taken(_distinct_labels(dimension), places, index)
        if dimension.codes and dimension.codes != dimension.labels:
            cells[f"{title} (code)"] = _taken(dimension.codes, places, index)
    cells[_VALUE] = cube.values.set_axis(index)
    spellings, cautions = {_VALUE: [_VALUE, cube.unit]}, list(cube.cautions)
    if cube.status is not None:
        cells[_STATUS], spellings[_STATUS] = cube.status.set_axis(index), ["note"]
    for role, column in _roles(dict(zip(titles, cube.dimensions, strict=True)), options).items():
        spellings[column] = [role]
        cautions.append(f"Took '{column}' as {role}. If that is wrong, give --column.")
    return RawTable(
        name,
        pd.DataFrame(cells),
        notes=[f"Read as {cube.kind}, with a row for each value.", *cautions],
        cautions=cautions,
        spellings={column: spellings.get(column, [column]) for column in cells},
        stored_numbers=pd.DataFrame({_VALUE: cube.numbers.set_axis(index)}),
        prose=(cube.prose,),
    )


def _titles(dimensions: list[Dimension]) -> list[str]:
    names = [" ".join(dimension.name.split()) for dimension in dimensions]
    counts = Counter([*names, _VALUE, _STATUS, ""])
    return [f"{name} #{place}" if counts[name] > 1 else name for place, name in enumerate(names, start=1)]


def _distinct_labels(dimension: Dimension) -> list[str]:
    """The labels, with its code after each that several categories share."""
    counts, codes = Counter(dimension.labels), dimension.codes or range(1, len(dimension.labels) + 1)
    pairs = zip(dimension.labels, codes, strict=True)
    return [f"{label} ({code})" if counts[label] > 1 else label for label, code in pairs]


def _taken(texts: list[str], places: np.ndarray, index: pd.Index) -> pd.Series:
    return pd.Series(pa.array(trimmed(pd.Series(texts, dtype="str"))).take(places), index, dtype="str")


def _roles(dimensions: dict[str, Dimension], options: ReadOptions) -> dict[str, str]:
    """The columns of periods and of domains, where the file leaves no doubt and nothing else names them."""
    named = {*options.columns, *map(name_key, dimensions)}
    mapped = {name_key(part) for column in options.columns.values() for part in column.split("+")}
    free = {title: one for title, one in dimensions.items() if name_key(title) not in mapped}
    times = [title for title, one in free.items() if one.role == "time"]
    times = times or [title for title, one in free.items() if not one.role and _are_periods(one.labels)]
    places = [title for title, one in free.items() if one.role == "geo" and len(one.labels) > 1] or [
        title
        for title, one in free.items()
        if not one.role and title not in times and len(one.labels) > 1 and not _are_statistics(one.labels, mapped)
    ]
    roles = {}
    if len(places) == 1 and "domain" not in named:
        roles["domain"] = places[0]
    if len(times) == 1 and not ("month" in named or "year" in options.columns or options.period):
        time = dimensions[times[0]]
        by_code = time.codes and _are_periods(time.codes) and not _are_periods(time.labels)
        roles["month"] = f"{times[0]} (code)" if by_code else times[0]
    return roles


def _are_periods(labels: list[str]) -> bool:
    return all(len(label) >= 4 and period_label(label) for label in labels[:_MOST_TRIED])


def _are_statistics(labels: list[str], mapped: set[str]) -> bool:
    # SE alone may be Sweden.
    tried = labels[:_MOST_TRIED]
    return any(name_key(one) in mapped or (names_precision(one) and (len(one) > 3 or len(labels) < 5)) for one in tried)
