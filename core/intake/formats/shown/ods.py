"""OpenDocument spreadsheets, which hold each cell's text beside its value."""

import re
from itertools import product

from core.intake.formats.shown.cells import PERCENT, UNCALCULATED, Shown
from core.intake.formats.shown.extent import Extent
from core.intake.formats.shown.package import Attributes, Package

_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = ("office:value-type", "office:value", "office:string-value", "office:date-value", "table:formula")
_ERROR = re.compile(r"#[¡¿]?[^\W\d_].*|[^\W\d_]+ ?: ?[57][0-9][0-9]")  # in any language, as #WERT! and Err:502
_CALCULATING_PROGRAM = re.compile(rb"generator>[^<]*(Office|Gnumeric|Calligra)", re.IGNORECASE)
_LONGEST_SHOWN = 100


def scanned(package: Package, extent: Extent) -> list[Shown]:
    """What each sheet shows."""
    calculated = "meta.xml" in package and bool(_CALCULATING_PROGRAM.search(package.read("meta.xml")))
    book = _Book(extent, calculated)
    package.parse("content.xml", book.start, book.text, book.end)
    return book.sheets


class _Book:
    """The handlers for the XML of all the sheets."""

    def __init__(self, extent: Extent, calculated: bool) -> None:
        self.sheets: list[Shown] = []
        self._extent, self._calculated = extent, calculated
        self._shown = Shown()
        self._row = self._column = self._rows = self._length = self._blanks = 0
        self._cell: Attributes = {}
        self._text: str | None = None  # the start of the cell's; None if it has no paragraph
        self._in_comment = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELLS:
            self._cell, self._text, self._length = attributes, None, 0
            self._extent.add_blanks(self._blanks)  # calamine skips only those that end a row
        elif tag == "text:p" and not self._in_comment:
            self._text = self._text or ""
        elif tag == "text:s":
            self._length += _count(attributes, "text:c")
        elif tag == "office:annotation":
            self._in_comment = True
        elif tag == "table:table-row":
            self._column, self._rows = 0, _count(attributes, "table:number-rows-repeated")
        elif tag == "table:table":
            self._extent.next_sheet()
            self._shown, self._row = Shown(), 0
            if "table:name" in attributes:
                self.sheets.append(self._shown)

    def text(self, text: str) -> None:
        if self._text is not None and not self._in_comment:
            self._text = (self._text + text)[:_LONGEST_SHOWN]
            self._length += len(text.encode())

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            columns = _count(self._cell, "table:number-columns-repeated")
            if filled := any(map(self._cell.__contains__, _VALUES)):
                self._add_cells(columns)
            self._blanks = 0 if filled else columns
            self._column, self._text = self._column + columns, None
        elif tag == "office:annotation":
            self._in_comment = False
        elif tag == "table:table-row":
            self._row, self._blanks = self._row + self._rows, 0

    def _add_cells(self, columns: int) -> None:
        cell, row, column, count = self._cell, self._row, self._column, self._rows * columns
        self._extent.reach(row + self._rows - 1, column + columns - 1)
        self._extent.add_copies(count - 1)
        held = len(cell.get("office:string-value", "")) + len(cell.get("table:formula", ""))
        self._extent.add_text(count * (self._length + held))
        places = product(range(row, row + self._rows), range(column, column + columns))
        if text := self._in_place_of_value():
            self._shown.texts |= dict.fromkeys(places, text)
        elif number_format := self._number_format():
            self._shown.formats |= dict.fromkeys(places, number_format)
        if (spanned := _count(cell, "table:number-rows-spanned")) > 1:
            self._shown.merged.append(((row, column), row + spanned - 1))

    def _in_place_of_value(self) -> str:
        cell, text = self._cell, (self._text or "").strip()
        value = cell.get("office:value")
        zero = value is not None and float(value) == 0
        if "error" in (cell.get("office:value-type"), cell.get("calcext:value-type")):
            return text or cell.get("office:string-value") or "#ERROR!"
        if (zero or (value is None and "table:formula" in cell)) and _ERROR.fullmatch(text):
            return text
        if "table:formula" not in cell:
            return ""
        # Libraries that cannot calculate write no result, or 0.
        if zero:
            return "" if self._calculated and self._text is not None else UNCALCULATED
        has_value = any(key.startswith("office:") and key.endswith("value") and cell[key] for key in cell)
        return "" if has_value or text or (self._calculated and self._text is not None) else UNCALCULATED

    def _number_format(self) -> str:
        cell, text = self._cell, (self._text or "").strip()
        if cell.get("office:value-type") == "percentage":
            return PERCENT
        if "office:value" not in cell:
            return ""
        if PERCENT in text and (digits := re.search(r"[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?", text)):
            # A % that is only a label does not multiply by 100.
            shown, value = float(digits[0].replace(",", ".")), abs(float(cell["office:value"]))
            return PERCENT if abs(shown - 100 * value) < abs(shown - value) else ""
        return "0" * len(text) if re.fullmatch("0[0-9]+", text) else ""


def _count(attributes: Attributes, key: str) -> int:
    return max(int(attributes[key]), 1) if key in attributes else 1
