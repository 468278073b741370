"""Reading a raw table's columns by role, while collecting every problem."""

from collections.abc import Iterable
from functools import cached_property
from shlex import quote

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import CODES, RawTable, listed, rows_named, shortened
from core.intake.formats.shown.grid import check_calculated
from core.intake.formats.text import as_text, label_key
from core.intake.roles.codes import CodedColumn, category_caution
from core.intake.roles.columns import assign_roles, label_of, numbered_columns
from core.intake.roles.missing import without_missing
from core.intake.values.identifiers import near_duplicates
from core.intake.values.numbers import (
    DecimalMark,
    Numbers,
    ambiguous_numbers,
    column_mark,
    detected_mark,
    holds_numbers,
    is_missing,
    looks_numeric,
    parse_numbers,
)
from core.intake.values.period_labels import period_label
from core.tables.columns import Columns
from core.tables.inputs import CENSUS_FILE

_MOST_REPEATS = 5
_MOST_LOOKED_AT = 30


class RoleReader:
    """Reads a raw table's columns by their roles, and collects problems and warnings until `raise_problems`.

    `role in reader` says whether a role has a column. `unresolved` holds the problems in finding each role's column.
    `in_use` says which rows enter an estimate, if not all do; a code in any other does no harm.
    """

    def __init__(self, raw: RawTable, options: ReadOptions, roles: Columns) -> None:
        raw = without_missing(raw, options)
        self.raw, self.options, self.roles = raw, options, roles
        self.in_use: pd.Series | None = None
        self.mapping = {role.strip().lower(): name.strip() for role, name in options.columns.items()}
        self.parts, self.unresolved = assign_roles(raw, roles, self.mapping)
        self.problems = list(raw.problems)
        self.warnings = [f"{raw.name}: {caution}" for caution in raw.cautions]
        self.assumed: list[str] = []
        self.unread: list[str] = []  # columns that no option names, and whose numbers are in doubt
        self.mark: DecimalMark = options.decimal or "."
        self.mark_known = options.decimal is not None

    def __contains__(self, role: str) -> bool:
        return role in self.parts

    def column(self, role: str) -> str:
        """The name of a role's column, or of its several columns joined by +."""
        return "+".join(part.column for part in self.parts[role])

    def choose(self, alternatives: Iterable[str]) -> str | None:
        """Which of several alternative roles to use: the mapped one, or else the first. The rest are dropped."""
        present = [role for role in alternatives if role in self.parts or role in self.unresolved]
        mapped = [role for role in present if role in self.mapping]
        if len(mapped) > 1:
            self.problem(f"{listed(mapped)} are mapped, and they say the same thing. Keep one.")
        chosen = next(iter(mapped or present), None)
        for role in set(present) - {chosen}:
            self.drop(role)
        return chosen

    def drop(self, role: str) -> None:
        """Treat a role as having no column."""
        self.parts.pop(role, None)
        self.unresolved.pop(role, None)

    def drop_unless_mapped(self, role: str) -> None:
        """Leave a role's column among the other columns, where a bad cell refuses no file, unless it was mapped."""
        if role not in self.mapping:
            self.drop(role)

    def drop_if_text(self, optional_numbers: Iterable[str]) -> None:
        """Drop each unmapped numeric role whose column holds only words, such as a `level` of county or state."""
        for role in optional_numbers:
            if role in self and role not in self.mapping:
                text = as_text(self.raw.cells[self.column(role)])
                if not text.str.contains("[0-9]").any() and not is_missing(text).all():
                    self.warn(f"column '{self.column(role)}' holds words, so it was not taken as the {role}.")
                    self.drop(role)

    def require(self, role: str) -> None:
        """Add a problem if the role has no column."""
        if role not in self.parts and role not in self.unresolved:
            self.problem(
                f"there is no column '{role}', {self.roles[role].meaning}. Name one with --column {role}=NAME"
                f"{self.columns_hint()}."
            )

    def columns_hint(self) -> str:
        """A list of the table's columns to end a message with, or "" if an earlier problem has listed them."""
        said = f"; the columns are {listed(self.raw.cells.columns, 30)}"
        return "" if any(said in problem for problem in self.problems) else said

    def problem(self, text: str) -> None:
        """Add an error, which `raise_problems` will raise with the others."""
        self.problems.append(f"{self.raw.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.raw.name}: {text}")

    def assume(self, text: str) -> None:
        """Add a warning that is also stored, since the file does not state something that the numbers depend on."""
        self.warn(text)
        self.assumed.append(text[0].upper() + text[1:])

    def rows(self, index: pd.Index) -> str:
        """The file's rows for `index` in words, as in "rows 2 and 5"."""
        return rows_named(self.raw.rows_in_file(index).unique())

    def refuse(self, wrong: pd.Series, column: str, fault: str, cure: str) -> None:
        """Add a problem for each of the first few `wrong` cells of `column`, and one for all the rest."""
        rows = wrong.index[wrong]
        for row in rows[:_MOST_REPEATS]:
            cell = as_text(self.raw.cells.loc[[row], column]).iloc[0] if column in self.raw.cells else ""
            value = f"'{shortened(cell)}'" if cell else "the value"
            self.problems.append(f"{self.raw.place(row, column)}: {value} {fault}. {cure}.")
        if len(rows) > _MOST_REPEATS:
            self.problem(f"column '{column}' has the same problem in {self.rows(rows[_MOST_REPEATS:])}.")

    def raise_problems(self) -> None:
        """Raise one InputError with all the problems so far, if there are any."""
        if problems := [*(text for texts in self.unresolved.values() for text in texts), *self.problems]:
            raise InputError(dict.fromkeys(problems))

    def blank(self) -> pd.Series:
        """A column of empty text."""
        return pd.Series("", self.raw.cells.index, dtype="str")

    def incomplete(self, role: str) -> pd.Series:
        """Which rows have a blank in any part of the role's label."""
        return pd.concat([label_of(self.raw, part) == "" for part in self.parts[role]], axis=1).any(axis=1)

    def text(self, role: str, *, required: bool = False) -> pd.Series:
        """A role's labels, with their parts joined; blank if it has no column. If `required`, a blank is a problem."""
        if role not in self:
            return self.blank()
        pieces = [label_of(self.raw, part) for part in self.parts[role]]
        for part, piece in zip(self.parts[role], pieces, strict=True):
            if required:
                self.refuse(piece == "", part.column, "is blank", f"Fill in the {role}, or remove the row")
        joined = pieces[0]
        for piece in pieces[1:]:
            joined = joined + (", " if role == "area" else "-") + piece
        if len(pieces) > 1 and joined.nunique() < len(
            pd.concat(pieces, axis=1, keys=range(len(pieces))).drop_duplicates()
        ):
            self.problem(f"different values of {self.column(role)} join into one {role}. Add a column of identifiers.")
        return joined.mask(np.logical_and.reduce([piece == "" for piece in pieces]), "")

    def category(self, text: pd.Series, column: str) -> pd.Series:
        """`text` with spellings that differ only in case, spacing or typography replaced by their commonest."""
        counts = text.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        usual: dict[str, str] = {}
        spelt = {label: usual.setdefault(label_key(label), label) for label in counts.index}
        changed = {label: to for label, to in spelt.items() if label != to}
        if not changed:
            return text
        self.warn(f"in column '{column}', {listed(changed)} was taken as {listed(changed.values())}.")
        return text.map(spelt).astype("str")

    def warn_of_near_duplicates(self, domains: pd.Series) -> None:
        for one, other in near_duplicates(domains)[:3]:
            self.warn(f"'{one}' and '{other}' were kept as different domains. If they are one, spell them alike.")

    def groups(self) -> pd.Series:
        """Each row's group; blank if the table has no groups."""
        if "group" not in self:
            return self.blank()
        groups = self.category(self.text("group"), self.column("group"))
        if 0 < (groups == "").sum() < len(groups):
            self.warn(
                f"the group is blank in {self.rows(groups.index[groups == ''])}, which form a group of their own."
            )
        return groups

    def detect_decimal(self, roles: Iterable[str], columns: Iterable[str] = ()) -> None:
        """Set one decimal mark for the file, from the `roles` and `columns` that will be read as numbers."""
        used = [*(self.column(role) for role in roles if role in self), *columns]
        if self.options.decimal:
            return
        evident = detected_mark(self.raw, used)
        if evident:
            self.mark, self.mark_known = evident, True
            if evident == "," and self.raw.separator != ";":
                self.warn("numbers were read with a decimal comma. If that is wrong, give --decimal .")
            return
        for column in used:
            for row, value in ambiguous_numbers(self.raw, column).iloc[:1].items():
                doubt = f"{self.raw.place(row, column)}: '{value}' could have a decimal mark or a thousands separator"
                if self.raw.separator == ";" or ("," in value and self.raw.separator != ","):
                    self.problems.append(f"{doubt}. Give --decimal . or --decimal ,")
                    return
                if "," in value or self.raw.separator != ",":
                    self.warnings.append(f"{doubt}. The point was taken as the mark; see --decimal.")
                    return

    def parsed(self, column: str, *, compared: bool = False) -> Numbers:
        """A column read as numbers. Unreadable cells become problems, and doubtful ones warnings.

        A column of labels gives their codes, with a caution unless they are only to be `compared`.
        """
        if self.raw.coded(column) != column and not self._labels_are_numbers(column):
            column = self.raw.coded(column)
        check_calculated(self.raw, column)
        mark = self.options.decimal or column_mark(self.raw, column, self.mark)
        if mark != self.mark:
            self.warn(f"column '{column}' was read with '{mark}' as its decimal mark, unlike the others.")
        parsed = parse_numbers(self.raw, column, mark)
        values = parsed.values
        cure = (
            f"Correct it (the decimal mark in use is '{self.mark}'; see --decimal), or name it in --missing if it "
            "stands for a missing value"
        )
        self.refuse(parsed.unreadable, column, "is not a number", cure)
        if parsed.percent.any():
            plain = values.notna() & ~parsed.percent & (values != 0)
            self.refuse(plain, column, "has no % sign, and others in its column do", "Write them all one way")
            self.warn(f"column '{column}' has % signs, so 5% was read as 0.05.")
        if parsed.bound.any():
            bounds = self.raw.cells[column][parsed.bound]
            self.warn(
                f"column '{column}' gives only a limit, such as '{bounds.iloc[0]}', in {self.rows(bounds.index)}. "
                "Those values were taken as missing."
            )
        self._check_codes(column, values, compared=compared)
        return parsed

    def _labels_are_numbers(self, column: str) -> bool:
        """Whether a column's value labels are mostly numbers themselves, as Stata's encode leaves them."""
        labels = self.raw.value_labels[self.raw.coded(column)].values()
        return bool(looks_numeric(pd.Series(list(labels), dtype="str")).mean() > 0.5)

    def _check_codes(self, coded: str, values: pd.Series, *, compared: bool) -> None:
        """Add a problem or a warning for the values of a column that may be codes and not quantities."""
        labels, column = self.raw.value_labels.get(coded, {}), coded.removesuffix(CODES)
        if not labels and column in self._sizes_of_sample:
            return
        names = [name for name, applied in self.raw.missing.items() if applied == column]
        found = CodedColumn(
            column,
            values if self.in_use is None else values[self.in_use],
            labels,
            next(iter(names), self._name_for_missing(column)),
            tuple(code for name in names for code in self.options.missing.get(name, ())) if names else None,
        )
        if problem := found.undeclared():
            self.problem(problem)
        elif not compared and (caution := found.as_quantities(of_reports="current" in self.roles)):
            self.warn(caution)
        if caution := found.suspect(self.rows):
            self.warn(caution)

    def warn_of_categories(self, role: str, values: pd.Series) -> None:
        """Warn if a role's `values` look like bare codes of categories. `parsed` warns of labelled ones."""
        is_bare = role in self and self.raw.coded(self.column(role)) not in self.raw.value_labels
        if is_bare and (caution := category_caution(self.column(role), values)):
            self.warn(caution)

    @cached_property
    def _sizes_of_sample(self) -> set[str]:
        """The columns of weights and of numbers of respondents, in which 99 is as likely as any other number."""
        named = {self.column(role) for role in ("weight", "probability", "n") if role in self}
        return named | set(numbered_columns(self.raw, self.mapping.get("replicates") or "replicate_"))

    def _name_for_missing(self, column: str) -> str:
        """What --missing should call a column. A census's goes by its role, since the other files lack it."""
        roles = (role for role in self.parts if self.roles is CENSUS_FILE and self.column(role) == column)
        return next((role for role in roles if role in self.mapping), column)

    def numbers(self, role: str, *, signed: bool = False) -> pd.Series:
        """A role's values, or NaN if it has no column. A negative size is a problem, unless it is read as `signed`."""
        if role not in self:
            return pd.Series(np.nan, self.raw.cells.index)
        values = self.parsed(self.column(role)).values
        if self.roles[role].type == "size" and not signed:
            cure = "Correct it, or name it in --missing if it stands for a missing value"
            self.refuse(values < 0, self.column(role), "is negative", cure)
        return values

    def refuse_duplicates(self, keys: pd.DataFrame, what: str, cure: str) -> None:
        """Add a problem for each repeated row of `keys`: the period, `what`, and whatever else tells rows apart."""
        repeats = keys[keys.duplicated(keep=False) & (keys[what] != "")]
        distinct = repeats.drop_duplicates()
        for _, key in distinct.iloc[: 2 * _MOST_REPEATS].iterrows():
            rows = repeats.index[(repeats == key).all(axis=1)]
            when = f" in {key['month']}" if key["month"] else ""
            self.problems.append(f"{self.raw.name}, {self.rows(rows)}: duplicate {what} '{key[what]}'{when}. {cure}.")
        if len(distinct) > 2 * _MOST_REPEATS:
            self.problem(f"there are more duplicates: {listed(distinct[what].iloc[2 * _MOST_REPEATS :].unique())}.")
        if len(distinct):
            self._name_what_differs(repeats.index[(repeats == distinct.iloc[0]).all(axis=1)])

    def _name_what_differs(self, rows: pd.Index) -> None:
        cells = self.raw.cells
        used = {part.column for parts in self.parts.values() for part in parts}
        differing = [name for name in cells if name not in used and cells.loc[rows, name].nunique() > 1]
        for column in differing[:_MOST_LOOKED_AT]:
            values = as_text(cells[column]).unique()
            if len(values) > len(cells) / 2:
                continue
            if (dated := all(map(period_label, values))) or not holds_numbers(cells[column]):
                role = "month" if dated else "group"
                self.problem(
                    f"the duplicates differ in '{column}', which holds {listed(values)}. Keep some with --where "
                    f"{quote(f'{column}={values[0]}')}, or fit each with --column {quote(f'{role}={column}')}."
                )
