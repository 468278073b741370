"""Telling codes from quantities, by their labels or by where they lie among the other values."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.formatting import unaccented

_NINES = [10**digits - less for digits in range(1, 11) for less in (1, 2, 3, 4)]  # such as 9, 98 and 997
_REPEATED = [int(digit * digits) for digit in "78" for digits in range(2, 9)]  # such as 77 and 888
_CUSTOMARY = [*_NINES, *_REPEATED, 99.9, 999.9, 999.99, 9999.9, 9999.99, 99999.9, 99999.99]
_NEGATIVE = [*range(-5, 0), *(-code for code in _CUSTOMARY)]
_NO_ANSWER = re.compile(
    r"refus|declin|missing|unknown|inapplic|\b(?:dk|n\.?/?a|niu|ns/n[cr]|nsp|k\.a)\b|skip|no (?:answer|response)"
    r"|non.?response|not (?:applic|known|stated|asked|answered|ascert|avail|reported|in universe|sure)|prefer not"
    r"|(?:do ?n.?t|do not|does ?n.?t|does not) (?:know|apply|remember)"
    r"|ne sai[st] pas|sans (?:objet|reponse)|manquant|non (?:concerne|declare)"
    r"|wei(?:ss|ß) nicht|keine angabe|verweiger|trifft nicht zu|fehlend"
    r"|no (?:sabe|contesta|responde|aplica)|nao (?:sabe|respond|se aplica)|ignorado|recus|non (?:sa\b|risponde)|rifiut"
    r"|weet niet|onbekend|ve[dt] (?:ej|ikke|inte)|nie wiem|odmowa|brak (?:danych|odpowiedzi)"
)
_OPEN_END = r"\+| (?:years? |hours? )?(?:or|and) (?:more|over|older|above|less|fewer|under|younger)"
_FEWEST_VALUES, _MANY_VALUES = 8, 20


def codes_of_no_answer(values: pd.Series, labels: Mapping[float, str]) -> list[float]:
    """Of the `labels` that occur, the codes that seem to stand for no answer: by their words, or as `suspect_codes`."""
    suspects = suspect_codes(values)
    return [code for code, label in labels.items() if code in suspects or _NO_ANSWER.search(unaccented(label).lower())]


def states_its_number(code: float, label: str) -> bool:
    """Whether a label only says that its code is the quantity itself, as '90 or older' does."""
    return bool(re.fullmatch(rf"{code:.15g}(?:(?:{_OPEN_END}).*)?", label.strip().lower()))


def suspect_codes(values: pd.Series) -> list[float]:
    """The customary codes for a missing value, such as 999 and −9, that stand apart from the other values."""
    held = values[values.isin([*_CUSTOMARY, *_NEGATIVE])].unique()
    if not len(held):
        return []
    counts = values.value_counts().sort_index()
    below = counts.index[counts.index < 0]
    suspects = [code for code in sorted(held) if _lies_apart(code, counts, held) or _is_heaped(code, counts)]
    if 0 < len(below) < len(counts) and below.isin(held).all():
        # −1 to −3 could be changes, but not beside quantities that are far larger.
        whole = (counts.index % 1 == 0).all()
        # Among a few values, one small negative number of each is no pattern.
        patterned = counts.sum() >= _MANY_VALUES or counts[below].max() > 1 or below.min() < -5
        if below.max() <= -97 or (whole and patterned and len(below) <= 4 and counts.index.max() > 3 * len(below) + 6):
            suspects = sorted({*suspects, *below})
    return suspects


def _lies_apart(code: float, counts: pd.Series, held: np.ndarray) -> bool:
    """Whether there is a wide gap between a code and all the other values, but for the codes beside and beyond it."""
    if counts.sum() < _FEWEST_VALUES:
        return False
    size, values = abs(code), counts.index.to_numpy() * np.sign(code)
    is_code = counts.index.isin(held) & (values >= size - 3)
    rest = values[~is_code]
    if len(rest) < 2 or values[is_code].min() - rest.max() < 2:
        return False
    gap, spread, once = size - rest.max(), rest.max() - rest.min(), counts[code] == 1
    if once and size < 900 and code % 1 == 0 and (rest % 1 != 0).any():  # such as one rate of 99 among 12.5 and 40.1
        return False
    return bool(gap >= 3 and gap > (spread if once and size < 10 else spread / 4))


def _is_heaped(code: float, counts: pd.Series) -> bool:
    """Whether a code of several digits is far commoner than the values beside it."""
    place = counts.index.get_loc(code)
    beside = counts.iloc[max(place - 5, 0) : place + 6]
    beside = beside[~beside.index.isin([*_CUSTOMARY, *_NEGATIVE])]
    return bool(abs(code) > 90 and len(beside) >= 3 and counts[code] >= max(5, 3 * beside.max()))


def category_codes(values: pd.Series) -> list[float]:
    """The distinct values if they look like the codes of a few categories, such as 1, 2 and 3. Not for 0 and 1."""
    distinct = sorted(values.dropna().unique()[:9])
    if len(distinct) < 2 or distinct == [0, 1] or values.count() < 3 * len(distinct):
        return []
    small = all(code % 1 == 0 and 0 <= code <= 9 for code in distinct)
    return distinct if small and len(distinct) <= (7 if distinct[0] == 1 else 4) else []
