"""Excel's XML workbooks."""

import html
import re
import zipfile
from xml.etree import ElementTree

from core.intake.formats.shown.cells import CellIndex, padded_width

_CELL = rb'<(?:\w+:)?c (?=[^>]*?%s)(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*?)(?<!/)>(.*?)</(?:\w+:)?c>'
_UNCOMPUTED = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*><(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?'
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>"
)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)")


def shown_texts(archive: zipfile.ZipFile, sheet: str) -> dict[CellIndex, str]:
    """The text of the sheet's zero-padded numbers and errors, and a notice for each formula without a saved result."""
    xml, widths = archive.read(_sheet_path(archive, sheet)), _padded_styles(archive)
    texts: dict[CellIndex, str] = {}
    if b't="e"' in xml:
        texts |= {place: html.unescape(value) for place, _, value in _cells(xml, rb't="e"')}
    if re.search(rb"[<:]f[ >]", xml):
        texts |= {_place(*found.groups()): "a formula with no saved result" for found in _UNCOMPUTED.finditer(xml)}
    for style, width in widths.items():
        for place, attributes, value in _cells(xml, rb'\bs="%d"' % style):
            if value.isdigit() and not re.search(rb'\bt="(?!n")', attributes):
                texts[place] = value.zfill(width)
    return texts


def _cells(xml: bytes, attribute: bytes) -> list[tuple[CellIndex, bytes, str]]:
    return [
        (_place(letters, digits), attributes, value[1].decode())
        for letters, digits, attributes, inside in re.findall(_CELL % attribute, xml, re.DOTALL)
        if (value := _VALUE.search(inside))
    ]


def _place(letters: bytes, digits: bytes) -> CellIndex:
    column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(digits) - 1, column - 1


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{part}")) for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    ids = {
        entry.get("name"): value
        for entry in book.iterfind(".//{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id")
    }
    target = {link.get("Id"): link.attrib["Target"] for link in links}[ids[sheet]]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {index: len(code) for index, code in enumerate(used) if padded_width(code)}
