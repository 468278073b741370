"""A number that a person types, read as one in a file is."""

import pandas as pd

from core.errors import InputError
from core.formatting import in_full
from core.intake.values.numbers import parse_text


def typed_number(text: str, place: str) -> float:
    """Either decimal mark will do. Where the mark decides the size, as in 1,234, it asks. `place` names the field."""
    text = " ".join(text.split())
    cell = pd.Series([text], dtype="str")
    readings = [parse_text(cell, None, mark) for mark in (".", ",")]
    if any(found.percent[0] for found in readings):
        raise InputError(f"{place}: leave out the % sign, and give the number in the field's own unit.")
    plain = [found.values[0] for found in readings if not (found.flags is not None and found.flags[0])]
    values = sorted({float(value) for value in plain if abs(value) < float("inf")}, key=abs)
    if not values:
        raise InputError(f"{place}: '{text}' is not a number. Write it as in -1234.5 or -1234,5.")
    if len(values) > 1:
        small, large = values
        raise InputError(f"{place}: is that {in_full(small)} or {in_full(large)}? Write {text}0 or {large:.0f}.")
    return values[0]
