"""Identifiers that ought to match."""

import pandas as pd

from core.intake.formats.raw import listed
from core.intake.formats.text import label_key

_MOST_LISTED = 10


def unmatched_ids(left: pd.Series, right: pd.Series, left_name: str, right_name: str) -> list[str]:
    """What each side has that the other lacks, and a likely cause if there is one."""
    ours, theirs = set(left.dropna().astype(str).unique()), set(right.dropna().astype(str).unique())
    only_left, only_right = sorted(ours - theirs), sorted(theirs - ours)
    said = [
        f"{len(only):,} {'domain is' if len(only) == 1 else 'domains are'} in {here} but not in {there}: "
        f"{listed(only, _MOST_LISTED)}."
        for only, here, there in ((only_left, left_name, right_name), (only_right, right_name, left_name))
        if only
    ]
    loose = dict(zip(loosely(pd.Series(only_right, dtype="str")), only_right, strict=True))
    for key, name in zip(loosely(pd.Series(only_left, dtype="str")), only_left, strict=True):
        if key in loose:
            return [
                *said,
                f"'{name}' and '{loose[key]}' differ only in leading zeros, case or typography. Write them alike.",
            ]
    return said


def look_alikes(identifiers: pd.Series) -> list[tuple[str, str]]:
    """Pairs that differ only in leading zeros, case or typography."""
    distinct = pd.Series(identifiers.unique(), dtype="str").sort_values()
    keys = loosely(distinct)
    clashing = keys.duplicated(keep=False)
    return [(names.iloc[0], names.iloc[1]) for _, names in distinct[clashing].groupby(keys[clashing])]


def loosely(identifiers: pd.Series) -> pd.Series:
    """What is left when leading zeros, case and typography do not count."""
    return (
        identifiers.map(label_key)
        .astype("str")
        .str.replace("(^|[^0-9])0+([0-9])", r"\1\2", regex=True)
        .str.replace(r" |\.$", "", regex=True)
    )
