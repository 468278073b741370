"""A file's cells, before and after its header is found."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

CODES = " (code)"  # ends the name of the column that keeps a labelled column's codes


@dataclass
class Grid:
    """Every row of a sheet or a text file, as trimmed text. The index is the row's number, and columns count from 0."""

    cells: pd.DataFrame
    stored_numbers: pd.DataFrame | None = None  # a workbook's numeric cells, which have no decimal mark to settle
    separator: str = ""
    fields: pd.Series | None = None  # the number of fields in each row of a text file
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)
    prose: str = ""  # from a workbook's sheets of notes


@dataclass(frozen=True)
class RawTable:
    """A table as the file has it. `cells` is indexed by the file's row; a column is trimmed text, or numbers."""

    name: str
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # how it was read
    cautions: list[str] = field(default_factory=list)  # those of the notes that someone should check
    problems: list[str] = field(default_factory=list)  # raised later, together with those of the values
    spellings: dict[str, list[str]] = field(default_factory=dict)  # by column: the header cells that name it
    stored_numbers: pd.DataFrame | None = None  # for some or all of the columns
    separator: str = ""
    headings: dict[str, list[str]] = field(default_factory=dict)  # by column: its header's rows, spanning cells too
    prose: tuple[str, ...] = ()  # the titles and notes around the table, then those further off
    other_sheets: Mapping[str, Callable[[], "RawTable"]] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)  # by the column that holds the codes
    missing: Mapping[str, str] = field(default_factory=dict)  # the column that each name in --missing was applied to
    # A reshaped table has an index of its own, and these lead back to the file.
    file_rows: pd.Series | None = None
    places: Mapping[str, Callable[[int], str]] = field(default_factory=dict)  # by column

    def rows_in_file(self, index: pd.Index) -> pd.Index:
        """The file's row numbers for these rows of `cells`. They differ once a table is reshaped."""
        return index if self.file_rows is None else pd.Index(self.file_rows.loc[index])

    def place(self, row: int, column: str) -> str:
        """Where a cell is in the file, in words for a message."""
        if column in self.places:
            return self.places[column](row)
        return f"{self.name}, row {self.rows_in_file(pd.Index([row]))[0]}, column '{column}'"

    def stored(self, column: str) -> pd.Series | None:
        """A column's values where a workbook or a reshaped table stores them as numbers, NaN elsewhere; or None."""
        return None if self.stored_numbers is None else self.stored_numbers.get(column)

    def numbers_held(self, column: str) -> pd.Series | None:
        """A column's values where the file holds numbers and not text, NaN elsewhere; or None if it holds only text."""
        cells = self.cells[column]
        return cells.astype(float) if pd.api.types.is_numeric_dtype(cells) else self.stored(column)

    def coded(self, column: str) -> str:
        """The column that holds the codes of one that shows their labels; for any other, itself."""
        return column + CODES if column + CODES in self.value_labels else column

    def subset(self, selected: pd.Series) -> "RawTable":
        if selected.all():
            return self
        stored = None if self.stored_numbers is None else self.stored_numbers[selected]
        return replace(self, cells=self.cells[selected], stored_numbers=stored)

    def with_notes(self, *notes: str, cautions: bool = False) -> "RawTable":
        """A copy with more notes on how it was read. With `cautions`, they are also warnings."""
        return replace(self, notes=[*self.notes, *notes], cautions=[*self.cautions, *(notes if cautions else ())])


def listed(items: Iterable[object], most: int = 5, quote: str = "'") -> str:
    """The first `most` items, quoted, and a count of the rest, as in 'a', 'b' and 3 more."""
    items = list(items)
    shown = [f"{quote}{shortened(str(item))}{quote}" for item in items[:most]]
    if len(items) > most:
        return f"{', '.join(shown)} and {len(items) - most:,} more"
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def rows_named(rows: Iterable[int]) -> str:
    """Row numbers in words, as in "row 2" or "rows 2, 5 and 9"."""
    rows = list(rows)
    return f"{'rows' if len(rows) > 1 else 'row'} {listed(rows, quote='')}"


def shortened(text: str, most: int = 60) -> str:
    """`text` on one line, cut to `most` characters with an ellipsis."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
