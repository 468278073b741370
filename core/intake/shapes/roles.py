"""The roles of the columns that reshaping makes, where their names leave no doubt."""

import re
from collections.abc import Mapping, Sequence

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable
from core.intake.roles.columns import assign_roles
from core.intake.values.numbers import holds_numbers, parse_numbers
from core.tables.inputs import DOMAIN_FILE, PRECISION
from core.tables.statistic_names import NAMES, role_named


def roles_found(raw: RawTable, options: ReadOptions) -> dict[str, list[str]]:
    """The columns of each role that the table has, as it stands."""
    parts = assign_roles(raw, DOMAIN_FILE, options.columns)[0]
    return {role: [part.column for part in found] for role, found in parts.items()}


def has_precision(raw: RawTable, options: ReadOptions) -> bool:
    """Whether the table has a column for a variance, a standard error or another measure of precision."""
    return bool(set(PRECISION) & set(roles_found(raw, options)))


def with_detected_roles(raw: RawTable, options: ReadOptions, made: Sequence[str]) -> tuple[RawTable, ReadOptions]:
    """The table with a note, and the options with roles, for those of the `made` columns whose names leave no doubt."""
    if not made:
        return raw, options
    found = roles_found(raw, options)
    taken = {column for columns in found.values() for column in columns}
    free = [name for name in made if name not in taken and holds_numbers(raw.cells[name])]
    plain, roles = [name for name in free if not role_named(name)], {}
    if len(plain) == 1 and "direct" not in (*found, *options.columns):
        roles["direct"] = plain[0]
    if direct := roles.get("direct") or next(iter(found.get("direct", ())), None):
        named = {role: _nearest([name for name in free if role_named(name) == role], direct) for role in NAMES}
        if not set(PRECISION) & {*found, *options.columns}:
            roles |= precision_among(raw, named)
        if named["n"] and "n" not in (*found, *options.columns):
            roles["n"] = named["n"]
    if roles:
        said = ", ".join(f"'{name}' as {role}" for role, name in roles.items())
        raw = raw.with_notes(f"Took {said}. If that is wrong, give --column.", cautions=True)
    return raw, options.model_copy(update={"columns": options.columns | roles})


def precision_among(raw: RawTable, named: Mapping[str, str | None]) -> dict[str, str]:
    """The preferred measure of precision among the `named` columns, as a mapping of roles to columns.

    Limits count only as a pair, and a cv is in percent if any is above 1 or its header says so.
    """
    role = next((role for role in PRECISION if named.get(role)), "")
    if not (column := named.get(role)):
        return {}
    if role == "lower":
        return {"lower": column, "upper": upper} if (upper := named.get("upper")) else {}
    if role == "cv":
        above_one = max(parse_numbers(raw, column, mark).values.max() > 1 for mark in (".", ","))
        role = "cv_percent" if above_one or "%" in " ".join(raw.spellings.get(column, ())) else role
    return {role: column}


def _nearest(names: list[str], direct: str) -> str | None:
    """Of several limits or errors, the one whose name is most like that of the estimate."""

    def likeness(name: str) -> float:
        words, wanted = (set(re.findall(r"\w+", text.lower())) for text in (name, direct))
        return len(words & wanted) / len(words | wanted)

    best = [name for name in names if likeness(name) == max(map(likeness, names))]
    return best[0] if len(best) == 1 else None
