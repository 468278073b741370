"""What a sheet shows and calamine does not return: codes with leading zeros, errors, and formulas never computed."""

import io
import struct
import zipfile
from xml.etree import ElementTree

from core.intake.formats.shown import ods, xls, xlsb, xlsx
from core.intake.formats.shown.cells import CellIndex


def shown_texts(content: bytes, sheet: str) -> dict[CellIndex, str]:
    """The displayed text of the cells whose value alone would mislead, by row and column. Empty if unreadable."""
    try:
        if not content.startswith(b"PK"):
            return xls.shown_texts(content, sheet)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.namelist()
            kind = ods if "content.xml" in parts else xlsb if "xl/workbook.bin" in parts else xlsx
            return kind.shown_texts(archive, sheet)
    except (zipfile.BadZipFile, LookupError, ElementTree.ParseError, struct.error):
        return {}  # calamine has read the values, and only their formats are lost
