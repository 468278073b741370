"""The dimensions that a survey's domains are totalled by: a column, several crossed, or all domains together."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from core.errors import InputError
from core.tables.inputs import as_covariate

ALL = "all"
BLANK = "(blank)"  # the category of a domain that has none. In a table of totals, an empty cell is one summed over
_NO_DIMENSIONS = {"month": "each period has its own totals already", "domain": "each domain is published already"}


class Dimension(NamedTuple):
    """A way to divide domains into categories. The grand total has no columns."""

    name: str  # as it was given, such as "state+sex"
    columns: tuple[str, ...]

    @classmethod
    def named(cls, name: str) -> "Dimension":
        """The dimension written as COLUMN[+COLUMN] or all. Raises InputError if it cannot be one."""
        name = name.strip()
        columns = () if name.lower() == ALL else tuple(dict.fromkeys(filter(None, map(str.strip, name.split("+")))))
        if not columns and name.lower() != ALL:
            raise InputError(f"--by '{name}' names no column. Write it as COLUMN, COLUMN+COLUMN or {ALL}.")
        for column in columns:
            if why := _NO_DIMENSIONS.get(column.lower()):
                raise InputError(f"'{column}' cannot be a dimension, since {why}. Give --by another column, or {ALL}.")
        return cls(name, columns)

    @property
    def words(self) -> str:
        """Its columns in words, such as "state and sex"."""
        return " and ".join(self.columns) or ALL

    def categories(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each row's category in each of the columns."""
        return pd.DataFrame({column: categories_in(table, column) for column in self.columns}, table.index)


def distinct_dimensions(names: Iterable[str]) -> tuple[str, ...]:
    """The names without blanks, and without those that cross the same columns as an earlier one."""
    distinct: dict[frozenset[str], str] = {}
    for dimension in (Dimension.named(name) for name in names if name.strip()):
        distinct.setdefault(frozenset(dimension.columns), dimension.name)
    return tuple(distinct.values())


def columns_of(dimensions: Iterable[Dimension]) -> tuple[str, ...]:
    """The columns of all these dimensions, each once."""
    return tuple(dict.fromkeys(column for dimension in dimensions for column in dimension.columns))


def categories_in(table: pd.DataFrame, column: str) -> pd.Series:
    """A column as the names of categories. It is all `BLANK` in a table that lacks it."""
    stored = as_covariate(column) if as_covariate(column) in table else column
    if stored not in table:
        return pd.Series(BLANK, table.index, dtype="str")
    values = table[stored]
    if pd.api.types.is_numeric_dtype(values):
        values = values.map("{:.15g}".format, na_action="ignore").astype("str")
    return values.fillna("").replace("", BLANK)
