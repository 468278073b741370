"""Comparing domain identifiers, within a table and between two."""

import pandas as pd

from core.intake.formats.raw import listed
from core.intake.formats.text import label_key

_MOST_LISTED = 10


def unmatched_ids(left: pd.Series, right: pd.Series, left_name: str, right_name: str) -> list[str]:
    """Warnings that list the identifiers which only one side has, and a likely cause if there is one."""
    ours, theirs = set(left.dropna().astype(str).unique()), set(right.dropna().astype(str).unique())
    only_left, only_right = sorted(ours - theirs), sorted(theirs - ours)
    notes = [
        f"{len(only):,} {'domain is' if len(only) == 1 else 'domains are'} in {here} but not in {there}: "
        f"{listed(only, _MOST_LISTED)}."
        for only, here, there in ((only_left, left_name, right_name), (only_right, right_name, left_name))
        if only
    ]
    loose = dict(zip(loose_keys(pd.Series(only_right, dtype="str")), only_right, strict=True))
    for key, name in zip(loose_keys(pd.Series(only_left, dtype="str")), only_left, strict=True):
        if key in loose:
            return [
                *notes,
                f"'{name}' and '{loose[key]}' differ only in leading zeros, case or typography. Write them alike.",
            ]
    return notes


def near_duplicates(identifiers: pd.Series) -> list[tuple[str, str]]:
    """The pairs of identifiers that differ only in leading zeros, case or typography."""
    distinct = pd.Series(identifiers.unique(), dtype="str").sort_values()
    keys = loose_keys(distinct)
    clashing = keys.duplicated(keep=False)
    return [(names.iloc[0], names.iloc[1]) for _, names in distinct[clashing].groupby(keys[clashing])]


def loose_keys(identifiers: pd.Series) -> pd.Series:
    """Keys for comparing identifiers that ignore leading zeros, case, spaces and typography."""
    return (
        identifiers.map(label_key)
        .astype("str")
        .str.replace("(^|[^0-9])0+([0-9])", r"\1\2", regex=True)
        .str.replace(r" |\.$", "", regex=True)
    )
