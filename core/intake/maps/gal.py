"""Neighbours in the GAL files of GeoDa, spdep and PySAL."""

import re
from itertools import islice

import pandas as pd

from core.errors import InputError
from core.intake.formats.decoding import to_utf8

# The number of areas, alone or between 0 and the names of a layer and its key. Then an area, and a count.
_START = re.compile(rb"\s*(\d+|0[ \t]+\d+[ \t]+[^\r\n]*[^\s\d.][^\r\n]*)[ \t]*[\r\n]+\s*\S+[ \t]+\d+[ \t]*[\r\n]")


def is_gal(content: bytes, name: str) -> bool:
    start = content[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # in any encoding
    return bool(_START.match(start) or (name.lower().endswith(".gal") and re.match(rb"\s*0[ \t]+\d", start)))


def read_gal(content: bytes, name: str) -> pd.DataFrame:
    """A row for each area and neighbour. An area with none is paired with itself."""
    header, *body = to_utf8(content, name, None)[0].decode().strip().splitlines()
    words = (word.strip('"') for word in re.findall(r'"[^"]*"|\S+', " ".join(body)))
    pairs, areas = [], 0
    for area in words:
        count = next(words, "")
        if not re.fullmatch("[0-9]{1,9}", count) or len(neighbours := list(islice(words, int(count)))) < int(count):
            raise _damaged(name, f"the neighbours of '{area}', or of the area before it, are not as many as it says")
        pairs += [(area, other) for other in neighbours or [area]]
        areas += 1
    if str(areas) != (stated := header.split()[:2][-1]):
        raise _damaged(name, f"it lists {areas:,} areas, and its first line says {stated}")
    return pd.DataFrame(pairs, columns=["one", "other"], dtype="str")


def _damaged(name: str, why: str) -> InputError:
    return InputError(f"{name} is a GAL file that is damaged or cut short: {why}. Write it again, with codes as keys.")
