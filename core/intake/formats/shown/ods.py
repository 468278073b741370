"""OpenDocument spreadsheets, which hold each cell's text beside its value."""

import re
import zipfile
from xml.etree import ElementTree

from core.intake.formats.shown.cells import CellIndex

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_SHOWN = r"0[0-9]+|#[A-Z/0]{3,6}[!?]|Err:[0-9]+"
_MOST_REPEATS = 10_000


def shown_texts(archive: zipfile.ZipFile, sheet: str) -> dict[CellIndex, str]:
    """The text of the sheet's cells that show a leading zero or an error."""
    if not re.search(f">(?:{_SHOWN})<".encode(), archive.read("content.xml")):
        return {}
    texts: dict[CellIndex, str] = {}
    row, inside = 0, False
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if element.tag == f"{_TABLE}table":
                inside = event == "start" and element.get(f"{_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if inside:
                    rows = _repeats(element, "rows")
                    texts |= {
                        (row + i, column): text
                        for column, text in _row(element)
                        for i in range(min(rows, _MOST_REPEATS))
                    }
                    row += rows
                element.clear()
    return texts


def _row(element: ElementTree.Element) -> list[tuple[int, str]]:
    found, column = [], 0
    for cell in element:
        text, repeats = (
            "".join(part for line in cell.iterfind("{*}p") for part in line.itertext()),
            _repeats(cell, "columns"),
        )
        if re.fullmatch(_SHOWN, text):
            found += [(column + i, text) for i in range(min(repeats, _MOST_REPEATS))]
        column += repeats
    return found


def _repeats(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}-repeated", 1))
