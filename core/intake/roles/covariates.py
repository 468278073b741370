"""A table's covariates: those that were asked for, and the numbers that a later refit may want."""

from collections.abc import Mapping, Sequence

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import CODES, RawTable, listed
from core.intake.formats.text import as_text, name_key
from core.intake.roles.columns import Part, columns_named, label_of, one_column
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import ambiguous_numbers, holds_numbers, parse_numbers
from core.tables.inputs import DOMAIN_TABLE, NUMBER_COLUMNS, TEXT_COLUMNS, as_covariate, inside_log

_RESERVED = (*DOMAIN_TABLE, "deff", "level_month")
_ONLY_SHOWN = ("area", "note")


def columns_to_read(covariates: Sequence[str], tables: Sequence[RawTable]) -> list[str]:
    """The columns that numeric covariates need: NAME for log(NAME), unless that names a column of its own."""

    def column(name: str) -> str:
        inner = inside_log(name)
        if not inner or any(name in raw.cells for raw in tables):
            return name
        has_own, has_inner = (any(columns_named(raw, one) for raw in tables) for one in (name, inner))
        return name if has_own and not has_inner else inner

    return list(dict.fromkeys(map(column, covariates)))


def with_columns(frame: pd.DataFrame, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    """As `frame.assign`, which is slow and warns when it adds hundreds of columns."""
    return pd.DataFrame({**dict(frame.items()), **columns}, frame.index)


def plain_numbers(reader: RoleReader, raw: RawTable, name: str) -> pd.Series | None:
    """A column of `raw` as numbers; None if it holds anything else, or is in any doubt."""
    parsed = parse_numbers(raw, name, reader.mark)
    partly_percent = 0 < parsed.percent.sum() < parsed.values.count()
    if parsed.unreadable.any() or parsed.values.isna().all() or partly_percent:
        return None
    if not name.endswith(CODES) and parsed.values.isin(raw.value_labels.get(name, ())).any():
        return None  # a labelled code among its values may stand for a missing one
    is_code = not pd.api.types.is_numeric_dtype(raw.cells[name]) and raw.cells[name].str.match("0[0-9]").any()
    return parsed.values if not is_code and (reader.mark_known or ambiguous_numbers(raw, name).empty) else None


class CovariateReader:
    """Reads the `numeric` and `categorical` covariates, and the table's other columns of numbers."""

    def __init__(self, reader: RoleReader, numeric: Sequence[str], categorical: Sequence[str]) -> None:
        self.reader, self.numeric = reader, numeric
        self.sources: dict[str, Part | str] = {}  # for each, its column in the file or else its role
        if both := [name for name in numeric if name in categorical]:
            reader.problem(f"{listed(both)} cannot be both a number and a factor or a dimension. Choose one.")
        for name in (*numeric, *categorical):
            try:
                self.sources[name] = self._source(name)
            except InputError as error:
                reader.problems += error.problems

    @property
    def numeric_columns(self) -> list[str]:
        """The file's columns for the numeric covariates, apart from those that are read by a role."""
        return [source.column for name in self.numeric if isinstance(source := self.sources.get(name), Part)]

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` with the covariates that were asked for, and then the file's other columns of numbers."""
        asked = {
            self._stored_name(name) if isinstance(source, Part) else name: self._values(
                frame, source, name in self.numeric
            )
            for name, source in self.sources.items()
            if isinstance(source, Part) or name not in frame
        }
        frame = with_columns(frame, asked)
        return pd.concat([frame, self._other_numbers(frame)], axis=1)

    def _source(self, name: str) -> Part | str:
        reader, role = self.reader, name.lower()
        if name in self.numeric and role in TEXT_COLUMNS:
            if role in _ONLY_SHOWN and role not in reader.mapping:
                reader.drop(role)  # an area in square kilometres is no label
        elif (
            role in (*TEXT_COLUMNS, *NUMBER_COLUMNS)
            and (role in reader or (role == "variance" and name not in reader.raw.cells))
            and (name not in reader.raw.cells or reader.column(role) == name)
        ):
            return role
        return Part(one_column(reader.raw, name, "a covariate" if name in self.numeric else "a factor or a dimension"))

    def _values(self, frame: pd.DataFrame, source: Part | str, numeric: bool) -> pd.Series:
        if isinstance(source, str):
            return frame[source] if numeric else as_text(frame[source])
        if numeric:
            return self.reader.parsed(source.column).values
        text = label_of(self.reader.raw, source)
        # Letters such as N and S are more likely categories than marks of a missing value.
        return self.reader.category(text.mask(text.isin([".", "NA", "NaN", "#N/A", "(X)"]), ""), source.column)

    def _other_numbers(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The unused columns of numbers, which a later refit may want. One that is in any doubt is left out."""
        reader, raw = self.reader, self.reader.raw
        used = {*self.numeric_columns, *(part.column for parts in reader.parts.values() for part in parts)}
        taken = {name_key(name) for name in frame.columns if name not in _RESERVED}
        numbers = {}
        for name in raw.cells.columns:
            if name in used or self._stored_name(name) in frame or name_key(name) in taken:
                continue
            if (name in _RESERVED or name_key(name) in ("row", *TEXT_COLUMNS)) and reader.mapping.get(name) != "":
                continue
            if (values := plain_numbers(reader, raw, name)) is not None:
                numbers[self._stored_name(name)] = values
            elif holds_numbers(raw.cells[name]) and parse_numbers(raw, name, reader.mark).values.notna().any():
                reader.unread.append(name)
        return pd.DataFrame(numbers, raw.cells.index)

    def _stored_name(self, name: str) -> str:
        """A column's name in the domain table, where a role's name is for the role alone."""
        is_other_population = name.casefold() == "population" and "population" in self.reader.mapping
        return as_covariate(name) if name in _RESERVED or is_other_population else name
