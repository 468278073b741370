"""A file's cells, before and after its header is found."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Grid:
    """Every row of a sheet or a text file, as trimmed text. The index is the row's number, and columns count from 0."""

    cells: pd.DataFrame
    stored_numbers: pd.DataFrame | None = None  # a workbook's numeric cells, which have no decimal mark to settle
    separator: str = ""
    fields: pd.Series | None = None  # how many each row of a text file has
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RawTable:
    """A table as the file has it. `cells` is indexed by the file's row; a column is trimmed text, or numbers."""

    name: str
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # how it was read
    cautions: list[str] = field(default_factory=list)  # those of the notes that someone should check
    problems: list[str] = field(default_factory=list)  # raised later, together with those of the values
    spellings: dict[str, list[str]] = field(default_factory=dict)  # by column: the header cells that name it
    stored_numbers: pd.DataFrame | None = None
    separator: str = ""


def listed(items: Iterable[object], most: int = 5, quote: str = "'") -> str:
    """'a', 'b' and 3 more."""
    items = list(items)
    shown = [f"{quote}{shortened(str(item))}{quote}" for item in items[:most]]
    if len(items) > most:
        return f"{', '.join(shown)} and {len(items) - most:,} more"
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def rows_named(rows: Iterable[int]) -> str:
    rows = list(rows)
    return f"{'rows' if len(rows) > 1 else 'row'} {listed(rows, quote='')}"


def shortened(text: str, most: int = 60) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
