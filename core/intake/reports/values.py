"""The reports' values: a column of numbers or of Yes and No, or an expression of columns."""

import operator
import re
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import RawTable, listed, shortened
from core.intake.formats.text import as_text, label_key
from core.intake.reports.expressions import Name, Node, Operation, names_in, parsed_expression, written_column
from core.intake.reports.expressions import written_label as quoted
from core.intake.roles.columns import columns_named, one_column
from core.intake.roles.reader import RoleReader
from core.intake.values.answers import ANSWERS
from core.intake.values.numbers import holds_numbers, is_missing, parse_numbers

COMPUTED_ROLES = ("current", "previous", "weight", "probability")
# Other marks of a missing number, such as N, S and None, are more likely categories.
NO_LABEL = ("", ".", "..", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "(X)")
_LETTERS = (set[str](), {"y", "n"}, {"y"}, {"t", "f"}, {"t"})  # alone, N and F mark a value that is withheld
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = 1e-14  # relative; so that 0.6*2000 is 1200, and is not below it


def expression_in(raw: RawTable, text: str) -> Node | None:
    """The expression that `text` is; None if it is a column's name, or only a name. Raises if it cannot be parsed."""
    columns = columns_named(raw, text)
    spellings = (name for column in columns for name in (column, *raw.spellings.get(column, ())))
    if " ".join(text.split()).casefold() in map(str.casefold, spellings):
        return None
    try:
        tree = parsed_expression(text)
    except InputError as error:
        if columns or not re.search(r"[<>=*/+(`'\"]|^[0-9]", text):
            return None
        raise InputError(f"it is no column of the file, and as an expression {error}") from None
    if isinstance(tree, Name) and not tree.quoted:
        return None
    if not columns:
        return tree
    # Names match but for punctuation, so `income-tax` also finds the column income_tax.
    if names_in(tree) and all(columns_named(raw, one.name) for one in names_in(tree)):
        raise InputError(f"it could be the column '{columns[0]}'. Give that name, or put the sum in parentheses.")
    return None


def is_expression(raw: RawTable, text: str) -> bool:
    """Whether `text` is meant as an expression, be it a sound one or not."""
    try:
        return expression_in(raw, text) is not None
    except InputError:
        return True


class ValueReader:
    """Reads values for a `RoleReader`, and adds their problems to it. Only the reports `inside` a domain must have any.

    A missing value stays missing in arithmetic and in a comparison. As in R, false and missing is false, and true or
    missing is true.
    """

    def __init__(self, reader: RoleReader, inside: pd.Series) -> None:
        self.reader, self.raw, self.inside = reader, reader.raw, inside
        self.sources: dict[str, tuple[str, Node]] = {}  # by role: as it was written, and as it was parsed
        self._numbers: dict[tuple[str, bool], pd.Series] = {}
        for role in COMPUTED_ROLES:
            if (text := reader.mapping.get(role)) and (role in reader or role in reader.unresolved):
                self._claim(role, text)
            if role in reader:
                self.sources[role] = (reader.column(role), Name(reader.column(role), quoted=True))

    def _claim(self, role: str, text: str) -> None:
        """Take a role over from the reader, if it is given as an expression."""
        try:
            if (tree := expression_in(self.raw, text)) is None:
                return
            if not names_in(tree) and role in ("current", "previous"):  # more likely the heading of a year
                return
            if not names_in(tree) and role in COMPUTED_ROLES:
                self.reader.assume(f"there is no column '{text}', so that was taken as every report's {role}.")
            self.sources[role] = (text, tree)
            self.reader.drop(role)
        except InputError as error:
            self.reader.drop(role)
            self.reader.unresolved[role] = [self._refusal(role, text, error)]

    def add(self, role: str, text: str) -> None:
        """Give a further role a column, a number or an expression."""
        self.sources[role] = (text, Name(text, quoted=True))
        self._claim(role, text)
        if role in self.reader.unresolved:
            del self.sources[role]

    def __contains__(self, role: str) -> bool:
        return role in self.sources

    def written(self, role: str) -> str:
        """A role's column, or its expression as it was written."""
        return self.sources[role][0]

    def columns(self, role: str) -> list[str]:
        """The file's columns that a role's value comes from."""
        found = (self._columns_named(one.name) for one in names_in(self.sources[role][1]))
        return list(dict.fromkeys(columns[0] for columns in found if len(columns) == 1))

    def values(self, role: str, *, signed: bool = False) -> pd.Series:
        """A role's values, or NaN if it has none. A negative one is a problem, unless it is read as `signed`."""
        if role not in self:
            return self._constant(np.nan)
        text, tree = self.sources[role]
        try:
            values = self._number(tree)
        except InputError as error:
            self.reader.problems.append(self._refusal(role, text, error))
            return self._constant(np.nan)
        if not signed:
            cure = "Correct it, or name it in --missing if it stands for a missing value"
            self.reader.refuse((values < 0) & self.inside, text, "is negative", cure)
        return values

    def numbers(self, column: str, *, compared: bool = False) -> pd.Series:
        """A column as numbers, with Yes as 1 and No as 0. A labelled one that is `compared` gives its codes."""
        if (key := (column, compared)) not in self._numbers:
            answers = None if compared and self._is_labelled(column) else self._answers(column)
            self._numbers[key] = self._parsed(column, compared) if answers is None else answers
        return self._numbers[key]

    def _is_labelled(self, column: str) -> bool:
        return self.raw.coded(column) in self.raw.value_labels

    def _refusal(self, role: str, text: str, error: InputError) -> str:
        return f"{self.raw.name}: '{shortened(text)}' cannot be used for {role}: {error}"

    def _constant(self, value: float) -> pd.Series:
        return pd.Series(value, self.raw.cells.index, dtype=float)

    def _columns_named(self, name: str) -> list[str]:
        return [name] if name in self.raw.cells else columns_named(self.raw, name)

    def _column(self, node: Name) -> str:
        if node.name in self.raw.cells:
            return node.name
        try:
            return one_column(self.raw, node.name, "it")
        except InputError as error:
            raise InputError(str(error).replace(f"{self.raw.name}: ", "").replace(self.raw.name, "the file")) from None

    def _labels(self, column: str) -> pd.Series:
        """A column's text as it is compared, and NaN where it has none."""
        text = as_text(self.raw.cells[column])
        if self._is_labelled(column):  # reading its codes refuses those that may stand for no answer
            self.numbers(column, compared=True)
            coded = self.raw.coded(column)
            text = text if coded != column else self.raw.cells[column].map(self.raw.value_labels[coded]).fillna(text)
        return text.map({label: label_key(label) for label in text.unique() if label not in NO_LABEL}).astype("str")

    def _answers(self, column: str) -> pd.Series | None:
        """A column as 1 and 0 if it has only Yes, No and marks of a missing value; else None."""
        if pd.api.types.is_numeric_dtype(self.raw.cells[column]):
            return None
        found = pd.Series(self.raw.cells[column][self.inside].unique(), dtype="str")
        words = found[found.str.casefold().isin(ANSWERS)]
        others, letters = found.drop(words.index), {word.casefold() for word in words if len(word) == 1}
        if words.empty or letters not in _LETTERS or not is_missing(others).all():
            return None
        return self.raw.cells[column].map({word: ANSWERS[word.casefold()] for word in words}).astype(float)

    def _parsed(self, column: str, compared: bool) -> pd.Series:
        reader, cells = self.reader, self.raw.cells[column]
        if not self._is_labelled(column) and not holds_numbers(cells[self.inside]):
            labels = [label for label in cells[self.inside].unique() if label not in NO_LABEL]
            if not any(map(str.isdigit, "".join(labels[:20]))):
                raise InputError(
                    f"column '{column}' holds categories, such as {listed(labels, 3)}. For the share of one, write a "
                    f"condition such as {written_column(column)}={quoted(labels[0])}. Name any that stand for no "
                    "answer in --missing."
                )
        if not self.inside.all() and not pd.api.types.is_numeric_dtype(cells):
            unneeded = parse_numbers(self.raw, column, reader.mark).unreadable & ~self.inside
            reader = copy(reader)  # it shares the lists of problems and warnings
            reader.raw = replace(self.raw, cells=self.raw.cells.assign(**{column: cells.mask(unneeded, "")}))
        return reader.parsed(column, compared=compared).values

    def _number(self, node: Node) -> pd.Series:
        """A node's value in each row. True is 1, and false is 0."""
        if isinstance(node, float):
            return self._constant(node)
        if isinstance(node, str):
            raise InputError(f"the label {quoted(shortened(node))} is no number. Compare a column with it by = or in.")
        if isinstance(node, Name):
            return self.numbers(self._column(node))
        sign, (first, *others) = node.sign, node.operands
        if sign in _ARITHMETIC:
            return self._finite(_ARITHMETIC[sign], self._number(first), self._number(others[0]))
        if sign in _ORDER:
            left, right = self._code(first), self._code(others[0])
            return _known(_ORDER[sign](left, right.mask(_alike(left, right), left)), left, right)
        if sign in ("=", "!=", "in"):
            equal = self._among(first, others)
            return 1 - equal if sign == "!=" else equal
        truths = [self._truth(operand) for operand in node.operands]
        if sign == "not":
            return 1 - truths[0]
        return _any(truths) if sign == "or" else 1 - _any([1 - truth for truth in truths])

    def _finite(self, operation: Callable[[Any, Any], pd.Series], left: pd.Series, right: pd.Series) -> pd.Series:
        values = operation(left, right)
        lost = ~np.isfinite(values) & left.notna() & right.notna()
        if (wrong := lost & self.inside).any():
            raise InputError(
                f"it divides by zero or overflows in {self.reader.rows(wrong.index[wrong])}. Correct the values there, "
                "or leave those rows out with --where."
            )
        return values.mask(lost)

    def _truth(self, node: Node) -> pd.Series:
        values = self._number(node)
        if not values[self.inside].dropna().isin((0, 1)).all():
            raise InputError("and, or and not join conditions. Write each in full, as in status=1 or status=2.")
        return values

    def _code(self, node: Node) -> pd.Series:
        """A node's value in a comparison with numbers, where a labelled column stands for its codes."""
        return self.numbers(self._column(node), compared=True) if isinstance(node, Name) else self._number(node)

    def _among(self, tested: Node, listed_values: list[Node]) -> pd.Series:
        """Whether `tested` equals any of the listed values. A column is compared with a label by its labels."""
        if len(listed_values) == 1 and not self._is_column(tested) and self._is_column(listed_values[0]):
            tested, listed_values = listed_values[0], [tested]
        if not isinstance(tested, Name):
            left = self._number(tested)
            return _any([_equal(left, self._code(one)) for one in listed_values])
        column = self._column(tested)
        pairs = [self._compared(column, one) for one in listed_values]
        found = [_equal(left, right) for left, right, _ in pairs]
        absent = [value for (*_, value), equal in zip(pairs, found, strict=True) if value and not equal.any()]
        if absent:
            said = f"no report has {listed(absent)} in '{column}', which holds {self._held(column)}."
            if len(absent) == len(pairs) and not any(isinstance(one, float) for one in listed_values):
                raise InputError(f"{said} Correct the spelling.")
            self.reader.warn(said)
        return _any(found)

    def _held(self, column: str) -> str:
        return listed((label for label in as_text(self.raw.cells[column]).unique() if label), 12)

    def _is_column(self, node: Node) -> bool:
        return isinstance(node, Name) and (node.quoted or bool(self._columns_named(node.name)))

    def _compared(self, column: str, node: Node) -> tuple[pd.Series, pd.Series, str]:
        """The column and the node as the same kind of value, and the node as it is written if it is a constant."""
        own = Name(column, quoted=True)
        if isinstance(node, float | Operation):
            return self._code(own), self._number(node), f"{node:.15g}" if isinstance(node, float) else ""
        labels = self._labels(column)
        if isinstance(node, Name) and self._is_column(node):
            if not node.quoted and (labels == label_key(node.name)).any():
                both = f"{quoted(node.name)} for the label, or `{node.name}` for the column"
                raise InputError(f"'{node.name}' is both a label of '{column}' and a column. Write {both}.")
            other = self._column(node)
            if all(map(self._has_codes, (column, other))):
                return self._code(own), self._code(node), ""
            return labels, self._labels(other), ""
        label = node if isinstance(node, str) else node.name
        if label in NO_LABEL:
            raise InputError("a missing value stays missing in a comparison. Leave such rows out with --where.")
        spelt_otherwise = label.casefold() in ANSWERS and not (labels == label_key(label)).any()
        if spelt_otherwise and (answers := self._as_answers(column)) is not None:
            return answers, self._constant(ANSWERS[label.casefold()]), ""
        return labels, pd.Series(label_key(label), labels.index, dtype="str"), label

    def _has_codes(self, column: str) -> bool:
        return self._is_labelled(column) or holds_numbers(self.raw.cells[column])

    def _as_answers(self, column: str) -> pd.Series | None:
        """A column of Yes and No, or of 1 and 0, as numbers; else None."""
        if (answers := self._answers(column)) is not None:
            return answers
        parsed = parse_numbers(self.raw, column, self.reader.mark)
        known = parsed.values[self.inside].dropna()
        is_binary = len(known) and known.isin((0, 1)).all() and not parsed.unreadable[self.inside].any()
        return parsed.values if is_binary else None


def _alike(left: pd.Series, right: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(left):
        return left == right
    return (left - right).abs() <= _DIGITS * left.abs()


def _equal(left: pd.Series, right: pd.Series) -> pd.Series:
    return _known(_alike(left, right), left, right)


def _known(holds: pd.Series, left: pd.Series, right: pd.Series) -> pd.Series:
    return holds.astype(float).where(left.notna() & right.notna())


def _any(truths: list[pd.Series]) -> pd.Series:
    """1 where any is 1; else missing where any is missing; else 0."""
    return reduce(lambda one, other: (one + other).mask((one == 1) | (other == 1), 1.0), truths)
