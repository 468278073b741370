"""Cells as clean text."""

import datetime
import re
import unicodedata
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

_INVISIBLE = "[\u200b-\u200f\u202a-\u202e\u2060\ufeff\u00ad]"
_ODD_SPACE = "[\u00a0\u2007\u2009\u202f]"
_PLAIN_PUNCTUATION = str.maketrans("‘’“”–—−", "''\"\"---")
_LARGEST_WHOLE = 2**63


def byte_range(column: pd.Series) -> tuple[int, int]:
    """Bounds on the smallest and largest byte of a column's text, found far faster than any search of its cells."""
    array = pa.array(column)
    buffers = (chunk.buffers()[2] for chunk in getattr(array, "chunks", [array]))
    data = [np.frombuffer(buffer, np.uint8) for buffer in buffers if buffer is not None and buffer.size]
    return min((part.min() for part in data), default=127), max((part.max() for part in data), default=0)


def trimmed(column: pd.Series) -> pd.Series:
    """The text without outer spaces or invisible characters, in Unicode's form NFC. Missing values are blank."""
    column = column.fillna("") if column.hasnans else column
    lowest, highest = byte_range(column)
    if highest > 127:
        column = column.str.replace(_INVISIBLE, "", regex=True).str.replace(_ODD_SPACE, " ", regex=True)
        column = column.str.normalize("NFC")
    return column.str.strip() if lowest <= ord(" ") or highest > 127 else column


def cell_text(value: object) -> str:
    """One value as text: blank if it is missing, a date as 2024-03-01, and a whole number without a decimal point."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < _LARGEST_WHOLE:
        return str(int(value))
    return str(value)


def as_text(column: pd.Series) -> pd.Series:
    """A column of any type as text, with whole numbers written without a decimal point."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("")
    if column.dtype == object:
        return pd.Series([cell_text(value) for value in column], column.index, dtype="str")
    codes, distinct = pd.factorize(column)
    texts = pa.array([*map(cell_text, distinct), ""], pa.large_string())
    return pd.Series(texts.take(codes % len(texts)), column.index, dtype="str")


@lru_cache(maxsize=8192)  # each name is compared with every column, and a file may have thousands
def name_key(name: str) -> str:
    """A key for comparing column names that ignores case, spacing and the punctuation between words."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold())


def label_key(label: str) -> str:
    """A key for comparing labels that ignores case, repeated spaces and a word processor's quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().translate(_PLAIN_PUNCTUATION).split())


def without_note_marks(header: str) -> str:
    """A header without references such as [note 3]."""
    return " ".join(re.sub(r"\[note ?\d+\]", " ", header, flags=re.IGNORECASE).split())
