"""Files that carry their own column names and types: Parquet, R, SAS, SPSS and Stata."""

import io
import re
from collections.abc import Callable
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from core.errors import InputError
from core.intake.formats.dates import sas_dates, spss_dates, stata_dates
from core.intake.formats.limits import MOST_CELLS, MOST_ROWS, check_shape
from core.intake.formats.options import ReadOptions
from core.intake.formats.parquet import read_parquet
from core.intake.formats.r_files import is_r_file, read_r_file
from core.intake.formats.text import as_text
from core.intake.formats.variables import Dataset, Decoder, Variable, check_text, codec_name

_BYTEWISE = "ISO-8859-1"  # each byte is one character, so the text can be decoded afterwards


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


def read_dataset(content: bytes, name: str, kind: str, options: ReadOptions) -> Dataset:
    """The variables in a file of the format `kind`."""
    encoding = options.encoding and codec_name(options.encoding, name)
    try:
        return {
            "Parquet": lambda: read_parquet(content, name),
            "R": lambda: read_r_file(content, name, options.sheet, encoding),
            "SPSS": lambda: _spss(content, name, encoding),
            "Stata": lambda: _stata(content, name, encoding),
        }.get(kind, lambda: _sas(content, name, kind, encoding))()
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        of_text = isinstance(error, UnicodeError) or "encoding" in str(error)
        cure = "Give the right --encoding, such as cp1252" if of_text else "Export it again, or save it as CSV"
        raise InputError(f"{name} cannot be read as {kind} data ({str(error).strip()[:200]}). {cure}.") from None


def _sas(content: bytes, name: str, kind: str, encoding: str | None) -> Dataset:
    """The variables in a SAS file, whose value labels are in a catalogue of their own."""
    import pyreadstat

    read = pyreadstat.read_sas7bdat if kind == "SAS" else pyreadstat.read_xport
    about = read(io.BytesIO(content), metadataonly=True, encoding=encoding)[1]
    check_shape(about.number_rows or 0, about.number_columns or 0, name)
    frame, about = read(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True)
    return Dataset(_variables(frame, about, sas_dates))


def _spss(content: bytes, name: str, encoding: str | None) -> Dataset:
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
    frame, about = pyreadstat.read_sav(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True)
    return Dataset(_variables(frame, about, spss_dates))


class _StataReader(StataReader):
    """pandas' reader, which takes no encoding, made to leave all text undecoded and to measure long text first."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
        self._file_size, self._name = len(content), name

    def _set_encoding(self) -> None:
        self._encoding = _BYTEWISE

    def _insert_strls(self, data: pd.DataFrame) -> pd.DataFrame:
        keys = (data.iloc[:, place].value_counts() for place, kind in enumerate(self._typlist) if kind == "Q")
        size = sum(len(self.GSO[str(key)]) * count for counts in keys for key, count in counts.items())
        check_text(size, self._file_size, self._name)
        return super()._insert_strls(data)


def _stata(content: bytes, name: str, encoding: str | None) -> Dataset:
    """The variables in a Stata file. pandas reads their values, since it tells single precision from double."""
    import pyreadstat

    about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True, encoding=_BYTEWISE)[1]
    check_shape(about.number_rows or 0, about.number_columns or 0, name)
    with _StataReader(content, name) as reader:
        frame = reader.read()
    decoder = Decoder(name, encoding)
    declared = "utf-8" if re.search(rb"<release>(11[89]|12\d)", content[:40]) else None  # from Stata 14 on

    def decoded(text: str) -> str:
        return decoder.text(text.encode(_BYTEWISE), declared)

    for column in frame.select_dtypes(exclude="number"):
        if not frame[column].str.isascii().all():
            frame[column] = frame[column].map({text: decoded(text) for text in frame[column].unique()})
    variables = [
        Variable(decoded(one.name), one.values, {code: decoded(label) for code, label in one.labels.items()})
        for one in _variables(frame, about, stata_dates)
    ]
    return Dataset(variables, decoder.cautions)


def _variables(frame: pd.DataFrame, about: Any, dates: Callable[[pd.Series, str], pd.Series]) -> list[Variable]:
    """The frame's columns as their formats show them. `about` is pyreadstat's description of the file."""
    variables = []
    for name, (_, values) in zip(about.column_names, frame.items(), strict=True):
        labels, shown_as = about.variable_value_labels.get(name, {}), about.original_variable_types.get(name) or ""
        if pd.api.types.is_numeric_dtype(values):
            # Stata's missing values .a to .z can have labels too.
            labels = {code: label for code, label in labels.items() if not isinstance(code, str)}
            values = dates(values, shown_as)
        if pd.api.types.is_numeric_dtype(values) and (width := _padded_width(values, shown_as)):
            values = as_text(values).str.zfill(width).where(values.notna())
            labels = {f"{code:0{width}.0f}": label for code, label in labels.items()}
        variables.append(Variable(name, values, labels))
    return variables


def _padded_width(values: pd.Series, shown_as: str) -> int:
    """The width to which a format pads whole numbers with zeros: Z5. in SAS, N5 in SPSS, %05.0f in Stata. Else 0."""
    found = re.fullmatch(r"(?:Z|N|%-?0)(\d+)(?:\.0?[fg]?)?", shown_as)
    return int(found[1]) if found and (values.dropna() % 1 == 0).all() else 0
