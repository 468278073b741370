"""Parsing expressions of columns, such as `income<1200` and `weight*members`, into trees. Nothing is executed."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from core.errors import InputError

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")
_MOST_TOKENS, _DEEPEST = 2000, 40
_SPELLINGS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "−": "-", "×": "*", "&": "and", "|": "or"}
_KEYWORDS = ("and", "or", "not", "in")
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?![\w.])
    | (?P<word>[^\W\d][\w.]*)
    | (?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*")
    | (?P<column>`(?:[^`]|``)+`)
    | (?P<sign><=|>=|==|!=|<>|[-+*/()<>=,&|≠≤≥−×])
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Name:
    """A column's name. Unless it is `quoted`, it may instead be a label that a column is compared with."""

    name: str
    quoted: bool = False


@dataclass(frozen=True)
class Operation:
    """A sign or a keyword with its operands. `in` has the tested value first, and then the listed ones."""

    sign: str
    operands: tuple["Node", ...]


Node: TypeAlias = float | str | Name | Operation  # a str is a label


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parsed_expression(text: str) -> Node:
    """The tree of an expression. Raises InputError, whose message says what is wrong and how to write it."""
    parser = _Parser(text)
    tree = parser.either()
    if parser.next.kind == "end":
        if _depth_exceeds(tree, _DEEPEST):
            raise InputError("it has too many steps. Work out a part of it in a column of the file.")
        return tree
    if parser.next.text == ",":
        raise InputError("it has a comma outside a list. Write numbers as 1200.5, and lists as status in (1, 2).")
    raise parser.unexpected("a sign such as < or *")


def names_in(node: Node) -> list[Name]:
    """The names in a tree, from left to right."""
    if isinstance(node, Operation):
        return [name for operand in node.operands for name in names_in(operand)]
    return [node] if isinstance(node, Name) else []


def written_column(name: str) -> str:
    """A column's name as an expression has it: between backticks, unless it is one plain word."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) and name.lower() not in _KEYWORDS else _between("`", name)


def written_label(label: str) -> str:
    """A label as an expression has it."""
    return _between('"' if "'" in label else "'", label)


def _between(quote: str, text: str) -> str:
    return f"{quote}{text.replace(quote, 2 * quote)}{quote}"


def _depth_exceeds(node: Node, most: int) -> bool:
    return isinstance(node, Operation) and (not most or any(_depth_exceeds(one, most - 1) for one in node.operands))


def _tokens(text: str) -> list[_Token]:
    """The tokens of `text`, and one for its end. Words that follow each other are one name."""
    tokens, place, text = list[_Token](), 0, text.rstrip()
    while place < len(text):
        if not (found := _TOKEN.match(text, place)):
            raise InputError(
                f"it cannot be read from '{text[place:].strip()[:20]}' on. Put a label between quotes, and an unusual "
                "name of a column between backticks."
            )
        kind, place = str(found.lastgroup), found.end()
        token = _Token(kind, found[kind], found.start(kind))
        if kind == "sign" or (kind == "word" and token.text.lower() in _KEYWORDS):
            token = _Token("sign", _SPELLINGS.get(token.text, token.text.lower()), token.start)
        elif kind == "word" and tokens and tokens[-1].kind == "word":
            start = tokens.pop().start
            token = _Token("word", text[start:place], start)
        tokens.append(token)
        if len(tokens) > _MOST_TOKENS:
            raise InputError("it is too long. Work out a part of it in a column of the file.")
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """Recursive descent. From the loosest to the tightest: or, and, not, comparisons, + and −, * and /, a sign."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.place, self.depth = text, _tokens(text), 0, 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def take(self, *signs: str) -> str | None:
        """The next token if it is one of `signs`, which is then passed."""
        if self.next.kind != "sign" or self.next.text not in signs:
            return None
        self.place += 1
        return self.tokens[self.place - 1].text

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected(f"'{sign}'")

    def unexpected(self, wanted: str) -> InputError:
        where = "at its end" if self.next.kind == "end" else f"before '{self.text[self.next.start :][:20]}'"
        return InputError(f"it lacks {wanted} {where}. Write it as income<1200, status in (1, 2) or weight*members.")

    def nested(self, part: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise InputError("it is nested too deeply. Work out a part of it in a column of the file.")
        node = part()
        self.depth -= 1
        return node

    def series(self, operand: Callable[[], Node], *signs: str) -> Node:
        node = operand()
        while sign := self.take(*signs):
            node = Operation(sign, (node, operand()))
        return node

    def either(self) -> Node:
        return self.series(lambda: self.series(self.negation, "and"), "or")

    def negation(self) -> Node:
        return Operation("not", (self.nested(self.negation),)) if self.take("not") else self.comparison()

    def comparison(self) -> Node:
        """A sum, a comparison of two, a range such as 18<=age<65, or a test of membership."""
        left = self.sum()
        if self.take("not"):
            self.expect("in")
            return Operation("not", (self.membership(left),))
        if self.take("in"):
            return self.membership(left)
        if not (sign := self.take(*COMPARISONS)):
            return left
        first = Operation(sign, (left, middle := self.sum()))
        if sign[0] in "<>" and (second := self.take(sign[0], f"{sign[0]}=")):
            return Operation("and", (first, Operation(second, (middle, self.sum()))))
        return first

    def membership(self, tested: Node) -> Node:
        self.expect("(")
        operands = [tested, self.signed()]
        while self.take(","):
            operands.append(self.signed())
        self.expect(")")
        return Operation("in", tuple(operands))

    def sum(self) -> Node:
        return self.series(lambda: self.series(self.signed, "*", "/"), "+", "-")

    def signed(self) -> Node:
        if not self.take("-"):
            return self.atom()
        operand = self.nested(self.signed)
        return -operand if isinstance(operand, float) else Operation("-", (0.0, operand))

    def atom(self) -> Node:
        if self.take("("):
            node = self.nested(self.either)
            self.expect(")")
            return node
        kind, text, _ = self.next
        if kind in ("sign", "end"):
            raise self.unexpected("a column or a number")
        self.place += 1
        if kind == "word":
            if self.next[:2] == ("sign", "("):
                raise InputError(f"it has no functions, such as {text}(). If that is a column, put it in backticks.")
            return Name(text)
        if kind == "number":
            if math.isinf(float(text)):
                raise InputError(f"{text[:20]} is too large a number. Correct it.")
            return float(text)
        inner = text[1:-1].replace(2 * text[0], text[0])
        return Name(inner, quoted=True) if kind == "column" else inner
