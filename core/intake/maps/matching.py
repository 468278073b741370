"""Which of a map's properties names the domains."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import get_args

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import listed
from core.intake.maps.features import Features
from core.tables.geography import PlaceColumn, area_key, area_keys

_ENOUGH = 0.5  # of the domains, or of the features
_RIVAL = 0.9  # of the best match
_MOST_CODES = 12  # properties that are tried in pairs, as a state's code and a county's are


@dataclass(frozen=True, eq=False)
class KeyField:
    """A property of a map's features, or two joined together, that may identify the domains."""

    features: Features
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        """Its name as --map-key takes it, such as `counties:STATE+COUNTY`."""
        return ":".join(filter(None, (self.features.layer, "+".join(self.parts))))

    @cached_property
    def labels(self) -> pd.Series:
        """Its value for each feature, as the file has it."""
        first, *rest = (self.features.properties[part] for part in self.parts)
        return first.str.cat(rest) if rest else first

    @cached_property
    def keys(self) -> pd.Series:
        """Its value for each feature, normalised for matching."""
        return self.labels.map({label: area_key(label) for label in self.labels.unique()}).astype("str")

    @property
    def numbers_the_rows(self) -> bool:
        """Whether it only counts the features, from 0 or 1, and so could match numbered domains by accident."""
        return any(self.keys.tolist() == [str(first + row) for row in range(len(self.keys))] for first in (0, 1))


@dataclass(frozen=True, eq=False)
class KeyMatch:
    """One way to match a map to a table: a field of the map against a column of the table."""

    field: KeyField
    column: PlaceColumn
    wanted: pd.Series  # each domain's key

    @cached_property
    def found(self) -> pd.Series:
        """For each domain that is matched, the index of the first of its features."""
        keys = self.field.keys[self.field.keys != ""].drop_duplicates()
        return self.wanted.map(pd.Series(keys.index, keys.to_numpy())).dropna()

    @cached_property
    def score(self) -> float:
        """The number of domains matched. A name that several features bear counts a little less than a code."""
        return float((1 / self.wanted.map(self.field.keys.value_counts())[self.found.index] ** 0.01).sum())

    @property
    def is_enough(self) -> bool:
        """Whether it matches at least half of the domains, or half of the features."""
        matched = self.wanted[self.found.index].nunique()
        return len(self.found) >= _ENOUGH * len(self.wanted) or matched >= max(_ENOUGH * len(self.field.keys), 2)

    def contradicts(self, other: "KeyMatch") -> bool:
        """Whether the two use different layers, share no domain, or differ on over a tenth of those they share."""
        if self.field.features is not other.field.features:
            return True
        both = self.found.index.intersection(other.found.index)
        # Features of one area may differ in a property, so they are compared by this one's keys.
        ours, theirs = (self.field.keys[one.found[both].astype(int)].to_numpy() for one in (self, other))
        return bool(np.mean(ours != theirs) > 1 - _RIVAL) if len(both) else True


def possible_fields(layers: Sequence[Features]) -> list[str]:
    """The names of all the layers' properties, as --map-key takes them."""
    return [field.name for field in _single(layers)]


def _single(layers: Sequence[Features]) -> Iterator[KeyField]:
    return (KeyField(features, (name,)) for features in layers for name in features.properties)


def _paired(layers: Sequence[Features]) -> Iterator[KeyField]:
    for features in layers:
        codes = [name for name, values in features.properties.items() if values.str.fullmatch(r"\d+").mean() > _RIVAL]
        yield from (KeyField(features, pair) for pair in permutations(map(str, codes[:_MOST_CODES]), 2))


def _named(layers: Sequence[Features], name: str) -> list[KeyField]:
    found = []
    for features in layers:
        own = name.casefold().removeprefix(f"{features.layer}:".casefold())
        known = {str(field).casefold(): str(field) for field in features.properties}
        parts = [own] if own in known else [part.strip() for part in own.split("+")]
        found += [KeyField(features, tuple(known[part] for part in parts))] if set(parts) <= set(known) else []
    if not found:
        choices = listed(possible_fields(layers), 20) or "none"
        raise InputError(f"{layers[0].source} has no property '{name}'. Its properties: {choices}.")
    return found


def domain_keys(table: pd.DataFrame) -> dict[PlaceColumn, pd.Series]:
    """For each column that can name a place, every domain's key, from the latest period that has the domain."""
    latest = ~table.sort_values("month")["domain"].duplicated(keep="last")
    return {column: area_keys(table, column)[latest.index[latest]] for column in get_args(PlaceColumn)}


def best_match(layers: Sequence[Features], table: pd.DataFrame, name: str | None) -> KeyMatch:
    """The match by the property `name`, or else by the one that matches best. Raises InputError if that is in doubt."""
    wanted, source = domain_keys(table), layers[0].source

    def ranked(fields: Iterator[KeyField] | list[KeyField]) -> list[KeyMatch]:
        candidates = [KeyMatch(field, column, keys) for field in fields for column, keys in wanted.items()]
        return sorted((one for one in candidates if len(one.found)), key=lambda one: -one.score)

    if name:
        found = ranked(_named(layers, name))
    else:
        found = [one for one in ranked(_single(layers)) if one.is_enough]
        if all(one.field.numbers_the_rows for one in found):
            found = [one for one in ranked(_paired(layers)) if one.is_enough] or found
    if not found:
        fields = _named(layers, name) if name else list(_single(layers))
        examples = "; ".join(f"{field.name} = {listed(field.labels[:1])}" for field in fields[:8]) or "no property"
        raise InputError(
            f"No property of {source} matches the domains, such as {listed(table['domain'].unique()[:2])}, or an area "
            f"column that names each once in its group. Its first feature has {examples}. Name the property with "
            "--map-key, or two as FIRST+SECOND, or write the codes alike."
        )
    best = found[0]
    rivals = [one for one in found[1:] if one.score >= _RIVAL * best.score and best.contradicts(one)]
    if any(not name or one.field.features is not best.field.features for one in rivals):
        names = listed(dict.fromkeys(one.field.name for one in (best, *rivals)))
        raise InputError(f"In {source}, {names} could each name the domains, and they disagree. Choose with --map-key.")
    if not name and all(one.field.numbers_the_rows for one in found if one.score >= _RIVAL * best.score):
        raise InputError(
            f"In {source} only '{best.field.name}' matches the domains, and it just numbers the features. If those "
            f"numbers are the domains, say so with --map-key {best.field.name}."
        )
    return best
