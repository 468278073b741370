"""Parquet files, measured before their text is expanded."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from core.intake.formats import limits
from core.intake.formats.raw import listed
from core.intake.formats.variables import Dataset, Variable, check_text

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

_BATCH_BYTES = 64 << 20


def read_parquet(content: bytes, name: str) -> Dataset:
    """The variables in a Parquet file. A stored index is one of them, if it has a name."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content))
    limits.check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
    nested = [field.name for field in file.schema_arrow if field.type.num_fields]
    names = [column for column in file.schema_arrow.names if column not in nested]
    coded = _checked_text(file, names, len(content), name)
    table = ParquetFile(pa.BufferReader(content), read_dictionary=coded).read(names if nested else None)
    variables = [
        Variable(field.name, _values(table.select([place])))
        for place, field in enumerate(table.schema)
        if not field.name.startswith("__index_level_")
    ]
    return Dataset(variables, [f"Left out {listed(nested)}, whose cells hold several values."] if nested else [])


def _checked_text(file: "ParquetFile", names: list[str], file_size: int, name: str) -> list[str]:
    """The columns of text that can be read as categories, and so measured. The others are measured here."""
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    coded, unpacked, text = [], 0, 0
    for place, column in enumerate(map(file.schema.column, range(len(file.schema)))):
        chunks = [group.column(place) for group in groups]
        if column.path not in names or not chunks:
            continue
        sizes = [chunk.total_uncompressed_size for chunk in chunks]
        limits.check_bytes(unpacked := unpacked + sum(sizes), name)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            check_text(text := text + column.length * file.metadata.num_rows, file_size, name)
        elif column.physical_type != "BYTE_ARRAY":
            continue
        elif any(encoding.startswith("DELTA") for chunk in chunks for encoding in chunk.encodings):
            # No cell is longer than its chunk.
            for batch in file.iter_batches(max(_BATCH_BYTES // max(sizes), 8), columns=[column.path]):
                check_text(text := text + batch.nbytes, file_size, name)
        else:
            check_text(text + sum(sizes), file_size, name)
            coded.append(column.path)
    return coded


def _values(table: pa.Table) -> pd.Series:
    """The values of a table's one column."""
    field, column = table.schema[0], table.column(0)
    if "pandas.period" in (
        getattr(field.type, "extension_name", ""),
        *map(bytes.decode, (field.metadata or {}).values()),
    ):
        return table.to_pandas().iloc[:, 0].reset_index(drop=True)
    if pa.types.is_decimal(field.type) and field.type.scale > 0:  # by way of text, which gives the nearest double
        return pd.Series(np.asarray(pc.cast(pc.cast(column, pa.string()), pa.float64())))
    # A long identifier beside a gap keeps its digits.
    return column.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get)
