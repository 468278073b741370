"""What a sheet shows and calamine does not return: number formats, errors, merged cells and formulas never calculated.

The same pass measures the sheet, since calamine expands it in memory and aborts the process if that fails.
"""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable
from xml.etree import ElementTree
from xml.parsers import expat

from core.intake.formats.shown import ods, xls, xlsb, xlsx
from core.intake.formats.shown.cells import Shown
from core.intake.formats.shown.extent import Extent
from core.intake.formats.shown.package import Package

DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, ValueError, struct.error),
    *(ElementTree.ParseError, expat.ExpatError, AssertionError, ArithmeticError),  # the last two from xlrd
)


def sheet_scanner(content: bytes, extent: Extent) -> Callable[[int], Shown]:
    """A function from a sheet's position in the workbook to what it shows.

    Both raise InputError for a workbook that would expand too far, and one of `DAMAGE` for a broken one. Calamine
    expands all the sheets of an xls or ods file on opening it, so those are scanned at once.
    """
    if not content.startswith(b"PK"):
        extent.allow_text(len(content))
        return xls.scanned(content, extent).__getitem__
    package = Package(zipfile.ZipFile(io.BytesIO(content)))
    extent.allow_text(package.size)
    if "content.xml" in package:
        return ods.scanned(package, extent).__getitem__
    return (xlsb if package.workbook.endswith(".bin") else xlsx).scanner(package, extent)
