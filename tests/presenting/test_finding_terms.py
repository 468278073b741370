from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.presenting.finding_terms import split_at_terms
from core.presenting.terms import TERMS, TOPICS


def found(line):
    return [(piece, term.name) for piece, term in split_at_terms(line) if term]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fh-adaptive, q = 0.05", [("fh-adaptive", "fh-adaptive"), ("q", "q")]),
        ("A higher leave-one-out score (LOO)", [("leave-one-out", "Leave-one-out")]),
        ("Sorted residuals", [("residuals", "Residual")]),
        ("Robust residual", [("Robust residual", "Robust residual")]),
        ("Direct", [("Direct", "Direct estimate")]),
        ("Each group of the queue in 2024-Q1", []),
        ("prıor ſhrinkage", []),
    ],
)
def test_the_first_mention_of_a_whole_term_is_found(line, expected):
    assert found(line) == expected


@settings(max_examples=30)
@given(st.lists(st.text(max_size=4) | st.sampled_from(sorted(TERMS))).map(" ".join))
def test_no_character_is_lost_or_added(line):
    assert "".join(piece for piece, _ in split_at_terms(line)) == line


def test_no_spelling_stands_for_two_terms_and_meanings_are_short():
    terms = [term for listed in TOPICS.values() for term in listed]
    spellings = Counter(
        spelling for term in terms for spelling in {*f"{term.name}|{term.phrases}|{term.labels}".lower().split("|")}
    )
    assert [spelling for spelling, count in spellings.items() if spelling and count > 1] == []
    assert [term.name for term in terms if len(term.meaning) > 200] == []
