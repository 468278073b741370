"""Finding the terms, and the names of models, in a label or a sentence."""

import re
from functools import lru_cache

from core.models.catalogue import MODELS
from core.presenting.terms import TERMS, Term

Piece = tuple[str, Term | None]

_MODEL_TERMS = [Term(spec.name, f"{spec.title}. {spec.when or spec.description}") for spec in MODELS.values()]
_LABELS = {label: term for term in TERMS.values() for label in (term.name, *term.labels.split("|")) if label}
_PHRASES = {
    phrase.lower(): term
    for term in (*TERMS.values(), *_MODEL_TERMS)
    for phrase in ("" if term.everyday else term.name, *term.phrases.split("|"))
    if phrase
}
_LONGEST_FIRST = "|".join(map(re.escape, sorted(_PHRASES, key=len, reverse=True)))
# Only ASCII letters match in either case: a dotless ı would match an i, and then be no key of _PHRASES.
_FINDER = re.compile(rf"(?<![\w-])((?ai:{_LONGEST_FIRST}))s?(?![\w-])")


@lru_cache(maxsize=2048)
def split_at_terms(line: str) -> tuple[Piece, ...]:
    """The line as (text, term or None) pieces, in which the first mention of each term is a piece of its own."""
    if line in _LABELS:
        return ((line, _LABELS[line]),)
    found: list[Piece] = []
    start = 0
    for match in _FINDER.finditer(line):
        term = _PHRASES[match[1].lower()]
        if all(term is not earlier for _, earlier in found):
            found += [(line[start : match.start()], None), (match[0], term)]
            start = match.end()
    return (*found, (line[start:], None))


def meaning_in(label: str) -> str | None:
    """The meaning of the first term in `label`, if it has one."""
    return next((term.meaning for _, term in split_at_terms(label) if term), None)
