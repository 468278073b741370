"""A file of control totals: a column for each dimension, and the figure that its domains must add up to."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import CODES, RawTable, listed
from core.intake.formats.text import name_key
from core.intake.roles.columns import Part, label_of
from core.intake.roles.periods import period_column
from core.intake.roles.reader import RoleReader
from core.intake.sources import Table, raw_table
from core.intake.values.answers import ANSWERS
from core.intake.values.numbers import is_missing
from core.tables.inputs import CONTROL_FILE
from core.tables.outputs import TOTALS

_FIGURES = ("control", "control_level")
HEADINGS = {role: role for role in _FIGURES}  # as a mapping, by which the header row is recognised
_REMARK = re.compile(r"(.*(comment|description|label|name|note|remark|source)|status|unit)s?")  # as a `name_key`
_OF_TOTALS = frozenset(map(name_key, TOTALS))  # a table of totals can be made into controls
_CONVINCING = 5  # figures, whose last zeros are then no chance
_COARSEST = 0.02  # of a typical figure, where there are fewer
_DIGITS = 13


@dataclass(frozen=True)
class ControlTable:
    """A checked file of control totals. Both frames have a row for each control."""

    categories: pd.DataFrame  # the text in each dimension's column; blank where it is summed over
    figures: pd.DataFrame  # month, value, is_level, se, same_sample, rounded_to and row
    source: str
    warnings: list[str]

    def without_remarks(self, dimensions: Collection[str]) -> pd.DataFrame:
        """The categories without the columns that are headed like a remark or a label, unless they are `dimensions`."""
        known = set(map(name_key, dimensions))
        keys = {name: name_key(name) for name in self.categories}
        remarks = {key for key in keys.values() if key in _OF_TOTALS or _REMARK.fullmatch(key)} - known
        return self.categories[[name for name, key in keys.items() if key not in remarks]]


def read_controls(source: Table, reading: ReadOptions) -> ControlTable:
    """The checked control totals in a frame or a file. `reading` is that of the domain table."""
    reading = ReadOptions(columns=HEADINGS, decimal=reading.decimal, date_order=reading.date_order)
    return control_table(raw_table(source, "controls", reading), reading)


def control_table(raw: RawTable, options: ReadOptions) -> ControlTable:
    """The checked control totals in a raw table. Raises one InputError with every problem."""
    reader = RoleReader(raw, options.model_copy(update={"columns": {}}), CONTROL_FILE)
    if not any(role in reader or role in reader.unresolved for role in _FIGURES):
        reader.problem(
            "there is no column 'control' or, for the levels of ratios, 'control_level'. Give the control totals that "
            f"heading; the columns are {listed(raw.cells.columns, 12)}."
        )
        reader.raise_problems()
    reader.detect_decimal([*_FIGURES, "se"])
    value, level = map(reader.numbers, _FIGURES)
    if (value.notna() & level.notna()).any():
        reader.warn("'control_level' was used wherever it stands beside 'control'.")
    figures = pd.DataFrame({"month": period_column(reader), "value": level.fillna(value), "is_level": level.notna()})
    if not (reader.problems or reader.unresolved):
        column = reader.column(next(role for role in _FIGURES if role in reader))
        reader.refuse(figures["value"].isna(), column, "is blank", "Give the control total, or remove the row")
    figures = figures.assign(se=reader.numbers("se").fillna(0), same_sample=_same_sample(reader))
    reader.raise_problems()
    figures["rounded_to"] = figures.groupby("is_level")["value"].transform(rounding_unit)
    figures["row"] = reader.raw.rows_in_file(figures.index)
    return ControlTable(_categories(reader), figures, raw.name, reader.warnings)


def _same_sample(reader: RoleReader) -> pd.Series:
    text = reader.text("same_sample").str.casefold()
    answers = text.map(ANSWERS | {"1": 1.0, "1.0": 1.0, "0": 0.0, "0.0": 0.0, "": 0.0})
    if "same_sample" in reader:
        reader.refuse(answers.isna(), reader.column("same_sample"), "is neither yes nor no", "Write one of them")
    return answers == 1


def _categories(reader: RoleReader) -> pd.DataFrame:
    """The columns that have no role, and are not blank throughout."""
    raw, used = reader.raw, {part.column for parts in reader.parts.values() for part in parts}
    others = [name for name in raw.cells if name not in used and not name.endswith(CODES)]
    text = {name: label_of(raw, Part(name)) for name in others}
    named = {name.removesuffix(" (category)"): one for name, one in text.items() if not is_missing(one).all()}
    return pd.DataFrame(named, raw.cells.index, dtype="str")


def rounding_unit(values: pd.Series) -> float:
    """The greatest power of ten that divides all of these figures; 0 if they have every digit that a number holds.

    A few round figures say little, so their unit is taken as at most 1, and small beside them.
    """
    sizes = values.abs().to_numpy(float)
    if not (sizes := sizes[sizes > 0]).size:
        return 0.0
    coarsest = sizes.min() if len(np.unique(sizes)) >= _CONVINCING else min(1, _COARSEST * np.median(sizes))
    finest = int(np.floor(np.log10(sizes.max()))) - _DIGITS
    for power in range(int(np.floor(np.log10(coarsest))), finest, -1):
        units = sizes / 10.0**power
        if np.allclose(units, np.round(units), rtol=1e-15 * 8, atol=0):
            return 10.0**power
    return 0.0
