"""Domains as messages name them: by label and group, and by identifier only where those do not tell them apart."""

from collections.abc import Iterable

import pandas as pd

from core.tables.identifiers import identifiers


def domain_names(rows: pd.DataFrame, domains: Iterable[str]) -> list[str]:
    """Each of `domains` as in "Ohio (Mining)", or "Ohio (Mining, 39-10)" if another of `rows` reads the same.

    `rows` has `area` and `group`, by domain. A domain without a label, or that `rows` lacks, goes by its identifier.
    """
    if not (keys := list(domains)):
        return []
    code = identifiers(rows.index.to_series())
    label = rows["area"].where(rows["area"] != "", code)
    alike = pd.DataFrame({"label": label, "group": rows["group"]}).duplicated(keep=False)
    parts = pd.DataFrame({"label": label, "group": rows["group"], "code": code.where(alike & (code != label), "")})
    names = []
    for key, (name, *details) in zip(keys, parts.reindex(keys).fillna("").to_numpy().tolist(), strict=True):
        within = ", ".join(detail for detail in details if detail and detail != name)
        names.append(f"{name} ({within})" if within else name or key)
    return names


def domain_name(rows: pd.DataFrame, domain: str) -> str:
    """One domain, as `domain_names` names it."""
    return domain_names(rows, [domain])[0]
