"""How far apart colours look, and spare ones that show on both the light and the dark page."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from core.tables.arrays import Floats

# Björn Ottosson's Oklab: from linear sRGB to cone responses, and from their cube roots to L, a and b.
_TO_CONES = np.array([[0.41222, 0.53633, 0.05145], [0.21190, 0.68070, 0.10740], [0.08830, 0.28172, 0.62998]])
_TO_OKLAB = np.array([[0.21045, 0.79362, -0.00407], [1.97800, -2.42859, 0.45059], [0.02590, 0.78277, -0.80868]])
_LUMINANCES = (0.11, 0.42)  # a contrast of at least 2.2 with either page


def _linear(colours: Sequence[str]) -> Floats:
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def luminance(colours: Sequence[str]) -> Floats:
    """The relative luminance of each "#RRGGBB", as WCAG defines it."""
    return _linear(colours) @ [0.2126, 0.7152, 0.0722]


def distances(these: Sequence[str], those: Sequence[str]) -> Floats:
    """The distances in Oklab, (these, those). About 0.02 can just be seen."""
    first, second = (np.cbrt(_linear(colours) @ _TO_CONES.T) @ _TO_OKLAB.T for colours in (these, those))
    return np.linalg.norm(first[:, None] - second, axis=2)


@cache
def _spares() -> list[str]:
    grid = [f"#{red:02X}{green:02X}{blue:02X}" for red, green, blue in product(range(17, 239, 17), repeat=3)]
    return [one for one, light in zip(grid, luminance(grid), strict=True) if _LUMINANCES[0] < light < _LUMINANCES[1]]


def spare_colour(taken: Sequence[str]) -> str:
    """The colour that looks least like any that is `taken`."""
    return _spares()[distances(_spares(), taken).min(axis=1).argmax()]
