"""A sheet of a workbook to a grid of cells."""

import io
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.limits import MOST_WORKBOOK_CELLS, check_shape
from core.intake.formats.options import ReadOptions, known_names
from core.intake.formats.raw import Grid, listed
from core.intake.formats.shown import shown_texts
from core.intake.formats.text import cell_text, name_key, trimmed
from core.tables.statistic_names import names_precision

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_HEAD_ROWS = 50
_ROWS_OF_NOTES = 200
_OF_NOTES = re.compile("note|info|read ?me|meta|cover|about|hinweis", re.IGNORECASE)


def read_workbook(content: bytes, name: str, options: ReadOptions) -> Grid:
    """The cells of the sheet that the options name, or else of the one sheet that holds the table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet, passed_over = _chosen_sheet(book, name, options)
        last_row, last_column = sheet.end or (0, 0)
        check_shape(last_row + 1, last_column + 1, name, MOST_WORKBOOK_CELLS)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        others = [title for title in book.sheet_names if title != sheet.name]
        prose = "\n".join(_prose(book.get_sheet_by_name(title)) for title in filter(_OF_NOTES.search, others))
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Remove any password or stray far-off cell, and save it."
        ) from None
    if not rows:
        raise InputError(f"{name}: the sheet '{sheet.name}' is empty. Choose another with --sheet.")
    for (row, column), text in shown_texts(content, sheet.name).items():
        rows += [[""] * len(rows[0]) for _ in range(row + 1 - len(rows))]
        if column < len(rows[row]):
            rows[row][column] = text
    # A label merged down several rows belongs to each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for below in rows[top + 1 : bottom + 1]:
            if left < len(below) and not _is_number(rows[top][left]):
                below[left] = rows[top][left]
    index, columns = pd.RangeIndex(1, len(rows) + 1), list(enumerate(zip(*rows, strict=True)))
    cells = {i: trimmed(pd.Series([cell_text(value) for value in column], index, dtype="str")) for i, column in columns}
    numbers = {i: [value if _is_number(value) else np.nan for value in column] for i, column in columns}
    grid = Grid(
        pd.DataFrame(cells), pd.DataFrame(numbers, index, dtype=float), notes=[f"Read the sheet '{sheet.name}'."]
    )
    grid.other_sheets, grid.prose = others, prose
    if passed_over:
        grid.cautions.append(f"The sheet '{sheet.name}' was read, not {listed(passed_over)}. Choose with --sheet.")
    return grid


def sheet_names(content: bytes) -> list[str]:
    """The names of a workbook's sheets. Empty if it cannot be opened; reading it says why."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names
    except CalamineError:
        return []


def _prose(sheet: "CalamineSheet") -> str:
    if sheet.width > _HEAD_ROWS:
        return ""
    return "\n".join(" ".join(map(str, row)) for row in sheet.to_python(nrows=_ROWS_OF_NOTES))


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _chosen_sheet(book: "CalamineWorkbook", name: str, options: ReadOptions) -> tuple["CalamineSheet", list[str]]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if options.sheet:
        titles = [title for title in book.sheet_names if title.strip().casefold() == options.sheet.strip().casefold()]
        if not titles:
            raise InputError(f"{name} has no sheet '{options.sheet}'. Choose from {listed(book.sheet_names, 20)}.")
        return book.get_sheet_by_name(titles[0]), []
    shown = (about for about in book.sheets_metadata if about.visible == SheetVisibleEnum.Visible)
    sheets = [book.get_sheet_by_name(about.name) for about in shown if about.typ == SheetTypeEnum.WorkSheet]
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1]
    if not tables:
        raise InputError(f"{name} has no visible sheet with a table. Add one, or name a hidden one with --sheet.")
    known = known_names(options)
    heads = [sheet.to_python(nrows=_HEAD_ROWS) for sheet in tables]
    named = [
        sheet
        for sheet, head in zip(tables, heads, strict=True)
        if any(sum(name_key(str(cell)) in known for cell in row) >= 2 for row in head)
    ]
    numeric = [
        sheet for sheet, head in zip(tables, heads, strict=True) if sum(any(map(_is_number, row)) for row in head) > 1
    ]
    candidates = named or numeric or tables
    errors = {title.casefold() for title in options.error_sheet}
    candidates = [
        sheet for sheet in candidates if not (names_precision(sheet.name) or sheet.name.casefold() in errors)
    ] or candidates
    if len(candidates) > 1:
        titles = [sheet.name for sheet in candidates]
        raise InputError(f"{name} has tables on several sheets: {listed(titles, 20)}. Choose one with --sheet.")
    return candidates[0], [sheet.name for sheet in tables if sheet is not candidates[0]]
