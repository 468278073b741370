"""Excel's binary workbooks. The numbers of the records are those of Microsoft's specification, [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from core.intake.formats.shown.cells import CellIndex, padded, padded_width

_ROW, _SHORT_NUMBER, _NUMBER, _FORMULA_NUMBER = 0, 2, 5, 9
_FORMAT, _STYLE, _SHEET, _CELL_STYLES = 44, 47, 156, 617


def shown_texts(archive: zipfile.ZipFile, sheet: str) -> dict[CellIndex, str]:
    """The text of the sheet's zero-padded numbers."""
    widths, texts, row = _widths(archive.read("xl/styles.bin")), {}, 0
    if not any(widths):
        return {}
    for kind, body in _records(archive.read(_sheet_path(archive, sheet))):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in (_SHORT_NUMBER, _NUMBER, _FORMULA_NUMBER):
            column, style = struct.unpack_from("<II", body)
            value = _short_number(body[8:12]) if kind == _SHORT_NUMBER else struct.unpack_from("<d", body, 8)[0]
            if text := padded(value, widths[style & 0xFFFFFF]):
                texts[row, column] = text
    return texts


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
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


def _text(body: bytes, place: int) -> tuple[str, int]:
    end = place + 4 + 2 * struct.unpack_from("<I", body, place)[0]
    return body[place + 4 : end].decode("utf-16-le", "replace"), end


def _short_number(packed: bytes) -> float:
    (bits,) = struct.unpack("<i", packed)
    value = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return value / 100 if bits & 1 else value


def _widths(styles: bytes) -> list[int]:
    formats: dict[int, int] = {}
    widths: list[int] = []
    for kind, body in _records(styles):
        if kind == _FORMAT:
            formats[struct.unpack_from("<H", body)[0]] = padded_width(_text(body, 2)[0])
        elif kind == _CELL_STYLES:  # the named styles before it are not those that cells refer to
            widths.clear()
        elif kind == _STYLE:
            widths.append(formats.get(struct.unpack_from("<H", body, 2)[0], 0))
    return widths


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    links = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, end = _text(body, 8)
            links[_text(body, end)[0]] = link
    targets = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    target = {link.get("Id"): link.attrib["Target"] for link in targets}[links[sheet]]
    return target[1:] if target.startswith("/") else f"xl/{target}"
