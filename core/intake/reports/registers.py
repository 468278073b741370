"""Joining registers to the estimates of unit reports."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass

import pandas as pd

from core.errors import InputError
from core.intake.domains.joining import joined
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import name_key
from core.intake.roles.reader import RoleReader
from core.intake.rows.filtering import conditions, selected_rows
from core.intake.values.numbers import holds_numbers, parse_numbers
from core.survey.sample import KEYS
from core.tables.inputs import DOMAIN_FILE, DOMAIN_TABLE


def label_columns(registers: Sequence[RawTable], options: ReadOptions, known: Collection[str]) -> list[str]:
    """The registers' columns of words that have no role, and are not `known`."""
    mapped = (*options.join_columns.values(), *(options.columns.get(role, "") for role in (*KEYS, "group", "year")))
    parts = (part.partition("[")[0] for name in mapped for part in name.split("+"))
    taken = {name_key(name) for name in (*known, *parts, *DOMAIN_FILE, *DOMAIN_TABLE)}
    columns = {name_key(name): (name, cells) for one in registers for name, cells in one.cells.items()}
    return [name for key, (name, cells) in columns.items() if key not in taken and not holds_numbers(cells)]


@dataclass(frozen=True)
class Registers:
    """The registers to join, with the reader of the reports and the covariates to read."""

    tables: Sequence[RawTable]
    reader: RoleReader
    numeric: Sequence[str]
    categorical: Sequence[str]

    def joined_to(self, table: pd.DataFrame, unreported: pd.Index) -> tuple[pd.DataFrame, list[str]]:
        """The table with the registers' columns and further domains, and warnings. `unreported` rows had no report."""
        reader, left_out = copy(self.reader), self._left_out()
        reader.warnings = []
        for register in self.tables:
            whole = joined(table, reader, register, self.numeric, self.categorical, left_out, unreported)
            if len(twice := whole["domain"][whole.duplicated(KEYS)].unique()):
                raise InputError(f"{register.name} has {listed(twice)} in several groups. Give each domain one group.")
            reader.warnings += self._unreadable(register, whole.columns)
            table, unreported = whole, unreported.union(whole.index[len(table) :])
        return table, reader.warnings

    def _unreadable(self, register: RawTable, kept: Collection[str]) -> list[str]:
        """A warning for each of the register's columns of numbers that was left out for a cell of something else."""
        said, taken = [], {name_key(name) for name in (*kept, *DOMAIN_FILE)}
        for name, cells in register.cells.items():
            if name_key(name) not in taken and holds_numbers(cells):
                unreadable = parse_numbers(register, name, ".").unreadable
                unreadable &= parse_numbers(register, name, ",").unreadable
                if unreadable.any():
                    place = register.place(unreadable.idxmax(), name)
                    said.append(f"{place}: the value is not a number, so the column was left out. Correct it.")
        return said

    def _left_out(self) -> set[str]:
        """The domains that --where leaves out. A condition that splits a domain picks a subpopulation instead."""
        reader, found = self.reader, set[str]()
        domain = reader.text("domain")
        for condition in conditions(reader.options.where):
            kept = selected_rows(reader.raw, reader.options, [str(condition)])[domain != ""].groupby(domain)
            if (kept.any() == (whole := kept.all())).all():
                found |= set(whole.index[~whole])
        return found
