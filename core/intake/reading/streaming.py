"""A large text file, with its replicate weights read straight to numbers. As text they take far more memory."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.delimited import read_delimited
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import Grid, RawTable
from core.intake.formats.text import trimmed
from core.intake.proposal import likely_replicates
from core.intake.reading.layout import table_in
from core.intake.values.numbers import ambiguous_numbers, detected_mark

LARGE_BYTES = 8 << 20
_HEAD_BYTES = 1 << 20


def read_streamed(source: Path | bytes, name: str, options: ReadOptions) -> RawTable | None:
    """The raw table in a large text file with replicate weights, or None for any other file or at any irregularity.

    The usual reader then takes the file, and says what is wrong.
    """
    try:
        if _size(source) < LARGE_BYTES or options.encoding or options.decimal == ",":
            return None
        with _opened(source) as file:
            head = file.read(_HEAD_BYTES).rpartition(b"\n")[0]
        head.decode()
        grid = read_delimited(head, name, options)
        start = table_in(grid, name, options)
    except (OSError, EOFError, UnicodeDecodeError, InputError, zlib.error):
        return None
    weights = likely_replicates(start)
    mark = detected_mark(start, weights)
    in_doubt = mark == "," or (mark is None and any(len(ambiguous_numbers(start, column)) for column in weights))
    if not weights or in_doubt or start.cautions or len(start.cells.columns) != grid.cells.shape[1] or b"\0" in head:
        return None
    try:
        return _whole(source, start, grid, weights, options)
    except (pa.ArrowInvalid, OSError, EOFError, zlib.error):
        return None


def _size(source: Path | bytes) -> int:
    """The bytes in a file or an upload. 0 for a pipe, which cannot be read twice."""
    if isinstance(source, bytes):
        return len(source)
    return source.stat().st_size if source.is_file() else 0


@contextmanager
def _opened(source: Path | bytes) -> Iterator[IO[bytes] | gzip.GzipFile]:
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        yield gzip.GzipFile(fileobj=file) if packed else file


def _most_rows(source: Path | bytes, name: str, width: int) -> int:
    lines = size = 0
    with _opened(source) as file:
        while block := file.read(1 << 24):
            lines, size = lines + block.count(b"\n"), size + len(block)
            limits.check_bytes(size, name)
    limits.check_shape(lines, width, name)
    return lines + 1


def _whole(
    source: Path | bytes, start: RawTable, head: Grid, weights: list[str], options: ReadOptions
) -> RawTable | None:
    from pyarrow import csv

    names, first = list(start.cells.columns), int(start.cells.index[0])
    numbers, texts, count = np.empty((len(weights), _most_rows(source, start.name, len(names)))), [], 0
    others = [column for column in names if column not in weights]
    types: dict[str, Any] = dict.fromkeys(others, pa.large_string()) | dict.fromkeys(weights, pa.float64())
    with _opened(source) as file:
        for batch in csv.open_csv(
            file,
            csv.ReadOptions(column_names=names, skip_rows=first - 1, use_threads=False),
            csv.ParseOptions(delimiter=start.separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=["", "NA", "."]),
        ):
            if count + len(batch) > numbers.shape[1]:
                return None
            for row, column in zip(numbers, weights, strict=True):
                row[count : count + len(batch)] = batch[column].to_numpy(zero_copy_only=False)
            texts.append(batch.select(others))
            count += len(batch)
    index = pd.RangeIndex(first, first + count)
    body = pa.Table.from_batches(texts).to_pandas().set_axis(index).apply(trimmed).set_axis(range(len(others)), axis=1)
    titles = head.cells.loc[: first - 1, [names.index(column) for column in others]].set_axis(body.columns, axis=1)
    header = options.model_copy(update={"header_row": int(titles.index[(titles != "").any(axis=1)][-1])})
    table = table_in(Grid(pd.concat([titles, body]), separator=start.separator, notes=head.notes), start.name, header)
    found = pd.DataFrame(dict(zip(weights, numbers[:, :count], strict=True)), index, copy=False)
    rows = table.cells.index
    found = found.loc[rows[0] : rows[-1]] if rows[-1] - rows[0] + 1 == len(rows) else found.loc[rows]
    return replace(table, cells=pd.concat([table.cells, found.set_axis(rows)], axis=1), spellings=start.spellings)
