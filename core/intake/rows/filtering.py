"""Keeping the rows that meet conditions such as `kind=district,city` and `area!=Total`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from core.errors import InputError
from core.formatting import counted
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import cell_text
from core.intake.roles.columns import label_of, parts_of
from core.intake.values.identifiers import loose_keys
from core.intake.values.period_labels import period_label

_MOST_DATED = 2000  # distinct values that are also tried as periods


@dataclass(frozen=True)
class Condition:
    """One --where condition: the rows whose `column` has one of the comma-separated `values` are kept, or left out."""

    column: str
    keeps: bool
    values: str

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.keeps else '!='}{self.values}"


def conditions(texts: Iterable[str]) -> list[Condition]:
    """The conditions in --where texts. Two of one kind on one column count as one with the values of both."""
    found: dict[tuple[str, bool], list[str]] = {}
    for text in texts:
        column, equals, values = text.partition("=")
        if not equals or not column.rstrip("! "):
            raise InputError(f"--where {text}: write it as COLUMN=VALUE or COLUMN!=VALUE, such as kind=district.")
        found.setdefault((column.rstrip("! ").strip(), not column.endswith("!")), []).append(values.strip())
    return [Condition(column, keeps, ",".join(values)) for (column, keeps), values in found.items()]


def selected_rows(raw: RawTable, options: ReadOptions, where: Iterable[str], *, lenient: bool = False) -> pd.Series:
    """Which rows meet all the conditions in `where`.

    If `lenient`, a condition on a column or a value that this table lacks is taken to be about another, and ignored.
    """
    use = pd.Series(True, raw.cells.index)
    for condition in conditions(where):
        try:
            use &= _matching_rows(raw, condition, _labels(raw, condition, options))[0]
        except InputError:
            if not lenient:
                raise
    return use


def filtered(raw: RawTable, options: ReadOptions, *, last: bool = True) -> tuple[RawTable, ReadOptions]:
    """The rows that meet `options.where`, and the options with only the conditions that could not yet be applied.

    Unless this is the `last` chance, a condition on a missing column waits, since reshaping may yet make that column.
    """
    use, waiting, met = pd.Series(True, raw.cells.index), [], list[Condition]()
    for condition in conditions(options.where):
        try:
            labels = _labels(raw, condition, options)
        except InputError:
            if last:
                raise
            waiting.append(str(condition))
            continue
        matching, unknown = _matching_rows(raw, condition, labels)
        use, met = use & matching, [*met, condition]
        if unknown:
            raw = raw.with_notes(f"No row has {listed(unknown)} in '{condition.column}'. Check --where.", cautions=True)
    if not use.any():
        raise InputError(f"{raw.name}: no row meets all of {listed(met, 10)}. Leave out one --where.")
    if met:
        raw = raw.subset(use).with_notes(f"Kept {use.sum():,} of {counted(len(use), 'row')}, where {listed(met, 10)}.")
    return raw, options.model_copy(update={"where": tuple(waiting)})


def _labels(raw: RawTable, condition: Condition, options: ReadOptions) -> pd.Series:
    """The text that a condition tests: that of the column it names, or else of the role of that name."""
    try:
        parts = parts_of(raw, "--where", condition.column)
    except InputError:
        if not (mapped := options.columns.get(condition.column.lower())):
            raise
        parts = parts_of(raw, "--where", mapped)
    if len(parts) == 1 and _names_codes(raw, parts[0].column, condition.values):
        parts = [replace(parts[0], column=raw.coded(parts[0].column))]
    first, *others = (label_of(raw, part) for part in parts)
    return first.str.cat(others, sep="-") if others else first


def _names_codes(raw: RawTable, column: str, values: str) -> bool:
    """Whether `values` are codes of a column that shows their labels, and are not its labels too."""
    labels, given = raw.value_labels.get(raw.coded(column), {}), {value.strip() for value in values.split(",")}
    return bool(given & set(map(cell_text, labels))) and not given & set(labels.values())


def _matching_rows(raw: RawTable, condition: Condition, labels: pd.Series) -> tuple[pd.Series, list[str]]:
    """Which rows meet the condition, and those of its values that no row has. A value may have commas in it."""
    present = pd.Series(labels.unique(), dtype="str")
    loose = loose_keys(present)

    def spellings(value: str) -> list[str]:
        alike = present[loose == loose_keys(pd.Series([value], dtype="str"))[0]].tolist()
        if value in alike:  # 1.1 and 1.01 are two codes, if the file has both
            return [text for text in alike if text.count("0") == value.count("0")]
        period = period_label(value) if not alike and len(present) <= _MOST_DATED else None
        return [text for text in present if period_label(text) == period] if period else alike

    pieces, wanted, unknown = condition.values.split(","), list[str](), list[str]()
    while pieces:
        tries = ((end, spellings(",".join(pieces[:end]).strip())) for end in range(min(len(pieces), 8), 0, -1))
        end, found = next(((end, found) for end, found in tries if found), (1, []))
        wanted, unknown = wanted + found, unknown + ([] if found else [pieces[0].strip()])
        pieces = pieces[end:]
    if condition.keeps and not wanted:
        raise InputError(
            f"{raw.name}: no row has {listed(unknown)} in '{condition.column}', which holds {listed(present, 12)}. "
            "Correct --where."
        )
    return labels.isin(wanted) == condition.keeps, unknown
