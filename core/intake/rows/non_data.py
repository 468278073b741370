"""Rows around a table's data that are not data: labels, repeated headers, totals and footnotes."""

import re

import numpy as np
import pandas as pd

from core.intake.rows.units import is_unit
from core.intake.values.numbers import is_missing, looks_numeric

TOTAL = r"(?i)(?:(?:grand )?totals?|sum):?"
_MOST_LABEL_ROWS = 3
_TAIL_ROWS = 200
_SENTENCE_WORDS = 5
_FOOTNOTE = re.compile(
    r"(data |foot)?(sources?|notes?|quelle|fuente)\s*\d*\s*[:.\-–—]|(foot)?notes?$|[*#†‡©¹²³]+\s*[^\s\d]"
    r"|\(\w{1,2}\):? \S|\[\w{1,2}\] \S|\d/ \S|\(\d+ rows?( affected)?\)$|```",
    re.IGNORECASE,
)


def numeric_cells(cells: pd.DataFrame) -> np.ndarray:
    """Which cells look like numbers, (rows, columns)."""
    return looks_numeric(_flat(cells)).to_numpy(bool).reshape(cells.shape)


def label_rows(head: pd.DataFrame) -> list[int]:
    """Rows under the header with words, such as labels or units, where the rest of the table has numbers."""
    if len(head) < 2:
        return []
    texts, numbers = head.to_numpy(object), numeric_cells(head)
    words = ~numbers & ~is_missing(_flat(head)).to_numpy(bool).reshape(head.shape)
    numeric = (~words & (texts != ""))[1:].sum(axis=0) > words[1:].sum(axis=0)
    labels = []
    for place, row in enumerate(head.index[: min(_MOST_LABEL_ROWS, len(head) - 1)]):
        said = [text for text in texts[place][numeric & words[place]] if re.search(r"[^\W\d]{2}|^\W+$", text)]
        ruled = all(re.fullmatch(r"[-=_+: ]{3,}|", cell) for cell in texts[place])
        unnamed = all(text in ("", "-", "–") for text in (texts[place][0], *texts[place][~numeric]))
        varied = len(set(said)) > 1 and len(said) >= numeric.sum() / 2
        census_bureau = any("!!" in text for text in said)
        given = list(texts[place][numeric & (words[place] | numbers[place])])
        units = bool(given) and all(map(is_unit, given))
        if not units and (numbers[place].any() or not (ruled or unnamed or varied or census_bureau)):
            break
        labels.append(int(row))
    return labels


def repeated_headers(cells: pd.DataFrame, rows: pd.Index, header_rows: list[int]) -> list[int]:
    """The rows that repeat a row of the header, as when files are pasted one under another."""
    found: list[int] = []
    for row in header_rows:
        header = cells.loc[row]
        first = header.index[header != ""][0]
        alike = cells[cells[first] == header[first]]
        found += alike.index[(alike == header).all(axis=1)].intersection(rows).tolist()
    return sorted(found)


def footnotes(cells: pd.DataFrame, rows: pd.Index, filled: pd.Series) -> list[int]:
    """The rows that are comments, or the prose that ends a table. A last domain with only its name is not prose.

    `filled` counts the cells of each row that are not blank.
    """
    if not len(rows):
        return []
    comments = cells.index[cells[0].str.startswith("# ") & (filled == 1)].intersection(rows)
    usual = filled.loc[rows[:_TAIL_ROWS]].quantile(0.75)
    tail = cells.loc[rows[-_TAIL_ROWS:]]
    numbers, full = numeric_cells(tail).sum(axis=1), tail[filled[tail.index] >= usual]
    start = len(tail)
    for place in range(len(tail) - 1, 0, -1):
        row = tail.index[place]
        column, text = next((column, cell) for column, cell in tail.loc[row].items() if cell)
        announced = bool(_FOOTNOTE.match(text)) and (filled[row] < usual or not numbers[place])
        if not announced and (filled[row] >= usual or numbers[place] > 1):
            break
        words, most_words = len(text.split()), full[column].str.count(" ").max() + 1
        set_apart = row - tail.index[place - 1] > 1
        if announced or (not numbers[place] and words > most_words and (set_apart or words >= _SENTENCE_WORDS)):
            start = place
    return sorted({*tail.index[start:].tolist(), *comments.tolist()})


def totals_row(cells: pd.DataFrame, rows: pd.Index) -> list[int]:
    """The last row, in a list, if it is called a total and lacks a label that the rows above it all have."""
    if len(rows) < 3:
        return []
    last, above = cells.loc[rows[-1]], cells.loc[rows[-_TAIL_ROWS:-1]]
    labelled = (above != "").all() & ~numeric_cells(above).any(axis=0)
    called = re.fullmatch(TOTAL, next(filter(None, last)))
    named_above = called and (above == called[0]).any(axis=None)
    return [int(rows[-1])] if called and not named_above and (last[labelled] == "").any() else []


def _flat(cells: pd.DataFrame) -> pd.Series:
    return pd.Series(cells.to_numpy(object).ravel(), dtype="str")
