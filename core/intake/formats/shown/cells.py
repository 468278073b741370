"""Cell positions and zero-padded number formats, for all kinds of workbook."""

import re

CellIndex = tuple[int, int]  # row and column, from 0


def padded_width(number_format: str) -> int:
    """The width of a number format that is all zeros, as 00000 is for a county code; otherwise 0."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0


def padded(value: float, width: int) -> str | None:
    """`value` with leading zeros to `width` digits. None if `width` is 0, or the value is negative or not whole."""
    return str(int(value)).zfill(width) if width and value >= 0 and float(value).is_integer() else None
