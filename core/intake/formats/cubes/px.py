"""PX (PC-Axis) files, in their default language."""

import codecs
import math
import re

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.cubes.cube import Cube, Dimension, cube_size
from core.intake.formats.decoding import to_utf8
from core.intake.formats.options import ReadOptions

_KEYWORD = r'([A-Z][A-Z0-9_-]*)\s*(\[[\w-]+\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*='
_ENTRY = re.compile(rf'[\s;]*{_KEYWORD}((?:"[^"]*"|[^";])*+);')
_DATA = re.compile(r"[\s;]*DATA\s*=")
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SEPARATORS = str.maketrans('",;\x1a', "    ")
_PROSE = ("TITLE", "DESCRIPTION", "CONTENTS", "UNITS", "NOTE", "NOTEX", "VALUENOTE", "VALUENOTEX")
Keywords = dict[tuple[str, ...], list[str]]  # by the keyword, and then what it is about, as in ("VALUES", "town")


def is_px(start: bytes) -> bool:
    """Whether a file starts with two keywords. A CSV file may start with SEP=; and then its header."""
    return bool(re.match(rb'[A-Z][A-Z-]{3,}\s*=(?:"[^"]*"|[^";])++;\s*[A-Z][A-Z-]{2,}\s*[=\[(]', start))


def read_px(content: bytes, name: str, options: ReadOptions) -> Cube:
    """The cube in a PX file. Dots are missing values, and a dash is zero, as the format defines them."""
    content, cautions = to_utf8(content, name, options.encoding or _stated_encoding(content))
    keywords, data = _sections(content.decode(), name)
    variables = [*keywords.get(("STUB",), ()), *keywords.get(("HEADING",), ())]
    dimensions = [_dimension(keywords, variable, name) for variable in variables]
    size = cube_size(dimensions, name)
    if any(key[0] == "KEYS" for key in keywords):
        values = _keyed_values(data, keywords, dimensions, name)
        if len(values) < size:
            cautions.append("It lists only some combinations of its variables. The others were left out.")
    else:
        values = pd.Series(data.translate(_SEPARATORS).split(), dtype="str")
        if len(values) != size:
            raise _damaged(name, f"it has {len(values):,} values where its variables need {size:,}")
    if (nil := values == "-").any():
        cautions.append("The symbol '-' was read as 0, which it means in a PX file.")
    values = values.mask(nil, "0").mask(values.str.fullmatch(r"\.+"), "")
    numbers = values.where(values.str.fullmatch(_NUMBER)).astype(float)
    prose = "\n".join(" ".join(texts) for key, texts in keywords.items() if key[0] in _PROSE)
    return Cube("PX", dimensions, values, numbers, None, " ".join(keywords.get(("UNITS",), ())), prose, cautions)


def _stated_encoding(content: bytes) -> str | None:
    """The file's CODEPAGE, unless it is unknown or the file has since been saved as UTF-8."""
    if not (stated := re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', content)):
        return None
    try:
        encoding = codecs.lookup(stated[1].decode()).name
        content.decode()
    except UnicodeDecodeError:
        return None if encoding == "utf-8" else "cp1252" if encoding == "iso8859-1" else encoding
    except LookupError:
        pass
    return None


def _sections(text: str, name: str) -> tuple[Keywords, str]:
    keywords: Keywords = {}
    place = 0
    while not (data := _DATA.match(text, place)):
        if not (entry := _ENTRY.match(text, place)):
            line = text.count("\n", 0, len(text) - len(text[place:].lstrip())) + 1
            raise _damaged(name, f"line {line} is neither a keyword nor the start of the DATA")
        keyword, language, about, value = entry.groups()
        if not language:
            keywords[keyword, *_texts(about or "")] = _texts(value) or [value.strip()]
        place = entry.end()
    return keywords, text[data.end() :]


def _texts(listing: str) -> list[str]:
    """The quoted texts of a list. A long one goes on in another pair of quotes, with no comma between."""
    return ["".join(text.split('"')[1::2]).strip() for text in re.findall(r'(?:"[^"]*"\s*)++', listing)]


def _dimension(keywords: Keywords, variable: str, name: str) -> Dimension:
    labels, codes = keywords.get(("VALUES", variable)), keywords.get(("CODES", variable), [])
    if not labels or len(codes) not in (0, len(labels)):
        raise _damaged(name, f"the VALUES of '{variable}' are missing, or are not as many as its CODES")
    stated = " ".join(keywords.get(("VARIABLE-TYPE", variable), ())).casefold()
    roles = {
        "time": ("TIMEVAL", variable) in keywords or stated in ("t", "time"),
        "metric": keywords.get(("CONTVARIABLE",)) == [variable] or stated in ("c", "contents"),
        "geo": ("MAP", variable) in keywords or stated in ("g", "geographical"),
    }
    return Dimension(variable, labels, codes, next((role for role, holds in roles.items() if holds), ""))


def _keyed_values(data: str, keywords: Keywords, dimensions: list[Dimension], name: str) -> pd.Series:
    """The values of a file in which each row starts with its categories of the STUB, by position in the cube."""
    keyed = [one for one in dimensions if ("KEYS", one.name) in keywords]
    keys = [one.codes if keywords["KEYS", one.name] == ["CODES"] else one.labels for one in keyed]
    width = math.prod(len(one.labels) for one in dimensions[len(keyed) :])
    words = [word.strip('" ') for word in re.findall(r'"[^"]*"|[^\s,;"\x1a]+', data)]
    if not words or len(words) % (len(keyed) + width) or keyed != dimensions[: len(keyed)]:
        raise _damaged(name, "its rows do not fit its KEYS")
    rows = np.array(words, object).reshape(-1, len(keyed) + width)
    starts = np.zeros(len(rows), np.int64)
    for given, known in zip(rows.T, keys, strict=False):
        if len(set(known)) < len(known) or (places := pd.Index(known).get_indexer(given)).min() < 0:
            raise _damaged(name, "its rows do not fit its KEYS")
        starts = starts * len(known) + places
    return pd.Series(rows[:, len(keyed) :].ravel(), (starts[:, None] * width + np.arange(width)).ravel(), dtype="str")


def _damaged(name: str, why: str) -> InputError:
    return InputError(f"{name} is a PX file that is damaged or cut short: {why}. Download it again.")
