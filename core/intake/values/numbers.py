"""Numbers as statistical tables print them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from core.intake.formats.raw import RawTable
from core.intake.formats.text import byte_range

DecimalMark = Literal[".", ","]
_CONTROLLED = -555555555  # or *****: the Census Bureau's marks for an estimate with no sampling error
_SENTINELS = [-999999999, -888888888, -666666666, _CONTROLLED, -333333333, -222222222]
# How Eurostat, the ONS, Statistics Canada and the ABS mark a value that they hold back.
_WITHHELD = r"(?i:[!#~^f]|n\.?p\.?|n\.?y\.?a\.?|: ?@?[a-z]{1,3}|\[(?:[cuwf]|low|z)\])"
_MISSING = (
    r"(?i)(?:|\.{1,3}|…|\.[a-z_]|[-–—−]{1,3}|\*{1,5}|:|[nxds]|n[./]?[ad]\.?|nan|null|none|missing|<na>|\\n|#n/a|#null!"
    rf"|\((?:[nxdsbl\-*]|n/?[ad]|nm)\)|\[x\]|\. \.|suppressed|not available|{_WITHHELD})"
)
# A number's flags. A letter that could be a multiple, as in 12k, 5m or 3B, is one only after a space.
_FLAGGED = (
    r"^(?P<before>\*{1,2}|[#^]|) ?(?P<number>[^a-zA-Z*#^†\[(]*[0-9%](?:[eE][+-]?[0-9]+)?)"
    r"(?P<after>|[ACDEeprsu]| [A-Ft]| [bcdefinprsuz]{1,3}| ?\*{1,3}| ?[†‡#]"
    r"| ?\([a-zA-Z]\)| ?\[(?:[a-z]{1,3}|note ?[0-9]+)\])$"
)
_PLAIN = str.maketrans("０１２３４５６７８９．，－＋％／：\u3000", "0123456789.,-+%/: ")
_BOUND = r"\$?[0-9][0-9,.]*[+-]|[<>≤≥]=? ?\$?[0-9][0-9,.]*%?"  # such as 250,000+
_BEFORE = r"^(?:±|\+/-|\+-)? ?([+-]?) ?[$€£¥]? ?"
_AFTER = r" ?[%$€£¥]$"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SAMPLE_ROWS = 300
_MOSTLY = 0.8
_ENOUGH_EVIDENCE = 200


def _pattern(mark: DecimalMark) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+" for between in (group, " ", "['’]"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9][0-9])+,[0-9]{3}" if mark == "." else ""
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}"
    return rf"[+-]?(?:{plain}|(?:{grouped}{lakhs})(?:{point}[0-9]*)?)"


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers, with masks for the cells that were not plain numbers."""

    values: pd.Series  # NaN wherever one of the masks below holds, except `percent`
    unreadable: pd.Series
    bound: pd.Series  # only a limit is given
    percent: pd.Series  # written with %, and divided by 100
    controlled: pd.Series  # the Census Bureau's mark for an estimate without sampling error
    flags: pd.Series | None = None  # the producer's, beside a number or in its place


def plain_digits(text: pd.Series) -> pd.Series:
    """Full-width digits and signs as ASCII."""
    return text if byte_range(text)[1] < 128 else text.str.translate(_PLAIN)


def is_missing(text: pd.Series) -> pd.Series:
    """Which cells are blank or hold a symbol for a missing or withheld value, such as NA, .. or (X)."""
    return _matches(plain_digits(text), _MISSING)


def looks_numeric(text: pd.Series) -> pd.Series:
    """Which cells look like a number under either decimal mark, or like a bound such as 250,000+."""
    header = _matches(text, "(?:19|20)[0-9][0-9] [a-z]+")  # 2022 se is no flagged number
    return _matches(_bare(text), f"{_pattern('.')}|{_pattern(',')}|{_BOUND}") & ~header


def holds_numbers(column: pd.Series) -> bool:
    """Whether most of a column's first values are numbers, not counting marks for missing ones."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    text = column[column != ""].iloc[:_SAMPLE_ROWS]
    numbers = looks_numeric(text)
    return bool(numbers.sum() >= _MOSTLY * (numbers | ~is_missing(text)).sum())


def parse_numbers(raw: RawTable, name: str, mark: DecimalMark) -> Numbers:
    """The column `name` as numbers under the decimal `mark`. The Census Bureau's codes, such as -666666666, are NaN."""
    column, stored = raw.cells[name], raw.stored(name)
    none = pd.Series(False, column.index)
    if pd.api.types.is_numeric_dtype(column):
        parsed = Numbers(column.astype(float), none, none, none, none)
    elif mark == "." and (plain := _plain_numbers(column)) is not None:
        parsed = Numbers(plain if stored is None else stored.fillna(plain), none, none, none, none)
    else:
        parsed = parse_text(column, stored, mark)
    values, infinite = parsed.values, np.isinf(parsed.values)
    missing = infinite | values.isin(_SENTINELS) if (values < 0).any() else infinite
    if not missing.any():
        return parsed
    unreadable, controlled = parsed.unreadable | infinite, parsed.controlled | (values == _CONTROLLED)
    return replace(parsed, values=values.mask(missing), unreadable=unreadable, controlled=controlled)


def parse_text(column: pd.Series, stored: pd.Series | None, mark: DecimalMark) -> Numbers:
    """Cells of text as numbers. `stored` has the numbers of those cells that their file holds as such."""
    column = plain_digits(column)
    written, flags = _without_flags(column)
    bare = _without_signs(written)
    readable = _matches(bare, _pattern(mark))
    digits = bare.where(readable).str.replace("[, '’]" if mark == "." else "[. '’]", "", regex=True)
    values = _cast(digits.str.replace(",", "."))
    percent = readable & written.str.endswith("%")
    values = values.mask(percent, values / 100)
    if stored is not None:
        values, percent = stored.fillna(values), percent | (stored.notna() & column.str.endswith("%"))
    bound = values.isna() & _matches(column, _BOUND)
    # 2,500- is a floor only if nothing lies under it; otherwise it may be an accountant's −2,500.
    floors = column[bound & column.str.endswith("-")]
    floor = pd.to_numeric(floors.str.replace(f"[^0-9{mark}]", "", regex=True).str.replace(",", "."), errors="coerce")
    if floor.nunique() > 1 or floor.min() > values.min():
        bound &= ~column.index.isin(floors.index)
    unreadable = values.isna() & ~bound & ~is_missing(column)
    flags = flags.where(values.notna(), "").mask(_matches(column, _WITHHELD), column)
    return Numbers(values, unreadable, bound, percent, column == "*****", flags)


def _without_flags(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    parts = pc.extract_regex(pa.array(text), _FLAGGED)
    before, number, after = (
        pd.Series(pc.struct_field(parts, name), text.index, dtype="str") for name in ("before", "number", "after")
    )
    return number.fillna(text), (before + after).fillna("").str.strip()


def detected_mark(raw: RawTable, used: Iterable[str]) -> DecimalMark | None:
    """The decimal mark of most values that can be read only one way: in the columns in use, or else in the others."""
    used = list(used)
    others = [name for name in raw.cells.columns if name not in used]
    for names, rows in ((used, _SAMPLE_ROWS), (used, None), (others, _SAMPLE_ROWS)):
        points = commas = 0
        for name in names:
            text = _written(raw, name, rows)
            if text.empty:
                continue
            as_point, as_comma = (_matches(text, _pattern(mark)) for mark in (".", ","))
            if (as_point | as_comma).sum() >= len(text) / 2:
                points, commas = points + (as_point & ~as_comma).sum(), commas + (as_comma & ~as_point).sum()
            if abs(points - commas) > _ENOUGH_EVIDENCE:
                break
        if points or commas:
            return "." if points >= commas else ","
    return None


def column_mark(raw: RawTable, name: str, usual: DecimalMark) -> DecimalMark:
    """The decimal mark of one column: the file's, unless only the other mark can read its values."""
    other: DecimalMark = "," if usual == "." else "."
    column = raw.cells[name]
    if pd.api.types.is_numeric_dtype(column) or not column.str.contains(other, regex=False).any():
        return usual
    if _matches(_written(raw, name, _SAMPLE_ROWS), _pattern(usual)).any():
        return usual
    text = _written(raw, name, None)
    swapped = len(text) > 1 and _matches(text, _pattern(other)).all()
    return other if swapped and not _matches(text, _pattern(usual)).any() else usual


def ambiguous_numbers(raw: RawTable, name: str) -> pd.Series:
    """The column's values, such as 1,234 and 1.234, whose size depends on the decimal mark."""
    text = _written(raw, name, None)
    return text[_matches(text, r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")]


def _written(raw: RawTable, name: str, rows: int | None) -> pd.Series:
    """The cells that are held as text and have a point or a comma."""
    column = raw.cells[name].iloc[:rows]
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series([], dtype="str")
    if (stored := raw.stored(name)) is not None:
        column = column[stored.iloc[:rows].isna()]
    column = plain_digits(column)
    return _bare(column[column.str.contains(".", regex=False) | column.str.contains(",", regex=False)])


def _matches(text: pd.Series, pattern: str) -> pd.Series:
    """Which cells match `pattern` in full. It calls Arrow, since pandas parses the pattern afresh on every call."""
    found = pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$").fill_null(False)
    return pd.Series(found.to_numpy(zero_copy_only=False), text.index)


def _bare(text: pd.Series) -> pd.Series:
    if _matches(text, "[0-9.,]*").all():
        return text
    return _without_signs(_without_flags(plain_digits(text))[0])


def _without_signs(text: pd.Series) -> pd.Series:
    """The text without currency signs, ±, % and the like."""
    text = text.str.replace("[−–]", "-", regex=True).str.replace(r"""^'|^="|"$""", "", regex=True)
    return text.str.replace(_BEFORE, r"\1", regex=True).str.replace(_AFTER, "", regex=True)


def _plain_numbers(column: pd.Series) -> pd.Series | None:
    try:
        return _cast(column.mask(blank) if (blank := column == "").any() else column)
    except pa.ArrowInvalid:
        return None


def _cast(text: pd.Series) -> pd.Series:
    return pd.Series(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False), text.index)
