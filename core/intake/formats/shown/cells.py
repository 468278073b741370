"""What the kinds of workbook share."""

import re

Place = tuple[int, int]  # row and column, from 0


def padded_width(number_format: str) -> int:
    """Of a format that is all zeros, as 00000 is for a county code; otherwise 0."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0


def padded(value: float, width: int) -> str | None:
    return str(int(value)).zfill(width) if width and value >= 0 and float(value).is_integer() else None
