"""Any supported file to a raw table. The format is told from the content, since names are often wrong."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.archives import is_workbook, unpacked_content
from core.intake.formats.datasets import dataset_format, read_dataset
from core.intake.formats.delimited import read_delimited
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable
from core.intake.formats.text import as_text, cell_text, trimmed
from core.intake.formats.workbook import read_workbook, sheet_names
from core.intake.reading.layout import distinct_names, table_in
from core.intake.reading.streaming import read_streamed


def read_table(source: Path | bytes, name: str, options: ReadOptions) -> RawTable:
    """The raw table in a file, or in its bytes, of any supported format. `name` is what messages call it."""
    if isinstance(source, Path) and (streamed := read_streamed(source, name, options)):
        return streamed
    content = unpacked_content(source, name)
    if kind := dataset_format(content, name):
        frame, cautions = read_dataset(content, name, kind, options)
        return replace(raw_from_frame(frame, name), notes=[f"Read as {kind}.", *cautions], cautions=cautions)
    if not is_workbook(content):
        return table_in(read_delimited(content, name, options), name, options)

    def sheet(title: str) -> RawTable:
        chosen = options.model_copy(update={"sheet": title})
        return table_in(read_workbook(content, name, chosen), name, chosen)

    grid = read_workbook(content, name, options)
    others = {title: cache(partial(sheet, title)) for title in grid.other_sheets}
    return replace(table_in(grid, name, options), other_sheets=others)


def sheets_of(content: bytes, name: str) -> list[str]:
    """The names of a file's sheets. Empty if it is not a workbook."""
    content = unpacked_content(content, name)
    return sheet_names(content) if is_workbook(content) else []


def read_register(source: Path | bytes, name: str, options: ReadOptions) -> RawTable:
    """The raw table in a file that will be joined to another. `options` are those of that other table."""
    return read_table(source, name, options.for_another_file(options.columns | options.join_columns))


def raw_from_frame(frame: pd.DataFrame, name: str) -> RawTable:
    """A data frame as a raw table. Rows are numbered from 1, and a named index counts as a column."""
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
    """The column as numbers if it is numeric, and otherwise as text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).infer_objects()
    if pd.api.types.is_integer_dtype(column):
        return column
    if not pd.api.types.is_float_dtype(column):
        return trimmed(as_text(column))
    if column.dtype.itemsize < 8:  # by way of the shortest decimal, so that 1.099 does not become 1.0989999771
        return pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float), column.index)
    return column.astype(float).where(column.notna())  # R's NA is a signalling NaN, at which NumPy would warn
