"""Files that carry their own column names and types: Parquet, R, SAS, SPSS and Stata."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from core.errors import InputError
from core.intake.formats.limits import MOST_CELLS, MOST_ROWS, check_shape
from core.intake.formats.options import ReadOptions
from core.intake.formats.r_files import is_r_file, read_r_file
from core.intake.formats.text import as_text

CODES = " (code)"
_DAY, _SPSS_DAYS_TO_1970 = 86_400, 141_428  # SPSS counts seconds from 14 October 1582


def dataset_format(content: bytes, name: str) -> str | None:
    """The format that the first bytes show, such as "Parquet" or "Stata", or None for any other file."""
    if content.startswith(b"PAR1"):
        return "Parquet"
    if content[12:20] == b"\xc2\xea\x81\x60\xb3\x14\x11\xcf":
        return "SAS"
    if content.startswith(b"HEADER RECORD*******LIB"):
        return "SAS transport"
    if content.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    if is_r_file(content):
        return "R"
    old_stata = len(content) > 3 and 102 <= content[0] <= 115 and content[1] in (1, 2) and content[2] == 1
    return "Stata" if content.startswith(b"<stata_dta>") or old_stata else None


def read_dataset(content: bytes, name: str, kind: str, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table in a file of the format `kind`, and any caution about its encoding."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            frame = {
                "Parquet": lambda: _parquet(content, name),
                "R": lambda: read_r_file(content, name, options.sheet, options.encoding),
                "SPSS": lambda: _spss(content, name, options.encoding),
                "Stata": lambda: _stata(content, name),
            }.get(kind, lambda: _sas(content, name, kind, options.encoding))()
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(
            f"{name} cannot be read as {kind} data ({str(error).strip()[:200]}). Export it again, or save it as CSV."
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
    return _with_zeros(frame, about.original_variable_types)


def _spss(content: bytes, name: str, encoding: str | None) -> pd.DataFrame:
    """The table in an SPSS file. Values that the file declares missing are blank."""
    import pyreadstat

    about = pyreadstat.read_sav(io.BytesIO(content), metadataonly=True, encoding=encoding)[1]
    columns = about.number_columns or 1
    check_shape(about.number_rows or 0, columns, name)
    # Some writers leave the number of rows out of the header, and compressed rows can be very many.
    most = min(MOST_ROWS, MOST_CELLS // columns)
    if about.number_rows is None:
        first = pyreadstat.read_sav(
            io.BytesIO(content), usecols=about.column_names[:1], row_limit=most + 1, encoding=encoding
        )[0]
        check_shape(len(first), columns, name)
    frame, about = pyreadstat.read_sav(io.BytesIO(content), encoding=encoding)
    for column, shown_as in about.original_variable_types.items():
        if (kind := (shown_as or "").rstrip("0123456789")) in ("MOYR", "QYR") and pd.api.types.is_numeric_dtype(
            frame[column]
        ):
            dates = pd.to_datetime(frame[column] / _DAY - _SPSS_DAYS_TO_1970, unit="D")
            frame[column] = dates.dt.to_period(kind[0])
    return _with_zeros(_with_labels(frame, about.variable_value_labels), about.original_variable_types)


def _with_labels(frame: pd.DataFrame, value_labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """The table with value labels in place of codes, in each column where every value has one.

    Numeric codes get a column of their own, as a mean needs them.
    """
    for column, labels in value_labels.items():
        if frame[column].dropna().isin(labels).all():
            if pd.api.types.is_numeric_dtype(frame[column]):
                frame[f"{column}{CODES}"] = frame[column]
            frame[column] = frame[column].map(labels)
    return frame


def _with_zeros(frame: pd.DataFrame, formats: Mapping[str, str | None]) -> pd.DataFrame:
    """The table with the leading zeros that its formats show: Z5. in SAS, N5 in SPSS, and %05.0f in Stata."""
    for column, shown_as in formats.items():
        found = re.fullmatch(r"(?:Z|N|%0)(\d+)(?:\.0?[fg]?)?", shown_as or "")
        if found and pd.api.types.is_numeric_dtype(frame[column]):
            text = as_text(frame[column])
            frame[column] = text.mask(text.str.isdigit(), text.str.zfill(int(found[1])))
    return frame


def _stata(content: bytes, name: str) -> pd.DataFrame:
    """The table in a Stata file, read by pandas, which knows monthly dates and tells single precision from double."""
    import pyreadstat

    about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)[1]
    check_shape(about.number_rows or 0, about.number_columns or 0, name)
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    for column, shown_as in about.original_variable_types.items():
        if period := {"%tq": "Q", "%ty": "Y"}.get((shown_as or "")[:3]):
            frame[column] = frame[column].dt.to_period(period)
    return _with_zeros(_with_labels(frame, about.variable_value_labels), about.original_variable_types)
