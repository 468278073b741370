"""Files that carry their own column names and types: Parquet, SAS and Stata."""

import io
import warnings

import pandas as pd

from core.errors import InputError
from core.intake.formats.limits import check_shape
from core.intake.formats.options import ReadOptions


def dataset_format(content: bytes, name: str) -> str | None:
    if content.startswith(b"PAR1"):
        return "Parquet"
    if content[12:20] == b"\xc2\xea\x81\x60\xb3\x14\x11\xcf":
        return "SAS"
    if content.startswith(b"HEADER RECORD*******LIB"):
        return "SAS transport"
    old_stata = len(content) > 3 and 102 <= content[0] <= 115 and content[1] in (1, 2) and content[2] == 1
    return "Stata" if content.startswith(b"<stata_dta>") or old_stata else None


def read_dataset(content: bytes, name: str, kind: str, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table, and what the reader warned of."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            if kind == "Parquet":
                frame = _parquet(content, name)
            else:
                frame = _stata(content, name) if kind == "Stata" else _sas(content, name, kind, options.encoding)
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(
            f"{name} cannot be read as a {kind} file ({str(error).strip()[:200]}). Export it again, or save it as CSV."
        ) from None
    inferred = any(issubclass(warning.category, UnicodeWarning) for warning in caught)
    return frame, ["Some of its text is not UTF-8 and was read as Latin-1. Check the labels."] if inferred else []


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
    table = file.read()
    # Without pandas' metadata a stored index is a column, and a long identifier beside a gap keeps its digits.
    frame = table.to_pandas(ignore_metadata=True, types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    periods = [field.name for field in table.schema if b"pandas.period" in (field.metadata or {}).values()]
    periods += [field.name for field in table.schema if getattr(field.type, "extension_name", "") == "pandas.period"]
    if periods:
        frame[periods] = table.select(periods).to_pandas()[periods].set_axis(frame.index)
    return frame.drop(columns=[column for column in frame if column.startswith("__index_level_")])


def _sas(content: bytes, name: str, kind: str, encoding: str | None) -> pd.DataFrame:
    import pyreadstat

    read = pyreadstat.read_sas7bdat if kind == "SAS" else pyreadstat.read_xport
    about = read(io.BytesIO(content), metadataonly=True, encoding=encoding)[1]
    check_shape(about.number_rows or 0, about.number_columns or 0, name)
    frame, about = read(io.BytesIO(content), encoding=encoding)
    for column, shown_as in about.original_variable_types.items():
        # pyreadstat converts only the commonest date formats.
        monthly = (shown_as or "").upper().startswith(("MONYY", "YYMON", "YYMM", "MMYY"))
        if monthly and pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = pd.to_datetime(frame[column], unit="D", origin="1960-01-01")
    return frame


def _stata(content: bytes, name: str) -> pd.DataFrame:
    """Through pandas, which knows Stata's monthly dates and keeps single precision apart from double."""
    import pyreadstat

    about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)[1]
    check_shape(about.number_rows or 0, about.number_columns or 0, name)
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    for column, shown_as in about.original_variable_types.items():
        if period := {"%tq": "Q", "%ty": "Y"}.get((shown_as or "")[:3]):
            frame[column] = frame[column].dt.to_period(period)
    for column, labels in about.variable_value_labels.items():
        if frame[column].dropna().isin(labels).all():
            frame[column] = frame[column].map(labels)
    return frame
