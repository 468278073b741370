"""What cells show, for all kinds of workbook."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

CellIndex = tuple[int, int]  # row and column, from 0
UNCALCULATED = "a formula with no saved result"
PERCENT = "%"
BUILT_IN_FORMATS = dict.fromkeys((9, 10, 67, 68), PERCENT)  # Excel's, by number
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


@dataclass
class Shown:
    """How one sheet differs from its bare values."""

    texts: dict[CellIndex, str] = field(default_factory=dict)  # in place of a value: errors, and `UNCALCULATED`
    formats: dict[CellIndex, str] = field(default_factory=dict)  # as `plain_format` gives them
    merged: list[tuple[CellIndex, int]] = field(default_factory=list)  # the first cell, and the last row


def plain_format(code: str) -> str:
    """What matters of a number format: `PERCENT`, the zeros of a code such as 00000, or else "".

    A % in quotes is only a label, and does not multiply by 100.
    """
    if re.fullmatch("00+", code):
        return code
    return PERCENT if PERCENT in _LITERAL.sub("", code) else ""


def formatted(value: float, number_format: str) -> str | None:
    """A number as a percent with all its digits, or with leading zeros. None if the format does not apply to it."""
    if number_format == PERCENT:
        return f"{Decimal(repr(value)).scaleb(2).normalize():f}%"
    return str(int(value)).zfill(len(number_format)) if value >= 0 and float(value).is_integer() else None


def error_text(code: int) -> str:
    """The error that a code stands for in Excel's binary formats."""
    return _ERRORS.get(code, "#ERROR!")
