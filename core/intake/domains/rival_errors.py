"""Comparing the precision that was read with any other column of precision that the file has."""

from shlex import quote

import numpy as np
import pandas as pd

from core.formatting import number
from core.intake.roles.columns import columns_named
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import column_mark, parse_numbers
from core.tables.inputs import PRECISION
from core.tables.measures.base import median_of

_Z = 1.8  # between the critical values for 90% and 95%
_DIFFERENT = 1.5  # as a factor on the standard errors; less is rounding, or another confidence level
_IRRECONCILABLE = 8


def compare_with_rivals(reader: RoleReader, role: str, table: pd.DataFrame) -> None:
    """Record any column whose errors differ from those of `role`. Refuse a gross conflict, unless `role` was named."""
    column, used = reader.column(role), {part.column for parts in reader.parts.values() for part in parts}
    se = np.sqrt(table["variance"])
    for rival in PRECISION:
        found = columns_named(reader.raw, rival, by_labels=False)
        if len(found) != 1 or found[0] in used:
            continue
        theirs = _standard_errors(reader, rival, found[0], table["direct"])
        factor = median_of(theirs.where(theirs > 0) / se)
        in_percent = rival == "cv" and _agrees(factor / 100) and median_of(theirs / table["direct"].abs()) > 1
        if np.isnan(factor) or _agrees(factor) or in_percent:
            continue
        times = max(factor, 1 / factor)
        said = (
            f"'{found[0]}' gives standard errors that are {number(times, digits=2)} times "
            f"{'larger' if factor > 1 else 'smaller'} than those from '{column}'"
        )
        if times > _IRRECONCILABLE and role not in reader.mapping:
            reader.problem(
                f"{said}. Correct one, or if '{column}' is right, give --column {quote(f'{role}={column}')}."
            )
        else:
            reader.assume(f"{said}, which were used.")


def _agrees(factor: float) -> bool:
    return 1 / _DIFFERENT < factor < _DIFFERENT


def _standard_errors(reader: RoleReader, role: str, column: str, direct: pd.Series) -> pd.Series:
    """The rough standard errors that a column implies in `role`. A cell that cannot be read is left blank."""
    raw = reader.raw
    given = parse_numbers(raw, column, reader.options.decimal or column_mark(raw, column, reader.mark))
    if role == "lower":
        return (direct - given.values) / _Z
    if role == "variance":
        return np.sqrt(given.values.abs())
    if role.startswith("cv"):
        return given.values * direct.abs() / (100 if role == "cv_percent" and not given.percent.any() else 1)
    return given.values / (_Z if role == "moe" else 1)
