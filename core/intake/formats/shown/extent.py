"""The size that a workbook would expand to, added up while it is scanned."""

from core.errors import InputError
from core.intake.formats import limits


class Extent:
    """Counts the cells and text of the sheets that are opened together, and raises InputError at a limit."""

    def __init__(self, name: str) -> None:
        self._name, self._most_text = name, limits.MOST_REPEATED_TEXT
        self._earlier_cells = self._rows = self._columns = self._text = self._copies = self._blanks = 0

    def allow_text(self, unpacked_bytes: int) -> None:
        """Let a large workbook hold as much text as its own size."""
        self._most_text = max(self._most_text, unpacked_bytes)

    def next_sheet(self) -> None:
        self._earlier_cells += self._rows * self._columns
        self._rows = self._columns = 0

    def reach(self, row: int, column: int) -> None:
        """Note a filled cell. A sheet is held as the whole rectangle up to its last row and column."""
        if row < self._rows and column < self._columns:
            return
        self._rows, self._columns = max(self._rows, row + 1), max(self._columns, column + 1)
        if self._earlier_cells + self._rows * self._columns > limits.MOST_WORKBOOK_CELLS:
            raise InputError(
                f"{self._name} has more than {limits.MOST_WORKBOOK_CELLS:,} cells, which is the limit for a workbook: "
                f"one sheet reaches row {self._rows:,} and column {self._columns:,}. Delete any stray far-off cell, "
                "or save the table's sheet as CSV."
            )

    def add_blanks(self, count: int) -> None:
        """Note empty cells that are held too, as formatted ones of an ods file are."""
        self._blanks += count
        if self._blanks > limits.MOST_WORKBOOK_CELLS:
            raise InputError(
                f"{self._name} has more than {limits.MOST_WORKBOOK_CELLS:,} empty cells, which is the limit. Delete "
                "the rows and columns beyond the table, or save its sheet as CSV."
            )

    def add_text(self, length: int) -> None:
        self._text += length
        if self._text > self._most_text:
            raise InputError(
                f"{self._name} expands to more than {self._most_text >> 20:,} MB of text, which is the limit. Drop the "
                "columns of long text."
            )

    def add_copies(self, count: int) -> None:
        """Note cells that the file does not write out, as it repeats or merges another."""
        self._copies += count
        if self._copies > limits.MOST_REPEATED_CELLS:
            raise InputError(
                f"{self._name} repeats or merges more than {limits.MOST_REPEATED_CELLS:,} cells, which is the limit. "
                "Delete the rows and columns beyond the table, or save its sheet as CSV."
            )
