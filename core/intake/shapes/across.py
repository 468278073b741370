"""Wide tables, whose periods, domains or groups run across the columns, brought to long form."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.formats.text import as_text, name_key, without_note_marks
from core.intake.roles.columns import columns_named
from core.intake.shapes.roles import roles_found
from core.intake.values.numbers import holds_numbers, is_missing, looks_numeric
from core.intake.values.period_labels import period_label
from core.tables.inputs import PRECISION

Headers = dict[str, tuple[str, str]]  # by column: the label that it is for, and the statistic that it holds
VALUE = "value"  # the statistic of a header that is only a label
_WORD = re.compile(r"[^\W\d_]+|\d+%?")
_MOST_WORDS = 7  # in a period


def role_across(raw: RawTable, options: ReadOptions) -> str | None:
    """The role whose values run across the columns, or None.

    Unless --across gives it, only periods are detected, in a table that has no column of estimates as it stands.
    """
    if options.across:
        return None if options.across == "none" else options.across
    found = roles_found(raw, options)
    if "month" in found:
        return None
    direct = options.columns.get("direct", "direct")
    if "direct" in found and columns_named(raw, direct, by_labels=False):
        return None
    statistics = {name_key(statistic) for _, statistic in _by_period(raw, options).values()}
    return "month" if statistics and ("direct" not in found or name_key(direct) in statistics) else None


def unpivoted(raw: RawTable, role: str, options: ReadOptions) -> RawTable:
    """The wide table in long form: a row for each row and label of `role`, and a column for each statistic."""
    headers = _by_period(raw, options) if role == "month" else _by_label(raw, options)
    if not headers:
        raise InputError(f"{raw.name}: no {role}s were found across the columns. Check --across and --header-row.")
    fixed = [name for name in raw.cells if name not in headers]
    if role in map(name_key, fixed) or options.columns.get(role, role) != role:
        raise InputError(f"{raw.name} has its {role}s in a column, so they cannot run across too. Leave out --across.")
    raw = _without_headings(raw, headers, fixed, blank_rows_stay=role == "month")
    labels = list(dict.fromkeys(label for label, _ in headers.values()))
    if role == "month":
        labels.sort(key=lambda label: period_label(label) or period_label(f"2000 {label}") or "")
    sources: dict[str, dict[int, str]] = {}  # by statistic, then by the label's number
    for column, (label, statistic) in headers.items():
        own = sources.setdefault(f"{statistic} (across)" if statistic in (*fixed, role) else statistic, {})
        if own.setdefault(labels.index(label), column) != column:
            raise InputError(f"{raw.name}: '{own[labels.index(label)]}' and '{column}' say the same. Rename one.")
    count = len(raw.cells)
    limits.check_reshaped(count * len(labels), len(fixed) + len(sources), raw.name)
    index, again = pd.RangeIndex(count * len(labels)), np.tile(np.arange(count), len(labels))

    def stacked(parts: list[pd.Series | None], blank: object) -> pd.Series:
        filled = [pd.Series(blank, raw.cells.index) if part is None else part for part in parts]
        return pd.concat(filled, ignore_index=True)

    cells = raw.cells[fixed].iloc[again].set_axis(index).assign(**{role: pd.array(labels, dtype="str").repeat(count)})
    stored = {name: values.to_numpy()[again] for name in fixed if (values := raw.stored(name)) is not None}
    texts = {}
    for statistic, columns in sources.items():
        each = [columns.get(number) for number in range(len(labels))]
        texts[statistic] = stacked([as_text(raw.cells[name]) if name else None for name in each], "").astype("str")
        stored[statistic] = stacked([raw.numbers_held(name) if name else None for name in each], np.nan)

    def place(columns: dict[int, str], row: int) -> str:
        return raw.place(raw.cells.index[row % count], columns.get(row // count, labels[row // count]))

    table = replace(
        raw,
        cells=pd.concat([cells, pd.DataFrame(texts)], axis=1),
        stored_numbers=pd.DataFrame(stored, index),
        spellings={name: raw.spellings.get(name, [name]) for name in fixed}
        | {name: [name, " ".join(raw.headings.get(next(iter(own.values())), ()))] for name, own in sources.items()},
        file_rows=pd.Series(raw.rows_in_file(raw.cells.index).to_numpy()[again], index),
        places={statistic: partial(place, columns) for statistic, columns in sources.items()},
    )
    what = "periods" if role == "month" else f"{role}s"
    return table.with_notes(f"Read the {what} {listed(labels, 3)} from across the columns.", cautions=True)


def _without_headings(raw: RawTable, headers: Headers, fixed: list[str], *, blank_rows_stay: bool) -> RawTable:
    """The table without its section headings: rows with no figure, unless they can be domains without a sample."""
    figures = pd.Series(False, raw.cells.index)
    for name in headers:
        if figures.all():
            return raw
        text = as_text(raw.cells[name])
        figures |= (text != "") & (looks_numeric(text) | is_missing(text))
    labelled = (raw.cells[fixed] != "").any(axis=1)
    if (mask := figures | (labelled & blank_rows_stay)).all():
        return raw
    if not mask.any():
        raise InputError(f"{raw.name}: the rows that are kept have no figures. Check --where and --across.")
    return raw.subset(mask).with_notes(f"Left out {rows_named(mask.index[~mask])} as headings.", cautions=True)


def _header_rows(raw: RawTable, columns: list[str]) -> pd.DataFrame:
    """A row for each of `columns`, and a column for each row of the header."""
    rows = pd.DataFrame([raw.headings.get(name) or [name] for name in columns], columns, dtype=object)
    return rows.fillna("").map(without_note_marks)


def _statistics(rest: pd.DataFrame) -> list[str]:
    """The statistic that each column holds, from the rest of its header. A row that is the same for all is ignored."""
    differing = rest.loc[:, rest.nunique() > 1]
    if differing.empty:
        differing = rest.iloc[:, :1]
    return [" ".join(dict.fromkeys(filter(None, row))) or VALUE for row in differing.to_numpy(object)]


def _by_period(raw: RawTable, options: ReadOptions) -> Headers:
    """The period and statistic of each column whose header holds one of the estimates' periods."""
    rows, has_years = _header_rows(raw, list(raw.cells)), "year" in roles_found(raw, options)
    split = {level: [_split(text, has_years) for text in rows[level]] for level in rows}
    level = max(split, key=lambda level: len({period for period, _ in split[level]}))
    periods, remainder = (pd.Series(side, rows.index, dtype=object) for side in zip(*split[level], strict=True))
    rest = pd.concat([remainder, rows.drop(columns=level)], axis=1, ignore_index=True)[periods != ""]
    spelt: dict[str, str] = {}
    names = [spelt.setdefault(name_key(name), name) for name in _statistics(rest)]
    headers = {column: (periods[column], name) for column, name in zip(rest.index, names, strict=True)}
    # Covariates may be dated too, such as pop2010 and pop2020. The estimates say which periods count.
    counts = Counter(name for _, name in set(headers.values()))
    main = spelt.get(name_key(options.columns.get("direct", "direct"))) or max(
        counts, key=counts.__getitem__, default=""
    )
    if counts[main] < (1 if options.across else 2):
        return {}
    own = {period for period, name in headers.values() if name == main}
    shared = Counter(name for period, name in set(headers.values()) if period in own)
    return {
        column: (period, name)
        for column, (period, name) in headers.items()
        if period in own and shared[name] >= min(len(own), 2)
    }


def _split(header: str, has_years: bool) -> tuple[str, str]:
    """A header's longest run of words that is a period, and the rest.

    Beside a column of years, the bare name of a month or a quarter counts as a period.
    """
    if has_years and not header.isdigit() and period_label(f"2000 {header}"):
        return header, ""
    if not re.search(r"\d", header):
        return "", header
    words = list(_WORD.finditer(header))
    for length in range(min(len(words), _MOST_WORDS), 0, -1):
        for first, last in zip(words, words[length - 1 :], strict=False):
            if period_label(period := header[first.start() : last.end()]):
                rest = re.sub(r"\(\s*\)|\[\s*\]", "", f"{header[: first.start()]} {header[last.end() :]}")
                return period, " ".join(filter(None, (word.strip("_.,:;-–/") for word in rest.split())))
    return "", header


def _by_label(raw: RawTable, options: ReadOptions) -> Headers:
    """The label and statistic of each column of numbers that has no other role.

    The row of the header that differs most holds the labels.
    """
    found = roles_found(raw, options)
    taken = {column for role in set(found) - {"direct", *PRECISION, "upper"} for column in found[role]}
    columns = [name for name in raw.cells if name not in taken and holds_numbers(raw.cells[name])]
    if not columns:
        return {}
    rows = _header_rows(raw, columns)
    level = rows.nunique().idxmax()
    rest = pd.concat([pd.Series("", rows.index), rows.drop(columns=level)], axis=1, ignore_index=True)
    return dict(zip(columns, zip(rows[level], _statistics(rest), strict=True), strict=True))
