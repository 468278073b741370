"""Finding the columns that a name or a role refers to."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.shown.grid import check_calculated
from core.intake.formats.text import as_text, name_key
from core.tables.columns import Columns
from core.tables.inputs import ALL_ROLES

JOINED_ROLES = ("domain", "group", "area", "parent", "unit", "stratum", "psu", "month", "--where")
POPULATION_HEADER = "N"  # in the textbooks; some software heads the respondents so
_SLICE = re.compile(r"(.+)\[(-?\d+)?:(-?\d+)?\]")


@dataclass(frozen=True)
class Part:
    """A column, or a slice of its characters, that supplies a role or one part of a joined label."""

    column: str
    characters: slice | None = None


def columns_named(raw: RawTable, name: str, *, by_labels: bool = True) -> list[str]:
    """The columns that `name` matches: exactly, or else but for case, or else but for spacing and punctuation too.

    So `n` is not confused with `N` where a file has both. `by_labels` lets the header's other rows name a column too.
    """
    name = " ".join(name.split())
    keys: tuple[Callable[[str], str], ...] = (str, str.casefold, name_key)
    for most, key in product([1, None] if by_labels else [1], keys):
        wanted = key(name)
        found = [
            column
            for column in raw.cells.columns.tolist()
            if wanted and wanted in map(key, (column, *raw.spellings.get(column, [])[:most]))
        ]
        if found:
            return found
    return []


def one_column(raw: RawTable, name: str, purpose: str) -> str:
    """The one column that `name` matches. Raises InputError, which mentions `purpose`, for none or several."""
    found = columns_named(raw, name)
    if len(found) > 1:
        raise InputError(
            f"{raw.name}: '{name}' could be any of the columns {listed(found, 8)}. Name one for {purpose}."
        )
    if not found:
        keys = {name_key(column): column for column in raw.cells.columns}
        near = [keys[key] for key in difflib.get_close_matches(name_key(name), keys, 3, 0.75)]
        hint = (
            f"The nearest is {listed(near)}" if len(near) == 1 else f"Its columns are {listed(raw.cells.columns, 12)}"
        )
        raise InputError(f"{raw.name} has no column '{name}' for {purpose}. {hint}.")
    return found[0]


def parts_of(raw: RawTable, role: str, name: str) -> list[Part]:
    """The columns that `name` gives a role. A label may be joined, as `state+industry`, or sliced, as `code[:2]`."""
    if role not in JOINED_ROLES or columns_named(raw, name):
        return [Part(one_column(raw, name, role))]
    parts = []
    for piece in map(str.strip, name.split("+")):
        cut = None if columns_named(raw, piece) else _SLICE.fullmatch(piece)
        characters = cut and slice(*(None if end is None else int(end) for end in (cut[2], cut[3])))
        parts.append(Part(one_column(raw, cut[1] if cut else piece, role), characters or None))
    return parts


def label_of(raw: RawTable, part: Part) -> pd.Series:
    """The text of a part in each row, without the quotes by which a spreadsheet keeps leading zeros."""
    check_calculated(raw, part.column)
    text = as_text(raw.cells[part.column])
    if text.str.startswith(("'", '="')).any():  # how spreadsheets are told to keep leading zeros
        text = text.str.replace(r"""^="(.*)"$|^'([0-9=+\-@][^']*)$""", r"\1\2", regex=True)
    return text.str[part.characters] if part.characters else text


def assign_roles(
    raw: RawTable, roles: Columns, mapping: Mapping[str, str]
) -> tuple[dict[str, list[Part]], dict[str, list[str]]]:
    """The columns of each role, and the problems by role. A mapping wins over a column that bears the role's name."""
    found: dict[str, list[Part]] = {}
    problems: dict[str, list[str]] = {}

    def assign(role: str, name: str) -> None:
        try:
            found[role] = parts_of(raw, role, name)
        except InputError as error:
            problems[role] = error.problems

    for role, name in mapping.items():
        if role not in ALL_ROLES:
            problems[role] = [f"{raw.name}: there is no role '{role}'. Use --column ROLE=NAME with {', '.join(roles)}."]
        elif role in roles and name:
            assign(role, name)
    own = [parts for role, parts in found.items() if role not in ("stratum", "psu")]  # a domain can be its own stratum
    taken = {parts[0].column for parts in own if len(parts) == 1 and not parts[0].characters}
    for role in roles:
        if role not in mapping and set(columns_named(raw, role, by_labels=False)) - taken:
            assign(role, role)
    return found, problems


def numbered_columns(raw: RawTable, name: str) -> list[str]:
    """The columns of the numbered family that `brr_1`, `brr_` or `brr_*` names, in the order of their numbers."""
    pattern = re.compile(re.escape(re.sub(r"(\d+|\*)$", "", name_key(name))) + r"(0*[1-9]\d*)")
    numbers = {column: pattern.fullmatch(name_key(column)) for column in raw.cells.columns}
    return [column for _, column in sorted((int(found[1]), column) for column, found in numbers.items() if found)]
