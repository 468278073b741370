"""Domains that are plainly the same in two tables, although their codes differ."""

from collections.abc import Iterator

import pandas as pd

from core.intake.values.identifiers import loose_keys
from core.tables.identifiers import identifiers


def evident_matches(was: pd.DataFrame, now: pd.DataFrame, gone: pd.Index, new: pd.Index) -> dict[str, str]:
    """For each of the `gone` domains of `was` that has one, the `new` domain of `now` that it evidently is.

    A pair shares something that no other row of either table has: its code but for leading zeros, case and
    typography, its label, its estimate with its variance, or its level. Both tables are indexed by domain.
    """
    found: dict[str, str] = {}
    if not (len(gone) and len(new)):
        return found
    for before, after in zip(_keys(was), _keys(now), strict=True):
        before = _unique(before).reindex(gone.difference(list(found))).dropna()
        after = _unique(after).reindex(new.difference(list(found.values()))).dropna()
        by_key = dict(zip(after, after.index, strict=True))
        found |= {domain: by_key[key] for domain, key in before.items() if key in by_key}
    return dict(sorted(found.items()))


def _keys(rows: pd.DataFrame) -> Iterator[pd.Series]:
    """What may identify each row, the surest first; missing where the row lacks it."""
    group = rows["group"] + "\n"
    code = loose_keys(identifiers(rows.index.to_series()).str.replace(r"^(\d+)\.0$", r"\1", regex=True))
    yield group + code
    yield code
    yield group + rows["area"].str.casefold().where(rows["area"] != "")
    yield group + _written(rows["direct"]) + " " + _written(rows["variance"])
    yield group + _written(rows["level"].where(rows["level"] > 0))


def _written(numbers: pd.Series) -> pd.Series:
    return numbers.map("{:.9g}".format).astype("str").where(numbers.notna())


def _unique(keys: pd.Series) -> pd.Series:
    return keys.dropna().drop_duplicates(keep=False)
