"""Neighbours from a list of pairs, a matrix or a GAL file, matched to a domain table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.formatting import counted
from core.intake.domains.keys import without_decimals
from core.intake.formats.archives import unpacked_content
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import as_text
from core.intake.maps.gal import is_gal, read_gal
from core.intake.maps.layers import MatchedGeography, without_domain
from core.intake.maps.matching import domain_keys
from core.intake.maps.matrix import matrix_pairs
from core.intake.reading.files import read_table
from core.tables.geography import Geography, Layer, Match, PlaceColumn, area_key, labels_of

_MOST_NEIGHBOURS = 100  # on average; beyond it, the fit would take hours


class Adjacency(NamedTuple):
    """The pairs of a file that lists every area, as a matrix or a GAL file does."""

    name: str
    field: str  # where the file has its areas, in words
    pairs: pd.DataFrame


def read_pairs(source: Path | bytes, name: str) -> RawTable | Adjacency:
    """What a file of neighbours holds: the pairs of a GAL file, or else its raw table.

    A list of pairs often has no header. Its first row then passes for one, and `match_pairs` puts it back.
    """
    content = unpacked_content(source, name)
    if is_gal(content, name):
        return Adjacency(name, "its lists", read_gal(content, name))
    try:
        return read_table(content, name, ReadOptions())
    except InputError:
        return read_table(content, name, ReadOptions(header_row=1))


def match_pairs(given: RawTable | Adjacency, table: pd.DataFrame) -> MatchedGeography:
    """Match neighbours to the table's domains. In a list, the two columns that match best hold the pairs."""
    name, wanted = given.name, domain_keys(table)
    known = {key for keys in wanted.values() for key in keys} - {""}
    if isinstance(given, RawTable) and (matrix := matrix_pairs(given, known)) is not None:
        given = Adjacency(name, "its rows and columns", matrix)
    if isinstance(given, Adjacency):
        labels, field = given.pairs, given.field
        column = max(wanted, key=lambda one: _keys(labels, known)["one"].isin(set(wanted[one]) - {""}).sum())
        cautions = _check_areas(given, set(_keys(labels, known)["one"]), set(wanted[column]) - {""}, table)
    else:
        (labels, column), cautions = _listed_pairs(given, table, wanted, known), []
        field = " and ".join(labels)
    keys = _keys(labels, known)
    spare = np.unique(labels.to_numpy(object)[~keys.isin(set(wanted[column]) | {""}).to_numpy()])
    pairs = keys.to_numpy(object)
    pairs = np.sort(pairs[(pairs != "").all(axis=1) & (pairs[:, 0] != pairs[:, 1])], axis=1)
    frame = pd.DataFrame(pairs, columns=["one", "other"], dtype="str").drop_duplicates().sort_values(["one", "other"])
    if frame.empty:
        raise InputError(f"{name} gives no domain a neighbour. Give a row for each pair of neighbours.")
    if 2 * len(frame) > _MOST_NEIGHBOURS * len(np.unique(pairs)):
        raise InputError(f"{name} gives a domain over {_MOST_NEIGHBOURS} neighbours on average. List only near ones.")
    layer = Layer(Match(source=name, field=field, column=column), frame.reset_index(drop=True))
    said = [f"{name} gives {counted(len(frame), 'pair')} of neighbours in {field}. Each counts both ways.", *cautions]
    return MatchedGeography(Geography(neighbours=layer), [*said, *layer.lacking(table), *without_domain(spare, name)])


def _keys(labels: pd.DataFrame, known: set[str]) -> pd.DataFrame:
    """Each label's `area_key`, without a closing .0 unless a domain has it too."""

    def of_column(own: pd.Series) -> pd.Series:
        distinct = pd.Series(own.unique(), dtype="str")
        keys = distinct.map(area_key)
        return own.map(keys.where(keys.isin(known), without_decimals(distinct).map(area_key)).set_axis(distinct))

    return labels.apply(of_column).astype("str")


def _listed_pairs(
    raw: RawTable, table: pd.DataFrame, wanted: dict[PlaceColumn, pd.Series], known: set[str]
) -> tuple[pd.DataFrame, PlaceColumn]:
    """The two columns of a list that hold its pairs, and the column of the table that they match."""
    if raw.problems:
        raise InputError(raw.problems)
    labels = pd.DataFrame({header: as_text(raw.cells[header]) for header in raw.cells}).reset_index(drop=True)
    keys, first = _keys(labels, known), pd.DataFrame({header: raw.spellings[header][:1] for header in labels})
    matches = {
        column: keys.apply(lambda own, ours=ours: own[own.isin(ours[ours != ""])].nunique()).nlargest(2)
        for column, ours in wanted.items()
    }
    column = max(matches, key=lambda one: matches[one].min())
    ends, named = matches[column], _keys(first, known).iloc[0].isin(set(wanted[column]) - {""})
    if len(ends) < 2 or ends.min() < max(ends.max() / 4, 1) or named.sum() > 3:
        raise InputError(
            f"{raw.name} does not have two columns of domains, such as {listed(labels_of(table, column).unique()[:2])}"
            ". Give a row for each pair of neighbours, a square matrix with the domains as its header, or a GAL file."
        )
    headers = [header for header in labels if header in ends.index]
    if named[headers].all():  # the file has no header
        labels = pd.concat([first, labels], ignore_index=True)
    return labels[headers], column


def _check_areas(given: Adjacency, areas: set[str], domains: set[str], table: pd.DataFrame) -> list[str]:
    """Refuse areas that are not the domains. Areas numbered from 0 or 1 may be only positions, and get a caution."""
    numbered = any(areas == {str(first + place) for place in range(len(areas))} for first in (0, 1))
    if not areas & domains or (numbered and not domains <= areas):
        raise InputError(
            f"{given.name} names its areas {listed(given.pairs['one'].unique(), 3)}, and the domains are "
            f"{listed(labels_of(table, 'domain').unique(), 3)}. Write it with the domains' codes: choose them as "
            "GeoDa's ID variable, or give them as spdep's region.id and write with oldstyle = FALSE."
        )
    return [f"{given.name} just numbers its areas. Check that the numbers are the domains' codes."] if numbered else []
