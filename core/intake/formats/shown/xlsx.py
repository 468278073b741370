"""Excel's XML workbooks."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product

from core.intake.formats.shown.cells import BUILT_IN_FORMATS, UNCALCULATED, CellIndex, Shown, plain_format
from core.intake.formats.shown.extent import Extent
from core.intake.formats.shown.package import Attributes, Package


def scanner(package: Package, extent: Extent) -> Callable[[int], Shown]:
    """A function from a sheet's position to what it shows."""
    book, links = package.tree(package.workbook), package.links(package.workbook)
    sheets = book.iterfind("{*}sheets/{*}sheet")
    paths = [links[link][0] for sheet in sheets for key, link in sheet.items() if key.endswith("}id")]
    # Libraries that cannot calculate write 0 for every formula, and ask the spreadsheet program to do it.
    calculated = not any(about.get("fullCalcOnLoad") in ("1", "true") for about in book.iterfind("{*}calcPr"))
    formats, lengths = _formats(package), _shared_text_lengths(package)

    def scan(position: int) -> Shown:
        extent.next_sheet()
        sheet = _Sheet(extent, formats, lengths, calculated)
        package.parse(paths[position], sheet.start, sheet.text)
        sheet.end_cell()
        return sheet.shown

    return scan


class _Sheet:
    """The handlers for a sheet's XML. A cell ends where the next begins, which saves a call for every closing tag."""

    def __init__(self, extent: Extent, formats: dict[str, str], lengths: list[int], calculated: bool) -> None:
        self.shown = Shown()
        self._extent, self._formats, self._lengths, self._calculated = extent, formats, lengths, calculated
        self._row = self._column = -1
        self._tag = ""
        self._cell: Attributes = {}
        self._formula: Attributes | None = None
        self._value: str | None = None

    def start(self, tag: str, attributes: Attributes) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        if tag == "c":
            self.end_cell()
            self._cell = attributes
            self._row, self._column = _place(attributes["r"]) if "r" in attributes else (self._row, self._column + 1)
        elif tag in ("v", "is"):
            self._value = ""
        elif tag == "f" and self._column >= 0:
            self._formula = attributes
        elif tag == "row":
            self.end_cell()
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "mergeCell":
            first, last = _corners(attributes["ref"])
            self.shown.merged.append((first, last[0]))
        elif tag == "extLst":  # its formulas are those of validations and conditional formats
            self.end_cell()
            self._column = -1

    def text(self, text: str) -> None:
        if self._tag == "v" and self._value is not None:
            self._value += text.strip()

    def end_cell(self) -> None:
        value, formula, self._value, self._formula = self._value, self._formula, None, None
        if value is None and formula is None:
            return
        place, kind = (self._row, self._column), self._cell.get("t", "n")
        self._extent.reach(*place)
        if formula is not None and self._lacks_result(value, kind):
            array = formula.get("ref") if formula.get("t") == "array" else None
            self._mark_uncalculated(_corners(array) if array else (place, place))
        elif kind == "s" and value:
            self._extent.add_text(self._lengths[int(value)])
        elif kind == "e" and value:
            self.shown.texts[place] = value
        elif number_format := self._formats.get(self._cell.get("s", "0")):
            self.shown.formats[place] = number_format

    def _lacks_result(self, value: str | None, kind: str) -> bool:
        if not value:
            return value is None or kind not in ("str", "inlineStr") or not self._calculated  # text may be empty
        return not self._calculated and kind == "n" and value in ("0", "0.0")

    def _mark_uncalculated(self, corners: tuple[CellIndex, CellIndex]) -> None:
        (top, left), (bottom, right) = corners
        self._extent.reach(bottom, right)
        self._extent.add_copies(max(bottom - top + 1, 1) * max(right - left + 1, 1) - 1)
        self.shown.texts |= dict.fromkeys(product(range(top, bottom + 1), range(left, right + 1)), UNCALCULATED)


def _corners(reference: str) -> tuple[CellIndex, CellIndex]:
    first, _, last = reference.replace("$", "").partition(":")
    return _place(first), _place(last or first)


def _place(reference: str) -> CellIndex:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column(letters[:7])


@lru_cache(1 << 14)
def _column(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _formats(package: Package) -> dict[str, str]:
    """The `plain_format` of each style, by its number."""
    if (path := package.beside_workbook("styles.xml")) not in package:
        return {}
    styles = package.tree(path)
    codes = BUILT_IN_FORMATS | {
        int(entry.attrib["numFmtId"]): plain_format(entry.get("formatCode", ""))
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(number): codes.get(int(style.get("numFmtId", 0)), "") for number, style in enumerate(used)}


def _shared_text_lengths(package: Package) -> list[int]:
    lengths: list[int] = []

    def start(tag: str, _: Attributes) -> None:
        if tag.rpartition(":")[2] == "si":
            lengths.append(0)

    def text(text: str) -> None:
        if lengths:
            lengths[-1] += len(text.encode())

    if (path := package.beside_workbook("sharedStrings.xml")) in package:
        package.parse(path, start, text)
    return lengths
