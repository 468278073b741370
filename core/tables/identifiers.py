"""Keys for a domain that recurs in several groups, such as a district for each sex. Outputs show it without them."""

from collections.abc import Iterable

import pandas as pd

_BEFORE_GROUP = "\u00a0"  # a no-break space: it looks like any other, and the readers never let one into a label


def in_groups(domain: pd.Series, group: pd.Series) -> pd.Series:
    """The keys "domain (group)", which tell the same domain in different groups apart."""
    return domain + _BEFORE_GROUP + "(" + group + ")"


def identifiers(keys: pd.Series) -> pd.Series:
    """The domains' identifiers as the file gave them: their keys without the group."""
    return keys.str.replace(f"(?s){_BEFORE_GROUP}.*", "", regex=True)


def recur_in_groups(keys: pd.Series) -> bool:
    """Whether these are the keys of domains that recur in several groups."""
    return bool(keys.str.contains(_BEFORE_GROUP, regex=False).any())


def with_identifiers(table: pd.DataFrame) -> pd.DataFrame:
    """The table with identifiers in place of keys, in `domain` and `parent`."""
    return table.assign(**{name: identifiers(table[name]) for name in ("domain", "parent") if name in table})


def shared_by_groups(table: pd.DataFrame) -> bool:
    """Whether at least half of the domains recur in several groups. A few that do are more likely a slip."""
    groups = table.groupby(["month", "domain"])["group"].nunique()
    return bool((groups > 1).mean() >= 0.5)


def with_keys(table: pd.DataFrame, keys: pd.Series) -> pd.DataFrame:
    """The table with `keys` as its domains, and parents to match. A parent is sought in its child's group first."""
    if "parent" not in table or (table["parent"] == "").all():
        return table.assign(domain=keys)
    own, parent = identifiers(table["domain"]), identifiers(table["parent"])
    in_group, anywhere = dict(zip(in_groups(own, table["group"]), keys, strict=True)), dict(zip(own, keys, strict=True))
    parents = in_groups(parent, table["group"]).map(in_group).fillna(parent.map(anywhere)).fillna(parent)
    return table.assign(domain=keys, parent=parents.astype("str"))


def keyed_as(table: pd.DataFrame, earlier: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The table with the keys that `earlier` tables gave its domains, though it may hold only one of their groups."""
    known = pd.concat([table.iloc[:0], *earlier])[["domain", "group"]].drop_duplicates()
    own, was = identifiers(table["domain"]), identifiers(known["domain"])
    if (own == table["domain"]).all() and (was == known["domain"]).all():
        return table
    stored = dict(zip(in_groups(was, known["group"]), known["domain"], strict=True))
    keys = [stored.get(pair, pair) for pair in in_groups(own, table["group"])]
    return with_keys(table, pd.Series(keys, table.index, dtype="str"))
