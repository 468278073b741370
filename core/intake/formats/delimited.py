"""Delimited text to a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.intake.formats.decoding import to_utf8
from core.intake.formats.limits import check_shape
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import Grid
from core.intake.formats.text import byte_range, trimmed

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", "~": "tilde", "^": "caret", ":": "colon"}
_NAMED = {word: mark for mark, word in _SEPARATORS.items()} | {"\\t": "\t", "pipe": "|", "space": " "}
_HEAD_BYTES = 1 << 20
_HEAD_ROWS = 300


def read_delimited(content: bytes, name: str, options: ReadOptions) -> Grid:
    """The cells of a CSV or similar file. Its encoding and separator are detected unless the options give them."""
    content, cautions = to_utf8(content, name, options.encoding)
    content = content.rstrip(b"\x1a").replace(b"\0", b"")  # padding left by old and fixed-width exports
    if b"\r\r\n" in content[:_HEAD_BYTES]:
        content = content.replace(b"\r\r\n", b"\n")
    if re.match(rb"\s*(<[!?a-zA-Z]|[\[{]\s*[\[{\"]|%PDF)", content[:100]):
        raise InputError(f"{name} is a web page, XML, JSON or PDF, not a table. Download or save it as CSV or Excel.")
    declared = re.match(rb'"?sep=([^\r\n])"?[^\w\r\n]*(?=[\r\n])', content[:100], re.IGNORECASE)
    if declared:
        content = content[declared.end() :]
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    separator = _given(options.separator, name) or (declared[1].decode() if declared else _detected(head, name))
    widths = Counter(len(row) for row in _head_rows(head, separator) if any(row))
    if not widths:
        raise InputError(f"{name} is empty. Give a table with a header row and a row for each domain.")
    width = max(widths, key=lambda size: (size > 1, widths[size], size))
    check_shape(max(content.count(b"\n"), content.count(b"\r")), width, name)
    # Arrow takes neither padding before a quote nor runs of spaces as one separator.
    if separator == " " or re.search(f'{re.escape(separator)} +"', head):
        rows = dict(enumerate(_parsed(content.decode(), separator, name, 1), start=1))
        cells, fields = _ragged_frame(rows, name), pd.Series({number: len(row) for number, row in rows.items()})
    else:
        cells, fields = _read_fast(content, separator, width, name)
    for column in cells.columns:
        _check_quotes(cells[column], separator, width, name)
        cells[column] = trimmed(cells[column])
    note = f"Read as text, with a {_SEPARATORS.get(separator, repr(separator))} between columns."
    return Grid(cells, separator=separator, fields=fields, notes=[note], cautions=cautions)


def _given(separator: str | None, name: str) -> str | None:
    mark = _NAMED.get((separator or "").lower(), separator)
    if mark and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
        raise InputError(f"{name}: '{separator}' cannot separate columns. Give one character, or tab or space.")
    return mark


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    spaced = (f"{line.strip()}\n" for line in lines) if separator == " " else lines
    return csv.reader(spaced, delimiter=separator, skipinitialspace=True)


def _head_rows(head: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in islice(_reader(head, separator), _HEAD_ROWS):
            rows.append(row)
    except csv.Error:  # a quote left open; the full reading says where
        return rows or [head.partition("\n")[0].split(separator)]
    return rows


def _detected(head: str, name: str) -> str:
    """The separator that cuts most rows into one number of fields. A comma loses a tie, since numbers may hold one."""

    def agreement(separator: str) -> float:
        widths = [len(row) for row in _head_rows(head, separator) if row]
        counts = Counter(width for width in widths if width > 1)
        if not counts:
            return 0
        return (counts.total() + max(counts.values())) / (2 * len(widths))

    for candidates in ("\t;|,", "~^: "):
        scores = {separator: agreement(separator) for separator in candidates}
        best = max(scores.values())
        if best > 0.3:
            return next(separator for separator in candidates if scores[separator] >= 0.9 * best)
    if not head.strip():
        return ","
    raise InputError(f"{name}: no columns were found. Give what separates them with --separator.")


def _parsed(text: str, separator: str, name: str, first_row: int) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in _reader(text, separator):
            rows.append(row)
    except csv.Error:
        raise _open_quote(name, first_row + len(rows)) from None
    return rows


def _read_fast(content: bytes, separator: str, width: int, name: str) -> tuple[pd.DataFrame, pd.Series]:
    """The cells, and the number of fields in each row.

    Rows of the usual width go through Arrow. The others, such as titles, are parsed singly and put back.
    """
    from pyarrow import csv as arrow_csv

    odd: dict[int, str] = {}

    def set_aside(row: "arrow_csv.InvalidRow") -> str:
        odd[row.number] = row.text
        return "skip"

    names = [str(column) for column in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        raise InputError(f"{name}: a quotation mark is never closed, or a row is far too long. Correct it.") from None
    numbers = pd.RangeIndex(1, len(table) + len(odd) + 1)
    cells = table.to_pandas().set_axis(range(width), axis=1).set_axis(numbers.difference(list(odd)))
    fields = pd.Series(np.full(len(numbers), width), numbers)
    if odd:
        rows = {number: next(iter(_parsed(text, separator, name, number)), []) for number, text in odd.items()}
        fields.loc[list(rows)] = [len(row) for row in rows.values()]
        check_shape(len(numbers), int(fields.max()), name)
        cells = pd.concat([cells, _ragged_frame(rows, name)]).sort_index()
    return cells, fields


def _ragged_frame(rows: dict[int, list[str]], name: str) -> pd.DataFrame:
    width = max(map(len, rows.values()))
    check_shape(len(rows), width, name)
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], list(rows), dtype="str")


def _check_quotes(column: pd.Series, separator: str, width: int, name: str) -> None:
    """Raise InputError if a stray quotation mark has swallowed the rows after it into one cell."""
    if byte_range(column)[0] > ord("\r"):
        return
    for row, text in column[column.str.contains("[\r\n]", na=False)].items():
        if any(line.count(separator) >= max(width - 1, 2) for line in text.splitlines()[1:]):
            raise _open_quote(name, row)


def _open_quote(name: str, row: object) -> InputError:
    return InputError(f"{name}, row {row}: a quotation mark is not closed, and hides the rows after it. Correct it.")
