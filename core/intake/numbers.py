"""Numbers as statistical tables print them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from core.intake.formats.raw import RawTable

Mark = Literal[".", ","]
CONTROLLED = ("*****", "-555555555")  # the Census Bureau's marks for an estimate with no sampling error
_SENTINELS = [-999999999, -888888888, -666666666, -555555555, -333333333, -222222222]
_MISSING = (
    r"(?i)(?:|\.{1,3}|…|\.[a-z_]|[-–—−]{1,3}|\*{1,5}|:|[nxds]|n[./]?[ad]\.?|nan|null|none|missing|<na>|\\n|#n/a|#null!"
    r"|\((?:[nxdsbl\-*]|n/?[ad]|nm)\)|\[[cxzu]\]|suppressed|not available)"
)
_BOUND = r"\$?[0-9][0-9,.]*[+-]|[<>≤≥]=? ?\$?[0-9][0-9,.]*%?"  # such as 250,000+
_BEFORE = r"^(?:±|\+/-|\+-)? ?([+-]?) ?[$€£¥]? ?"
_AFTER = r"(?i) ?(?:[%$€£¥]|\([prec]\))$"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SAMPLE_ROWS = 300
_ENOUGH_EVIDENCE = 200


def _pattern(mark: Mark) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+" for between in (group, " ", "['’]"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9][0-9])+,[0-9]{3}" if mark == "." else ""
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}"
    return rf"[+-]?(?:{plain}|(?:{grouped}{lakhs})(?:{point}[0-9]*)?)"


@dataclass(frozen=True)
class Parsed:
    values: pd.Series  # NaN wherever one of the masks below holds, except `percent`
    unreadable: pd.Series
    bound: pd.Series  # only a limit is given
    percent: pd.Series  # written with %, and divided by 100


def is_mark(text: pd.Series) -> pd.Series:
    return _matches(text, _MISSING)


def looks_numeric(text: pd.Series) -> pd.Series:
    return _matches(_bare(text), f"{_pattern('.')}|{_pattern(',')}|{_BOUND}")


def parse_numbers(raw: RawTable, name: str, mark: Mark) -> Parsed:
    column = raw.cells[name]
    none = pd.Series(False, column.index)
    unreadable = bound = percent = none
    if pd.api.types.is_numeric_dtype(column):
        values = column.astype(float)
    elif mark == "." and (plain := _plain_numbers(column)) is not None:
        values = plain
    else:
        bare = _bare(column)
        readable = _matches(bare, _pattern(mark))
        digits = bare.where(readable).str.replace("[, '’]" if mark == "." else "[. '’]", "", regex=True)
        values = _cast(digits.str.replace(",", "."))
        percent = readable & column.str.endswith("%")
        values = values.mask(percent, values / 100)
        if raw.stored_numbers is not None:
            values = raw.stored_numbers[name].fillna(values)
        bound = values.isna() & _matches(column, _BOUND)
        # 2,500- is a floor only if nothing lies under it; otherwise it may be an accountant's −2,500.
        floors = column[bound & column.str.endswith("-")]
        floor = pd.to_numeric(
            floors.str.replace(f"[^0-9{mark}]", "", regex=True).str.replace(",", "."), errors="coerce"
        )
        if floor.nunique() > 1 or floor.min() > values.min():
            bound &= ~column.index.isin(floors.index)
        unreadable = values.isna() & ~bound & ~is_mark(column)
    infinite = np.isinf(values)
    missing = infinite | values.isin(_SENTINELS) if (values < 0).any() else infinite
    return Parsed(values.mask(missing), unreadable | infinite, bound, percent)


def evident_mark(raw: RawTable, used: Iterable[str]) -> Mark | None:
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


def column_mark(raw: RawTable, name: str, usual: Mark) -> Mark:
    """The file's mark, unless no value of this column could be read with it."""
    other: Mark = "," if usual == "." else "."
    column = raw.cells[name]
    if pd.api.types.is_numeric_dtype(column) or not column.str.contains(other, regex=False).any():
        return usual
    if _matches(_written(raw, name, _SAMPLE_ROWS), _pattern(usual)).any():
        return usual
    text = _written(raw, name, None)
    swapped = len(text) > 1 and _matches(text, _pattern(other)).all()
    return other if swapped and not _matches(text, _pattern(usual)).any() else usual


def two_way_values(raw: RawTable, name: str) -> pd.Series:
    """Values such as 1,234 and 1.234, whose size depends on the decimal mark."""
    text = _written(raw, name, None)
    return text[_matches(text, r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")]


def _written(raw: RawTable, name: str, rows: int | None) -> pd.Series:
    """The cells that are held as text and have a point or a comma."""
    column = raw.cells[name].iloc[:rows]
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series([], dtype="str")
    if raw.stored_numbers is not None:
        column = column[raw.stored_numbers[name].iloc[:rows].isna()]
    return _bare(column[column.str.contains(".", regex=False) | column.str.contains(",", regex=False)])


def _matches(text: pd.Series, pattern: str) -> pd.Series:
    """Straight to Arrow, since pandas parses the pattern afresh on every call."""
    found = pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$").fill_null(False)
    return pd.Series(found.to_numpy(zero_copy_only=False), text.index)


def _bare(text: pd.Series) -> pd.Series:
    """Without currency signs, ±, % and the like."""
    if _matches(text, "[0-9.,]*").all():
        return text
    text = text.str.replace("[−–]", "-", regex=True).str.replace(r"""^'|^="|"$""", "", regex=True)
    return text.str.replace(_BEFORE, r"\1", regex=True).str.replace(_AFTER, "", regex=True)


def _plain_numbers(column: pd.Series) -> pd.Series | None:
    try:
        return _cast(column.mask(blank) if (blank := column == "").any() else column)
    except pa.ArrowInvalid:
        return None


def _cast(text: pd.Series) -> pd.Series:
    return pd.Series(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False), text.index)
