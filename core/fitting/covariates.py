"""A covariate's values in a domain table: a column as it is, or `log(NAME)`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from core.formatting import counted
from core.tables.arrays import Floats
from core.tables.dimensions import Dimension, columns_of
from core.tables.inputs import as_covariate, inside_log
from core.tables.links import above_zero


def as_stored(table: pd.DataFrame, name: str) -> str:
    """A domain table's name for a column of the file."""
    return as_covariate(name) if as_covariate(name) in table else name


def source_column(table: pd.DataFrame, name: str) -> str:
    """The column that a covariate is read from. A column that is itself called log(NAME) comes first."""
    inner = inside_log(name)
    if name in table or not inner:
        return name
    return as_stored(table, inner)


def covariate_values(table: pd.DataFrame, name: str) -> Floats:
    """A covariate's values, (rows,). Under a log, a zero counts as half of the least positive value."""
    values = table[source_column(table, name)].to_numpy(float)
    if name in table:
        return values
    return np.log(above_zero(values)) if (values > 0).any() else np.full(len(values), np.nan)


def covariate_problems(table: pd.DataFrame, source: str, names: Sequence[str]) -> Iterator[str]:
    """The covariates that the table lacks, or that have no log."""
    for name in names:
        column = source_column(table, name)
        if column not in table:
            yield f"{source}: there is no column '{column}' to use as a covariate. Load the file again with it."
        elif column != name and not pd.api.types.is_numeric_dtype(table[column]):
            yield f"{source}: '{column}' holds text, so it has no log. Use a column of numbers."
        elif column != name and len(negative := table[table[column] < 0]):
            yield (
                f"{source}, row {negative['row'].iloc[0]}: '{column}' is {negative[column].iloc[0]:g}, which has no "
                "log. Correct it, or use the column as it is."
            )


def missing_dimensions(table: pd.DataFrame, source: str, dimensions: Sequence[Dimension]) -> list[str]:
    """A message for each column of the dimensions that the table lacks."""
    return [
        f"{source}: there is no column '{column}' to total by. Load the file again with it."
        for column in columns_of(dimensions)
        if column not in table and as_covariate(column) not in table
    ]


def logged_zeros(table: pd.DataFrame, name: str) -> list[str]:
    """A warning if a logged covariate has zeros."""
    column = source_column(table, name)
    if column == name or not (zeros := int((table[column] == 0).sum())):
        return []
    return [
        f"'{column}' is zero for {counted(zeros, 'domain')}. Under the log, half of its least other value was used."
    ]
