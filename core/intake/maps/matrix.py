"""Neighbours as a square matrix, in which any number but zero marks a pair."""

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.domains.keys import without_decimals
from core.intake.formats.raw import RawTable
from core.intake.formats.text import as_text
from core.tables.geography import area_key

_APART = r"(?i)|-?0*[.,]?0+(?:e[+-]?0+)?|false|no|na|nan|[-.]"
_PAIR = r"(?i)[0-9]*[.,]?[0-9]+(?:e[+-]?[0-9]+)?|true|yes|x"
_FEWEST = 3


def matrix_pairs(raw: RawTable, known: set[str]) -> pd.DataFrame | None:
    """A row for each area and neighbour, and for each area with itself. None if the table is no square matrix.

    `known` holds the keys of the domains.
    """
    size, columns = len(raw.cells), list(raw.cells)
    if size < _FEWEST or len(columns) < size:
        return None
    texts = np.column_stack([as_text(raw.cells[column]).to_numpy(object) for column in columns[-size:]])
    codes, distinct = pd.factorize(texts.ravel())
    apart, pair = (
        pd.Series(distinct, dtype="str").str.fullmatch(pattern).to_numpy(bool)[codes].reshape(size, size)
        for pattern in (_APART, _PAIR)
    )
    if not apart.any() or (apart | pair).mean() < 0.9 or (labels := _labels(raw, size, known)) is None:
        return None
    for row, column in np.argwhere(~apart & ~pair)[:1]:
        place = raw.place(raw.cells.index[row], columns[column - size])
        raise InputError(f"{place}: '{texts[row, column]}' is no weight. Write 1 for neighbours, and 0 for others.")
    down, across = labels
    linked = ~apart | (down[:, None] == across)
    if linked.all() and size > _FEWEST:
        raise InputError(
            f"{raw.name} makes every domain a neighbour of every other, as distances would. Write 1 for neighbours, "
            "and 0 for others."
        )
    rows, others = np.nonzero(linked)
    return pd.DataFrame({"one": down[rows], "other": across[others]}, dtype="str")


def _labels(raw: RawTable, size: int, known: set[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """The areas of the rows and of the columns. Where one side names none, it is in the order of the other."""

    def keys(labels: pd.Series) -> pd.Series:
        return without_decimals(labels).map(area_key)

    def matched(labels: pd.Series) -> int:
        return len(set(keys(labels)) & known)

    # R's write.table leaves out the header of the row names, so the last column has none.
    headers = [raw.spellings.get(column, [column])[0] for column in raw.cells]
    across = pd.Series((headers if headers[-1] else headers[:-1])[-size:], dtype="str")
    if matched(unprefixed := across.str.replace("^X(?=[0-9])", "", regex=True)) > matched(across):  # as R names them
        across = across if _only_count(across) else unprefixed
    down = max((as_text(raw.cells[column]) for column in raw.cells.columns[:-size]), key=matched, default=across)
    if len(across) < size or not (matched(down) or matched(across)):
        return None
    if set(keys(down)) == set(keys(across)):
        across = keys(across).map(dict(zip(keys(down), down, strict=True)))
    elif matched(down) and _only_count(across) and not _only_count(down):
        across = down
    elif _only_count(down) and matched(across) >= matched(down):
        down = across
    elif _only_count(across):
        across = down
    else:
        raise InputError(f"{raw.name} is a matrix whose rows and columns name different areas. Name them alike.")
    return down.to_numpy(object), across.to_numpy(object)


def _only_count(labels: pd.Series) -> bool:
    """Whether labels only count, as V1, V2, ... or 0, 1, ... do."""
    numbers = labels.str.replace(r"^(V|X|var|col|column) ?", "", regex=True, case=False).tolist()
    return any(numbers == [str(first + place) for place in range(len(numbers))] for first in (0, 1))
