"""Excel's binary workbooks. The numbers of the records are those of Microsoft's specification, [MS-XLSB]."""

import struct
from collections.abc import Callable, Iterator

from core.intake.formats.shown.cells import BUILT_IN_FORMATS, UNCALCULATED, Shown, error_text, plain_format
from core.intake.formats.shown.extent import Extent
from core.intake.formats.shown.package import Package

_ROW, _ERROR, _SHARED_TEXT, _FORMULA_NUMBER, _FORMULA_ERROR, _MERGED = 0, 3, 7, 9, 11, 176
_FILLED_CELLS = range(2, 12)
_TEXT_ITEM, _FORMAT, _STYLE, _SHEET, _CALCULATION, _CELL_STYLES = 19, 44, 47, 156, 157, 617
_NO_TEXT = b"\xff" * 4


def scanner(package: Package, extent: Extent) -> Callable[[int], Shown]:
    """A function from a sheet's position to what it shows."""
    book, links = list(_records(package, package.workbook)), package.links(package.workbook)
    paths = [links[_text(body, 8)][0] for kind, body in book if kind == _SHEET and body[8:12] != _NO_TEXT]
    # The flag fFullCalcOnLoad, by which a library that cannot calculate leaves that to the spreadsheet program.
    calculated = not any(kind == _CALCULATION and len(body) > 24 and body[24] & 1 for kind, body in book)
    formats = _formats(package)
    texts = _records(package, package.beside_workbook("sharedStrings.bin"))
    lengths = [len(_text(body, 1).encode()) for kind, body in texts if kind == _TEXT_ITEM]

    def scan(position: int) -> Shown:
        extent.next_sheet()
        shown, row = Shown(), 0
        for kind, body in _records(package, paths[position]):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", body)
            elif kind == _MERGED:
                top, bottom, left = struct.unpack_from("<III", body)
                shown.merged.append(((top, left), bottom))
            elif kind in _FILLED_CELLS:
                column, style = struct.unpack_from("<II", body)
                extent.reach(row, column)
                if kind == _SHARED_TEXT:
                    extent.add_text(lengths[struct.unpack_from("<I", body, 8)[0]])
                elif kind in (_ERROR, _FORMULA_ERROR):
                    shown.texts[row, column] = error_text(body[8])
                elif kind == _FORMULA_NUMBER and not calculated and not any(body[8:16]):
                    shown.texts[row, column] = UNCALCULATED
                elif number_format := formats.get(style & 0xFFFFFF):
                    shown.formats[row, column] = number_format
        return shown

    return scan


def _records(package: Package, path: str) -> Iterator[tuple[int, bytes]]:
    part, place = package.read(path) if path in package else b"", 0
    while place < len(part):
        kind, place = _packed_integer(part, place)
        size, place = _packed_integer(part, place)
        yield kind, part[place : place + size]
        place += size


def _packed_integer(part: bytes, place: int) -> tuple[int, int]:
    value = shift = 0
    while part[place] & 0x80 and shift < 21:
        value, shift, place = value | (part[place] & 0x7F) << shift, shift + 7, place + 1
    return value | part[place] << shift, place + 1


def _text(body: bytes, place: int) -> str:
    end = place + 4 + 2 * struct.unpack_from("<I", body, place)[0]
    return body[place + 4 : end].decode("utf-16-le", "replace")


def _formats(package: Package) -> dict[int, str]:
    """The `plain_format` of each style, by its number."""
    codes = dict(BUILT_IN_FORMATS)
    styles: list[str] = []
    for kind, body in _records(package, package.beside_workbook("styles.bin")):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", body)[0]] = plain_format(_text(body, 2))
        elif kind == _CELL_STYLES:  # the named styles before it are not those that cells refer to
            styles.clear()
        elif kind == _STYLE:
            styles.append(codes.get(struct.unpack_from("<H", body, 2)[0], ""))
    return dict(enumerate(styles))
