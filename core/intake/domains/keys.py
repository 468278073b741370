"""Matching the identifiers of two files that write them differently."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from core.errors import InputError
from core.intake.values.identifiers import loose_keys

_MOST_PARTS, _MOST_PADDING = 4, 3
_BETWEEN_PARTS = "[-_/]"


def without_decimals(identifiers: pd.Series) -> pd.Series:
    """Whole numbers without the .0 of a program that saved them as decimals. In 1.0 beside 1.1 it is part of a code."""
    if identifiers.str.contains("[0-9][.,][0-9]*[1-9]").any():
        return identifiers
    return identifiers.str.replace("([0-9])[.,](?:00?|0{4,})(-|$)", r"\1\2", regex=True)  # 1.000 may be a thousand


def match_keys(identifiers: pd.Series) -> pd.Series:
    """Keys that ignore leading zeros, a closing .0, case and typography."""
    return loose_keys(without_decimals(identifiers))


def respellings(names: pd.Series, wanted: pd.Series, source: str) -> dict[str, str]:
    """For each of `names` that `wanted` writes, or would write, in another way: that spelling.

    Where only one side is in parts, as 1-1 is for 101, they are joined with the padding that matches most.
    Identifiers are matched only where that leaves no doubt. `source` names their file.
    """
    theirs, ours = (pd.Series(side.unique(), dtype="str") for side in (names, wanted))
    plain, our_plain = without_decimals(theirs), without_decimals(ours)
    best = _matches(theirs, plain, ours, our_plain) | _matches(theirs, theirs, ours, ours)
    if len(best) <= min(len(theirs), len(ours)) / 2:
        ways = [(_matches(theirs, joined, ours, our_plain), joined) for joined in _joinings(plain)]
        ways += [(_matches(theirs, plain, ours, joined), plain) for joined in _joinings(our_plain)]
        ways = sorted((way for way in ways if len(way[0]) > len(best)), key=lambda way: -len(way[0]))
        if ways:
            best, plain = ways[0]
            _check_no_rival(best, [found for found, _ in ways[1:] if len(found) == len(best)], source)
    taken = {*ours, *plain[plain.duplicated()]}
    further = zip(theirs, plain if ours.equals(our_plain) else theirs, strict=True)
    spelt = {name: to for name, to in further if taken.isdisjoint((name, to))} | best
    return {name: to for name, to in spelt.items() if to != name}


def _matches(theirs: pd.Series, as_theirs: pd.Series, ours: pd.Series, as_ours: pd.Series) -> dict[str, str]:
    """Our identifier for each of theirs, when they are compared in the spellings `as_theirs` and `as_ours`."""
    left, right = (
        side.set_axis(loose_keys(spelt)).loc[lambda keyed: ~keyed.index.duplicated(keep=False)]
        for side, spelt in ((theirs, as_theirs), (ours, as_ours))
    )
    return {name: to for name, to in zip(left, right.reindex(left.index), strict=True) if pd.notna(to)}


def _joinings(identifiers: pd.Series) -> Iterator[pd.Series]:
    """The ways to write identifiers of several parts as one that keep them distinct. Others, as a total, stay."""
    counts = identifiers.str.count(_BETWEEN_PARTS) + 1
    if identifiers.empty or not 1 < (usual := counts.mode()[0]) <= _MOST_PARTS:
        return
    first, *rest = (part for _, part in identifiers[counts == usual].str.split(_BETWEEN_PARTS, expand=True).items())
    ways = [first.str.cat(rest), first.str.cat(rest, "-")]
    bare = [part.str.replace("^0+(.)", r"\1", regex=True) for part in rest]
    longest = [part.str.len().max() for part in bare]
    for widths in product(*(range(least, least + _MOST_PADDING + 1) for least in longest)):
        ways.append(first.str.cat([part.str.zfill(width) for part, width in zip(bare, widths, strict=True)]))
    yield from (way.reindex(identifiers.index).fillna(identifiers) for way in ways if way.is_unique)


def _check_no_rival(best: dict[str, str], rivals: list[dict[str, str]], source: str) -> None:
    for rival in rivals:
        if rival != best:
            (one, to), (other, instead) = (min(a.items() - b.items()) for a, b in ((best, rival), (rival, best)))
            raise InputError(
                f"{source}: the parts of its identifiers can be joined in two ways, so that '{one}' is '{to}' or so "
                f"that '{other}' is '{instead}'. Add a column with the table's own identifiers."
            )
