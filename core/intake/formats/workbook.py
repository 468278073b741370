"""A sheet of a workbook to a grid of cells."""

import io
import re
from functools import cache
from typing import TYPE_CHECKING, Any

from core.errors import InputError
from core.intake.formats.limits import check_shape
from core.intake.formats.options import ReadOptions, known_names
from core.intake.formats.raw import Grid, listed
from core.intake.formats.shown import DAMAGE, sheet_scanner
from core.intake.formats.shown.cells import Shown
from core.intake.formats.shown.extent import Extent
from core.intake.formats.shown.grid import is_number, shown_grid
from core.intake.formats.text import name_key
from core.tables.statistic_names import names_precision

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_HEAD_ROWS = 50
_ROWS_OF_NOTES = 200
_OF_NOTES = re.compile("note|info|read ?me|meta|cover|about|hinweis", re.IGNORECASE)


class _Book:
    """A workbook whose sheets are each measured before calamine expands them."""

    def __init__(self, content: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self.extent = Extent(name)
        self._scan = cache(sheet_scanner(content, self.extent))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.titles, self.about = self._book.sheet_names, self._book.sheets_metadata

    def shown(self, title: str) -> Shown:
        return self._scan(self.titles.index(title))

    def sheet(self, title: str) -> "CalamineSheet":
        self.shown(title)
        return self._book.get_sheet_by_name(title, load_merged_cells=False)  # `shown` has them


def read_workbook(content: bytes, name: str, options: ReadOptions) -> Grid:
    """The cells of the sheet that the options name, or else of the one sheet that holds the table."""
    from python_calamine import CalamineError

    try:
        book = _Book(content, name)
        sheet, passed_over = _chosen_sheet(book, name, options)
        last_row, last_column = sheet.end or (0, 0)
        check_shape(last_row + 1, last_column + 1, name)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        others = [title for title in book.titles if title != sheet.name]
        prose = "\n".join(_prose(book.sheet(title)) for title in filter(_OF_NOTES.search, others))
    except InputError:
        raise
    except (CalamineError, *DAMAGE) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Remove any password, and save it again."
        ) from None
    if not rows:
        raise InputError(f"{name}: the sheet '{sheet.name}' is empty. Choose another with --sheet.")
    grid = shown_grid(rows, book.shown(sheet.name), book.extent)
    grid.notes, grid.other_sheets, grid.prose = [f"Read the sheet '{sheet.name}'."], others, prose
    if passed_over:
        grid.cautions.append(f"The sheet '{sheet.name}' was read, not {listed(passed_over)}. Choose with --sheet.")
    return grid


def sheet_names(content: bytes) -> list[str]:
    """The names of a workbook's sheets. Empty if it cannot be opened; reading it says why."""
    from python_calamine import CalamineError

    try:
        return _Book(content, "").titles
    except (CalamineError, InputError, *DAMAGE):
        return []


def _prose(sheet: "CalamineSheet") -> str:
    if sheet.width > _HEAD_ROWS:
        return ""
    return "\n".join(" ".join(map(str, row)) for row in sheet.to_python(nrows=_ROWS_OF_NOTES))


def _chosen_sheet(book: _Book, name: str, options: ReadOptions) -> tuple["CalamineSheet", list[str]]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if options.sheet:
        titles = [title for title in book.titles if title.strip().casefold() == options.sheet.strip().casefold()]
        if not titles:
            raise InputError(f"{name} has no sheet '{options.sheet}'. Choose from {listed(book.titles, 20)}.")
        return book.sheet(titles[0]), []
    shown = (about for about in book.about if about.visible == SheetVisibleEnum.Visible)
    sheets = [book.sheet(about.name) for about in shown if about.typ == SheetTypeEnum.WorkSheet]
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
        sheet for sheet, head in zip(tables, heads, strict=True) if sum(any(map(is_number, row)) for row in head) > 1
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
