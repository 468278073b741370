"""Numbers and names as analysts read them."""

import math
import unicodedata
from collections.abc import Sequence

NOTHING = "–"
_ABSURD = 1e18  # written out, such a number would push its explanation off the page


def counted(number: int, one: str, many: str | None = None) -> str:
    """A number with its noun, as in "1 row" and "1,200 rows". `many` is an irregular plural."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first `most` names and a count of the rest, as in "a, b and 3 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{', '.join(names[:most])}{more}"


def sentence(phrase: str) -> str:
    """`phrase` with a capital first letter."""
    return f"{phrase[:1].upper()}{phrase[1:]}"


def group_name(group: str) -> str:
    """A group's name for display. The unnamed group is "All domains"."""
    return group or "All domains"


def number(value: float, *, signed: bool = False, digits: int = 4) -> str:
    """`value` to at least `digits` significant digits, with no rounded thousand, and no exponent below 1e18."""
    if not math.isfinite(value):
        return NOTHING
    places = 0 if value == 0 else min(max(0, digits - 1 - math.floor(math.log10(abs(value)))), 10)
    return fixed(value, places, signed)


def in_full(value: float) -> str:
    """With every digit that was given, and thousands set apart by spaces, so that neither mark can be misread."""
    return f"{value:,.15g}".replace(",", "\u202f").replace("-", "−")


def whole(value: float, *, signed: bool = False) -> str:
    """A count or a level: to the unit, with one decimal while it is small."""
    return fixed(value, 1 if 0.05 <= abs(value) < 10 and abs(value - round(value)) >= 0.05 else 0, signed)


def percent(share: float, *, signed: bool = False, places: int = 2) -> str:
    return f"{fixed(100 * share, places, signed)}%" if math.isfinite(share) else NOTHING


def impact(share: float) -> str:
    """A domain's impact on its total, in percent, with a third decimal below 0.1%."""
    return percent(share, places=2 if share >= 0.001 else 3)


def in_errors(move: float, *, signed: bool = False) -> str:
    """A move in standard errors, with a second decimal below 1."""
    return f"{fixed(move, 1 if abs(move) >= 1 else 2, signed)} s.e." if math.isfinite(move) else NOTHING


def probability(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3)


def fixed(value: float, places: int, signed: bool = False) -> str:
    """`value` to `places` decimals, with thousands separators and a true minus sign. A dash if it is not finite."""
    if not math.isfinite(value):
        return NOTHING
    text = f"{abs(value):,.{places}f}" if abs(value) < _ABSURD else f"{abs(value):.2e}".replace("e+", "e")
    if not text.strip("0.,"):
        return text
    if value < 0:
        return f"−{text}"
    return f"+{text}" if signed else text


def unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
