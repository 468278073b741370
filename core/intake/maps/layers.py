"""A map or a list of neighbours, matched to a domain table."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from core.errors import InputError
from core.formatting import counted, some
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import as_text
from core.intake.maps import geometry
from core.intake.maps.features import Features
from core.intake.maps.matching import best_match, domain_keys
from core.intake.reading.files import read_table
from core.tables.geography import MOST_LISTED, Geography, Layer, Match, area_key, labels_of

_MOST_NEIGHBOURS = 100  # on average; beyond it, the fit would take hours


class MatchedGeography(NamedTuple):
    """A map or neighbours that were matched to the domains, with notes on the match."""

    geography: Geography
    said: list[str]  # notes: how it was matched, then what matches on one side only


def match_map(layers: list[Features], table: pd.DataFrame, field: str | None = None) -> MatchedGeography:
    """Match a map's features to the table's domains, and find their outlines and neighbours.

    `field` names the property that identifies them. Without it, the one that matches best is taken.
    """
    best = best_match(layers, table, field)
    features, keys = best.field.features, best.field.keys
    match, shapes = Match(source=features.source, field=best.field.name, column=best.column), features.shapes.copy()
    shapes = geometry.repaired(shapes)
    usable = (keys != "").to_numpy() & ~shapely.is_missing(shapes)
    area, names = pd.factorize(keys[usable], sort=True)
    if not names.isin(best.wanted).any():
        raise InputError(
            f"No domain has an area in {features.source}. Give a map of boundaries, not of lines or points."
        )
    shapes, lean = geometry.project(geometry.merged(shapes[usable], area), names.isin(best.wanted), features.projected)
    labels = best.field.labels[usable].groupby(area).first()
    drawn = Layer(match, geometry.svg_paths(shapes).assign(lean=lean, key=names, label=labels).reset_index(drop=True))
    one, other = geometry.adjacent_pairs(shapes, features.source).T
    said = [f"The map is {match.in_words()}.", *unmatched_notes(drawn, table)]
    if len(several := labels[np.bincount(area) > 1]):
        said.append(
            f"{counted(len(several), 'area has', 'areas have')} several features, taken as parts: {listed(several)}."
        )
    if unused := int((~usable).sum()):
        said.append(f"Left out {counted(unused, 'feature')} with no shape, or no value of '{best.field.name}'.")
    return MatchedGeography(
        Geography(drawn, Layer(match, pd.DataFrame({"one": names[one], "other": names[other]}))), said
    )


def unmatched_notes(layer: Layer, table: pd.DataFrame) -> list[str]:
    """Notes on the domains that have no area on the map, and on the areas that have no domain."""
    spare = layer.table["label"][~layer.table["key"].isin(layer.keys_of(table))]
    return layer.lacking(table) + _without_domain(spare.to_numpy(), layer.match.source)


def _without_domain(labels: np.ndarray, source: str) -> list[str]:
    areas = counted(len(labels), f"area of {source} has", f"areas of {source} have")
    return [f"{areas} no domain: {some(sorted(labels), MOST_LISTED)}."] if len(labels) else []


def read_pairs(source: Path | bytes, name: str) -> RawTable:
    """The raw table in a file of pairs of neighbours.

    Such a file often has no header. Its first row then passes for one, and `match_pairs` puts it back.
    """
    try:
        return read_table(source, name, ReadOptions())
    except InputError:
        return read_table(source, name, ReadOptions(header_row=1))


def match_pairs(raw: RawTable, table: pd.DataFrame) -> MatchedGeography:
    """Match a list of neighbours to the table's domains. The two columns that match best hold the pairs."""
    name, wanted = raw.name, domain_keys(table)
    if raw.problems:
        raise InputError(raw.problems)
    labels = pd.DataFrame({header: as_text(raw.cells[header]) for header in raw.cells}).reset_index(drop=True)
    keys = labels.apply(lambda own: own.map({label: area_key(label) for label in own.unique()})).astype("str")
    matches = {
        column: keys.apply(lambda own, ours=ours: own[own.isin(ours[ours != ""])].nunique()).nlargest(2)
        for column, ours in wanted.items()
    }
    column = max(matches, key=lambda one: matches[one].min())
    ends = matches[column]
    if len(ends) < 2 or ends.min() < max(ends.max() / 4, 1) or _is_matrix(raw, wanted[column]):
        raise InputError(
            f"{name} does not have two columns of domains, such as {listed(labels_of(table, column).unique()[:2])}. "
            "Give a row for each pair of neighbours."
        )
    headers = [header for header in labels if header in ends.index]
    pairs, given = keys[headers].to_numpy(object), labels[headers].to_numpy(object)
    if np.isin(first := [area_key(raw.spellings[header][0]) for header in headers], wanted[column]).all():
        pairs, given = np.vstack([first, pairs]), np.vstack([headers, given])  # the file has no header
    spare = np.unique(given[~pd.DataFrame(pairs).isin(set(wanted[column]) | {""}).to_numpy()])
    pairs = np.sort(pairs[(pairs != "").all(axis=1) & (pairs[:, 0] != pairs[:, 1])], axis=1)
    frame = pd.DataFrame(pairs, columns=["one", "other"], dtype="str").drop_duplicates().sort_values(["one", "other"])
    if 2 * len(frame) > _MOST_NEIGHBOURS * len(np.unique(pairs)):
        raise InputError(f"{name} gives a domain over {_MOST_NEIGHBOURS} neighbours on average. List only near ones.")
    layer = Layer(Match(source=name, field=" and ".join(headers), column=column), frame.reset_index(drop=True))
    said = [f"{name} gives {counted(len(frame), 'pair')} of neighbours in {layer.match.field}. Each counts both ways."]
    return MatchedGeography(Geography(neighbours=layer), [*said, *layer.lacking(table), *_without_domain(spare, name)])


def _is_matrix(raw: RawTable, wanted: pd.Series) -> bool:
    return sum(area_key(header) in set(wanted) for header in raw.cells) > 2


def combined(*parts: MatchedGeography) -> MatchedGeography:
    """One geography from several. Later parts win, as a list of neighbours does over those of a map."""
    geography = Geography()
    for part in parts:
        geography = replace(geography, **part.geography.layers)
    return MatchedGeography(geography, [line for part in parts for line in part.said])
