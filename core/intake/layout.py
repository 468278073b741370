"""Finding the table in a grid: its header under the titles, and its end above the footnotes."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.numbers import is_mark, looks_numeric
from core.intake.options import ReadOptions
from core.intake.raw import Grid, RawTable, rows_named, shortened
from core.intake.roles import ALL_ROLES
from core.intake.text import name_key

_HEAD_ROWS = 200
_MOST_LABEL_ROWS = 3
_FOOTNOTE = re.compile(
    r"(data |foot)?(sources?|notes?|quelle|fuente)\s*\d*\s*[:.\-–—]|(foot)?notes?$|[*#†‡©¹²³]+\s*\S|\(\w{1,2}\):? \S"
    r"|\[\w{1,2}\] \S|\d/ \S|\(\d+ rows?( affected)?\)$",
    re.IGNORECASE,
)


def known_names(options: ReadOptions) -> set[str]:
    mapped = [part for name in options.columns.values() for part in (name, *name.split("+"))]
    return {name_key(name) for name in (*ALL_ROLES, *mapped)} - {""}


def distinct_names(headers: list[str]) -> list[str]:
    """Columns that share a name are numbered `name #1`, `name #2`; one without a name is `column 3`."""
    counts, seen = Counter(headers), Counter[str]()
    names: list[str] = []
    for place, header in enumerate(headers, start=1):
        seen[header] += 1
        name = f"column {place}" if not header else f"{header} #{seen[header]}" if counts[header] > 1 else header
        names.append(f"{name} (column {place})" if name != header and name in counts else name)
    return names


def table_in(grid: Grid, name: str, options: ReadOptions) -> RawTable:
    filled = sum((grid.cells[column] != "").to_numpy(np.int32) for column in grid.cells.columns)
    counts = pd.Series(filled, grid.cells.index)
    rows = counts.index[counts > 0]
    top = _header_row(grid.cells.loc[rows[:_HEAD_ROWS]], name, options)
    headers = [" ".join(cell.split()) for cell in grid.cells.loc[top]]
    notes, cautions = list(grid.notes), list(grid.cautions)
    if (rows < top).any():
        notes.append(
            f"The header is in row {top}, under {(rows < top).sum()} rows of titles.".replace("1 rows", "1 row")
        )
    rows = rows[rows > top]
    labels = _label_rows(grid.cells.loc[rows[:_HEAD_ROWS]])
    if labels:
        text = shortened(", ".join(filter(None, grid.cells.loc[labels[0]])))
        cautions.append(f"Left out {rows_named(labels)} as part of the header: '{text}'.")
    repeated = _repeated_headers(grid.cells, [top, *labels]).intersection(rows).difference(labels)
    if len(repeated):
        notes.append(f"Left out {rows_named(repeated)}, where the header is repeated.")
    rows = rows.difference([*labels, *repeated])
    if footnotes := _footnotes(grid.cells, rows, counts):
        text = shortened(next(filter(None, grid.cells.loc[footnotes[0]])))
        cautions.append(f"Left out {rows_named(footnotes)} as notes: '{text}'.")
        rows = rows.difference(footnotes)
    if not len(rows):
        raise InputError(f"{name} has no rows under its header (row {top}). Add them, or give --header-row.")
    body = _take(grid.cells, rows)
    kept = [column for column in body.columns if headers[column] or (body[column] != "").any()]
    every_name = distinct_names(headers)
    names = [every_name[column] for column in kept]
    problems, said = _ragged_rows(grid, top, body, headers, name)
    stored = None if grid.stored_numbers is None else grid.stored_numbers.loc[rows, kept].set_axis(names, axis=1)
    spellings = {every_name[i]: [headers[i], *(grid.cells.at[row, i] for row in labels)] for i in kept}
    cautions += said
    return RawTable(
        name,
        body[kept].set_axis(names, axis=1),
        notes + cautions,
        cautions,
        problems,
        spellings,
        stored,
        grid.separator,
    )


def _take(cells: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    return cells.loc[rows[0] : rows[-1]] if unbroken else cells.loc[rows]  # a slice copies nothing


def _header_row(head: pd.DataFrame, name: str, options: ReadOptions) -> int:
    """The row with the most names that we know, or else the fullest row of words above the first row of numbers."""
    if head.empty:
        raise InputError(f"{name} is empty. Give a table with a header row and a row for each domain.")
    if options.header_row:
        if options.header_row not in head.index:
            raise InputError(f"{name}: row {options.header_row} is blank or too far down. Check --header-row.")
        return options.header_row
    texts, known = head.to_numpy(object), known_names(options)
    filled, numbers = (texts != "").sum(axis=1), _numeric_cells(head).sum(axis=1)
    wide = filled >= max(2, np.median(filled[filled > 1]) * 0.6 if (filled > 1).any() else 2)
    first_data = next(iter(np.flatnonzero(wide & (numbers > 0))), len(head))
    recognised = [len({name_key(cell) for cell in row} & known) for row in texts[: first_data + 1]]
    words = np.flatnonzero(wide[:first_data])
    if max(recognised) >= 2:
        best = int(np.argmax(recognised))
        # Names that are found in a row of labels still belong to the header above it.
        while best - 1 in words and filled[best - 1] >= filled[best] and _are_codes(texts[best - 1], texts[best]):
            best -= 1
        return int(head.index[best])
    if len(words):
        return int(head.index[max(words, key=lambda row: (filled[row], -row))])
    if first_data < len(head) and all(re.fullmatch(r"(19|20)\d\d|\D.*|", cell) for cell in texts[first_data]):
        return int(head.index[first_data])
    raise InputError(f"{name}: no row of column names was found. Add one, or give its number with --header-row.")


def _are_codes(above: np.ndarray, labels: np.ndarray) -> bool:
    return not any(" " in cell for cell in above) and any("!!" in cell for cell in labels)


def _numeric_cells(cells: pd.DataFrame) -> np.ndarray:
    flat = pd.Series(cells.to_numpy(object).ravel(), dtype="str")
    return looks_numeric(flat).to_numpy(bool).reshape(cells.shape)


def _label_rows(head: pd.DataFrame) -> list[int]:
    """Rows under the header with words, such as labels or units, where the rest of the table has numbers."""
    if len(head) < 2:
        return []
    texts, numbers = head.to_numpy(object), _numeric_cells(head)
    marks = is_mark(pd.Series(texts.ravel(), dtype="str")).to_numpy(bool).reshape(head.shape)
    words = ~numbers & ~marks
    numeric = numbers[1:].sum(axis=0) > words[_MOST_LABEL_ROWS:].sum(axis=0)
    labels = []
    for place, row in enumerate(head.index[: min(_MOST_LABEL_ROWS, len(head) - 1)]):
        said = texts[place][numeric & words[place]]
        ruled = all(re.fullmatch(r"[-=_+: ]{3,}|", cell) for cell in texts[place])
        unnamed = not any(texts[place][~numeric]) and not texts[place][0]
        varied = len(set(said)) > 1 and len(said) >= numeric.sum() / 2
        if not ruled and (numbers[place].any() or not (varied or (unnamed and len(said)))):
            break
        labels.append(int(row))
    return labels


def _repeated_headers(cells: pd.DataFrame, header_rows: list[int]) -> pd.Index:
    """As when files are pasted one under another."""
    found = cells.index[:0]
    for row in header_rows:
        header = cells.loc[row]
        first = header.index[header != ""][0]
        alike = cells[cells[first] == header[first]]
        found = found.union(alike.index[(alike == header).all(axis=1)])
    return found


def _footnotes(cells: pd.DataFrame, rows: pd.Index, filled: pd.Series) -> list[int]:
    """Comment lines, and the prose that ends a table. A last domain with only its name filled in is not prose."""
    if not len(rows):
        return []
    first_column = cells[cells.columns[0]]
    commented = first_column.index[first_column.str.startswith("#") & (filled == 1)]
    usual = filled.loc[rows[:_HEAD_ROWS]].quantile(0.75)
    tail = cells.loc[rows[-_HEAD_ROWS:]]
    numbers = _numeric_cells(tail).sum(axis=1)
    start = None
    for place in range(len(tail) - 1, 0, -1):
        row = tail.index[place]
        column, text = next((column, cell) for column, cell in tail.loc[row].items() if cell)
        announced = bool(_FOOTNOTE.match(text)) and (filled[row] < usual or not numbers[place])
        if not announced and (filled[row] >= usual or (filled[row] > 2 and numbers[place] > 1)):
            break
        others = tail[column].iloc[:place][filled[tail.index[:place]] >= usual]
        wordy = len(text.split()) > others.str.count(" ").max() + 2 or (
            looks_numeric(others.str[:1]).all() and not text[0].isdigit() and filled[row] == 1
        )
        if announced or (wordy and not numbers[place]):
            start = place
    ending = [] if start is None else tail.index[start:]
    return sorted({*map(int, ending), *map(int, commented.intersection(rows))})


def _ragged_rows(
    grid: Grid, top: int, body: pd.DataFrame, headers: list[str], name: str
) -> tuple[list[str], list[str]]:
    """Problems and cautions for rows whose values may have slipped into the wrong columns."""
    if grid.fields is None:
        return [], []
    named = max(place for place, header in enumerate(headers) if header) + 1
    fields = grid.fields.loc[body.index]
    beyond = (body.iloc[:, named:] != "").any(axis=1)
    long = body.index[(beyond & (fields > grid.fields[top])) | (beyond & (fields > fields.median()))]
    short = body.index[fields < named]
    problems, cautions = [], []
    if len(long):
        problems.append(
            f"{name}, {rows_named(long)}: there are more values than the {named} column names. Put quotes around any "
            f"value with '{grid.separator}' in it, or name the extra column."
        )
    if len(short):
        cautions.append(
            f"There are fewer values than column names in {rows_named(short)}; the last columns were taken as blank. "
            "Check that no value was left out and the file is not cut short."
        )
    return problems, cautions
