"""A sheet's values and what it shows of them, put together as a grid."""

from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import Grid, RawTable, rows_named
from core.intake.formats.shown.cells import UNCALCULATED, Shown, formatted
from core.intake.formats.shown.extent import Extent
from core.intake.formats.text import cell_text, trimmed

_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"


def is_number(value: object) -> bool:
    return type(value) in (int, float)


def shown_grid(rows: list[list[Any]], shown: Shown, extent: Extent) -> Grid:
    """The grid of a sheet's `rows` of values. A percent has its sign in the text, and its fraction as the number."""
    height = max([len(rows), *(row + 1 for row, _ in shown.texts)])
    width = max([len(rows[0]), *(column + 1 for _, column in shown.texts)])
    values = np.full((height, width), "", object)
    values[: len(rows), : len(rows[0])] = rows
    for place, error in shown.texts.items():
        values[place] = error
    numbers = np.where(np.frompyfunc(is_number, 1, 1)(values).astype(bool), values, np.nan).astype(float)
    for (row, column), number_format in shown.formats.items():
        if row < height and column < width and np.isfinite(number := numbers[row, column]):
            values[row, column] = formatted(float(number), number_format) or values[row, column]
    cautions = _fill_merged(values, numbers, shown, extent)
    if lacking := sorted({row + 1 for (row, _), text in shown.texts.items() if text == UNCALCULATED}):
        cautions.append(f"The formulas in {rows_named(lacking)} have no saved result. {_RECALCULATE}.")
    index = pd.RangeIndex(1, height + 1)
    cells = {i: trimmed(pd.Series(map(cell_text, column), index, dtype="str")) for i, column in enumerate(values.T)}
    return Grid(pd.DataFrame(cells), pd.DataFrame(numbers, index), cautions=cautions)


def _fill_merged(values: np.ndarray, numbers: np.ndarray, shown: Shown, extent: Extent) -> list[str]:
    """Give a cell that is merged down several rows to each that has anything else. Returns a caution for numbers."""
    if not shown.merged:
        return []
    filled = (values != "").any(axis=1)
    cautions: list[str] = []
    for (top, left), bottom in sorted(shown.merged):
        if top >= len(values) or left >= values.shape[1]:
            continue
        below, text = top + 1 + np.flatnonzero(filled[top + 1 : bottom + 1]), cell_text(values[top, left])
        extent.add_copies(len(below))
        extent.add_text(len(below) * len(text))
        values[below, left], numbers[below, left] = values[top, left], numbers[top, left]
        if len(below) and not cautions and not np.isnan(numbers[top, left]):
            rows = rows_named([top + 1, *below + 1])
            cautions.append(f"A number that is merged down several rows was given to each, as {text} was to {rows}.")
    return cautions


def check_calculated(raw: RawTable, column: str) -> None:
    """Raise InputError if a column that is about to be used has a formula with no saved result."""
    if raw.stored(column) is not None and (lacking := raw.cells[column] == UNCALCULATED).any():
        raise InputError(f"{raw.place(raw.cells.index[lacking][0], column)}: it is {UNCALCULATED}. {_RECALCULATE}.")
