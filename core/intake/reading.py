"""Any supported file to a raw table. The format is told from the content, since names are often wrong."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake import limits
from core.intake.datasets import dataset_format, read_dataset
from core.intake.delimited import read_delimited
from core.intake.layout import distinct_names, table_in
from core.intake.options import ReadOptions
from core.intake.raw import RawTable, listed
from core.intake.text import as_text, cell_text, trimmed
from core.intake.workbook import read_workbook

SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".gz", ".bz2", ".xz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".sas7bdat", ".xpt", ".dta"),
)
_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(source: Path | bytes, name: str, options: ReadOptions) -> RawTable:
    content = _unpacked(_content(source, name), name)
    if kind := dataset_format(content, name):
        frame, cautions = read_dataset(content, name, kind, options)
        return replace(raw_from_frame(frame, name), notes=[f"Read as {kind}.", *cautions], cautions=cautions)
    read = read_workbook if content.startswith((_ZIP, _OLD_EXCEL)) else read_delimited
    return table_in(read(content, name, options), name, options)


def raw_from_frame(frame: pd.DataFrame, name: str) -> RawTable:
    """Rows are numbered from 1, and a named index counts as a column."""
    limits.check_shape(len(frame), len(frame.columns), name)
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    if frame.empty:
        raise InputError(f"{name} has no rows. Give a table with a row for each domain.")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    headers = [cell_text(header).strip() for header in frame.columns]
    names = distinct_names(headers)
    cells = pd.DataFrame({name: _plain(frame.iloc[:, place]) for place, name in enumerate(names)})
    filled = (cells.notna() & (cells != "")).any(axis=1)
    spellings = {name: [header] for name, header in zip(names, headers, strict=True)}
    return RawTable(name, cells if filled.all() else cells[filled], spellings=spellings)


def _plain(column: pd.Series) -> pd.Series:
    """Numbers stay numbers, and all else becomes text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).infer_objects()
    if pd.api.types.is_integer_dtype(column):
        return column
    if not pd.api.types.is_float_dtype(column):
        return trimmed(as_text(column))
    if column.dtype.itemsize < 8:  # by way of the shortest decimal, so that 1.099 does not become 1.0989999771
        return pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float), column.index)
    return column.astype(float)


def _content(source: Path | bytes, name: str) -> bytes:
    if isinstance(source, bytes):
        limits.check_bytes(len(source), name)
        return source
    try:
        limits.check_bytes(source.stat().st_size, name)
        with source.open("rb") as file:
            content = file.read() if source.is_file() else file.read(limits.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source} cannot be read ({error.strerror}). Check the path.") from None
    limits.check_bytes(len(content), name)
    return content


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        if content.startswith(_ZIP):
            return _from_archive(content, name)
        for mark, library in _COMPRESSED.items():
            if content.startswith(mark):
                unpacked = io.BytesIO()
                with library.open(io.BytesIO(content)) as file:
                    while block := file.read(1 << 24):
                        limits.check_bytes(unpacked.tell() + len(block), name)
                        unpacked.write(block)
                return unpacked.getvalue()
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(f"{name} is damaged, cut short or locked, and cannot be unpacked. Get it again.") from None
    return content


def _from_archive(content: bytes, name: str) -> bytes:
    """A workbook as it is, or the one table in a zip file, such as a download from data.census.gov."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), name, limits.MOST_WORKBOOK_BYTES)
            return content
        tables = [
            member for member in archive.namelist() if member.lower().endswith(SUFFIXES) and "__MACOSX" not in member
        ]
        tables = [member for member in tables if member.endswith("-Data.csv")] or tables
        if len(tables) != 1:
            raise InputError(f"{name} holds {listed(tables) or 'no table'}. Unpack it, and give one table.")
        limits.check_bytes(archive.getinfo(tables[0]).file_size, name)
        return archive.read(tables[0])
