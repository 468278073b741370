"""The columns of a statistical file, with their value labels, and the text in them."""

import codecs
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.raw import shortened
from core.intake.formats.text import as_text, cell_text, label_key

# Text that a file keeps once for many cells may expand to this size, or to this many times the file's.
MOST_TEXT_BYTES, _MOST_TIMES = 200 << 20, 100


@dataclass(frozen=True)
class Variable:
    """A column of a statistical file. Values that the file declares missing are NaN."""

    name: str
    values: pd.Series
    labels: Mapping[Any, str] = field(default_factory=dict)  # by code


@dataclass(frozen=True)
class Dataset:
    """The variables of a statistical file, whose names may repeat, and what to check in how they were read."""

    variables: list[Variable]
    cautions: list[str] = field(default_factory=list)


def labelled(values: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """The labels of `values` as categories. Codes that share a label stay apart, as `Adams (1)` and `Adams (2)`."""
    shared = Counter(map(label_key, labels.values()))
    texts = [
        label if label.strip() and shared[label_key(label)] == 1 else f"{label.strip()} ({cell_text(code)})".strip()
        for code, label in labels.items()
    ]
    return pd.Series(pd.Categorical.from_codes(pd.Index(list(labels)).get_indexer(values), texts))


def check_text(size: int, file_size: int, name: str) -> None:
    """Refuse a file of `file_size` bytes whose text would take `size`, if that is too much."""
    most = min(max(MOST_TEXT_BYTES, _MOST_TIMES * file_size), limits.MOST_BYTES)
    if size > most:
        raise InputError(
            f"{name} holds more than {most >> 20:,} MB of text once every cell is written out, which is the limit. "
            "Drop its columns of long text, or split it by period."
        )


def category_bytes(column: pd.Series) -> int:
    """The size of a column of categories, once each cell holds its own text. 0 for any other column."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return 0
    sizes = as_text(column.cat.categories.to_series()).str.len().to_numpy()
    return int(np.bincount(column.cat.codes[column.notna()], minlength=len(sizes)) @ sizes)


def codec_name(encoding: str, name: str) -> str:
    """The usual name of an encoding, which both Python and iconv know."""
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"{name}: there is no encoding '{encoding}'. Give one such as utf-8 or cp1252.") from None


class Decoder:
    """Decodes text whose file does not name its encoding: as `encoding`, or else as UTF-8 or, failing that, cp1252."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding = name, encoding and codec_name(encoding, name)
        self.cautions: list[str] = []

    def text(self, content: bytes, declared: str | None = None) -> str:
        """`content` as text. The encoding that the file has `declared` comes first, if it can read it."""
        for encoding in filter(None, (declared, self.encoding or "utf-8")):
            try:
                return content.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        text = content.decode("cp1252", "replace")
        if self.encoding:
            raise InputError(f"{self.name}: '{shortened(text)}' is not {self.encoding}. Give the right --encoding.")
        self.cautions = self.cautions or [
            f"Its text is not UTF-8 and was read as cp1252, which gives '{shortened(text)}'. "
            "If that is wrong, give --encoding."
        ]
        return text
