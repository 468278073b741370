"""Excel's workbooks from before 2007. The numbers of the records are those of Microsoft's specification, [MS-XLS].

xlrd unpacks the file. Its sheets do not tell a formula from a value, and it too expands them, so they are read here.
"""

import io
import struct
from collections.abc import Iterator
from itertools import takewhile

from core.intake.formats.shown.cells import BUILT_IN_FORMATS, UNCALCULATED, Shown, error_text, plain_format
from core.intake.formats.shown.extent import Extent

_START, _END, _PASSWORD, _CONTINUED, _SHEET, _STYLE, _FORMAT = 0x809, 0xA, 0x2F, 0x3C, 0x85, 0xE0, 0x41E
_TEXTS, _CALCULATED_BY, _MERGED = 0xFC, 0x1C1, 0xE5
_FORMULA, _NUMBERS, _SHARED_TEXT, _TRUTH_OR_ERROR = 0x6, 0xBD, 0xFD, 0x205
_FILLED_CELLS = {_FORMULA, _NUMBERS, _SHARED_TEXT, _TRUTH_OR_ERROR, 0xD6, 0x203, 0x204, 0x27E}
_NO_NUMBER, _ERROR_RESULT, _EMPTY_RESULT = b"\xff\xff", 2, 3  # how a formula's result ends, and then begins
_EXCEL_97 = b"\x00\x06"
Records = list[tuple[int, bytes]]


def scanned(content: bytes, extent: Extent) -> list[Shown]:
    """What each sheet shows."""
    stream = _workbook_stream(content)
    book = list(_records(stream, 0))
    kinds = {kind for kind, _ in book}
    if _PASSWORD in kinds:
        raise ValueError("it has a password")
    formats, lengths = _formats(book), _shared_text_lengths(book)
    starts = [struct.unpack_from("<I", body)[0] for kind, body in book if kind == _SHEET]
    return [_sheet(_records(stream, start), extent, formats, lengths, _CALCULATED_BY in kinds) for start in starts]


def _sheet(
    records: Iterator[tuple[int, bytes]], extent: Extent, formats: dict[int, str], lengths: list[int], calculated: bool
) -> Shown:
    extent.next_sheet()
    shown, placeholders = Shown(), []
    for kind, body in records:
        if kind == _MERGED:
            ranges = struct.iter_unpack("<4H", body[2:])
            shown.merged += [((top, left), bottom) for top, bottom, left, _ in ranges]
        if kind not in _FILLED_CELLS:
            continue
        row, column, style = struct.unpack_from("<3H", body)
        styles = [style for style, _ in struct.iter_unpack("<HI", body[4:-2])] if kind == _NUMBERS else [style]
        extent.reach(row, column + len(styles) - 1)
        shown.formats |= {(row, column + i): formats[style] for i, style in enumerate(styles) if formats.get(style)}
        if kind == _SHARED_TEXT:
            extent.add_text(lengths[struct.unpack_from("<I", body, 6)[0]])
        elif kind == _TRUTH_OR_ERROR and body[7]:
            shown.texts[row, column] = error_text(body[6])
        elif kind == _FORMULA:
            special = body[6] if body[12:14] == _NO_NUMBER else None
            if special == _ERROR_RESULT:
                shown.texts[row, column] = error_text(body[8])
            if special == _EMPTY_RESULT or not any(body[6:14]):
                placeholders.append((row, column))
            else:
                calculated = True
    # Libraries that cannot calculate name no program that did, and write 0 or empty text for every formula.
    if not calculated:
        shown.texts |= dict.fromkeys(placeholders, UNCALCULATED)
    return shown


def _workbook_stream(content: bytes) -> bytes:
    from xlrd import compdoc

    try:
        file = compdoc.CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=True)
        stream = file.get_named_stream("Workbook") or file.get_named_stream("Book")
    except compdoc.CompDocError as error:
        raise ValueError(error) from None
    if not stream:
        raise ValueError("no sheets were found")
    return stream


def _records(stream: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts at `place`, without those of the charts inside it."""
    depth = 0
    while place + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, place)
        depth += (kind == _START) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[place + 4 : place + 4 + size]
        place += 4 + size


def _formats(book: Records) -> dict[int, str]:
    """The `plain_format` of each style, by its number."""
    codes = dict(BUILT_IN_FORMATS)
    for body in (body for kind, body in book if kind == _FORMAT):
        if book[0][1].startswith(_EXCEL_97):
            code = body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")
        else:
            code = body[3:].decode("latin-1")
        codes[struct.unpack_from("<H", body)[0]] = plain_format(code)
    styles = (struct.unpack_from("<H", body, 2)[0] for kind, body in book if kind == _STYLE)
    return {number: codes.get(code, "") for number, code in enumerate(styles)}


def _shared_text_lengths(book: Records) -> list[int]:
    from xlrd.book import unpack_SST_table

    for place, (kind, body) in enumerate(book):
        if kind == _TEXTS:
            rest = [more for _, more in takewhile(lambda record: record[0] == _CONTINUED, book[place + 1 :])]
            texts, _ = unpack_SST_table([body, *rest], struct.unpack_from("<I", body, 4)[0])
            return [len(text.encode()) for text in texts]
    return []
