"""Numbers and names as analysts read them."""

import math
import unicodedata
from collections.abc import Sequence

NOTHING = "–"


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{', '.join(names[:most])}{more}"


def sentence(phrase: str) -> str:
    return f"{phrase[:1].upper()}{phrase[1:]}"


def group_name(group: str) -> str:
    return group or "All domains"


def number(value: float, *, signed: bool = False, digits: int = 4) -> str:
    """At least `digits` significant digits, and never an exponent or a rounded thousand."""
    if not math.isfinite(value):
        return NOTHING
    places = 0 if value == 0 else min(max(0, digits - 1 - math.floor(math.log10(abs(value)))), 10)
    return fixed(value, places, signed)


def whole(value: float, *, signed: bool = False) -> str:
    """A count or a level: to the unit, with one decimal while it is small."""
    return fixed(value, 1 if 0.05 <= abs(value) < 10 and abs(value - round(value)) >= 0.05 else 0, signed)


def percent(share: float, *, signed: bool = False, places: int = 2) -> str:
    return f"{fixed(100 * share, places, signed)}%" if math.isfinite(share) else NOTHING


def impact(share: float) -> str:
    return percent(share, places=2 if share >= 0.001 else 3)


def probability(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3)


def fixed(value: float, places: int, signed: bool = False) -> str:
    if not math.isfinite(value):
        return NOTHING
    text = f"{abs(value):,.{places}f}"
    if not text.strip("0.,"):
        return text
    if value < 0:
        return f"−{text}"
    return f"+{text}" if signed else text


def unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
