"""Uploading a map, or a list of neighbours, for a domain table."""

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from core.intake import maps
from core.tables.geography import Geography
from pages.parts.loading import uploads
from pages.parts.shared import markup


def geography(table: pd.DataFrame, stored: Geography, key: str) -> Geography:
    """Uploaders for a map and for neighbours. Returns the uploads, matched to `table`; `stored` is the survey's own."""
    with st.expander("Map and neighbours", key=f"geography-{key}"):
        for kind, layer in stored.layers.items():
            markup.quiet(f"The survey's {kind}: {layer.match.in_words()}.")
        left, right = st.columns(2)
        label = "A map: GeoJSON, a zipped shapefile or a GeoPackage"
        boundaries = left.file_uploader(label, key=f"map-{key}", max_upload_size=maps.MOST_BYTES >> 20)
        pairs = right.file_uploader("Or neighbours: pairs, a matrix or a GAL file", key=f"pairs-{key}")
        if not (boundaries or pairs):
            return Geography()
        domains = (key, int(pd.util.hash_pandas_object(table[["month", "group", "domain", "area"]]).sum()))
        parts = [_map(boundaries, table, domains)] if boundaries else []
        parts += [_pairs(pairs, table, domains)] if pairs else []
        found, (first, *rest) = maps.combined(*parts)
        markup.notice("warning" if rest else "good", first, rest)
    return found


def _pairs(file: UploadedFile, table: pd.DataFrame, domains: object) -> maps.MatchedGeography:
    key = (file.file_id, domains)
    return uploads.cached("pairs", key, lambda: maps.match_pairs(maps.read_pairs(file.getvalue(), file.name), table))


def _map(file: UploadedFile, table: pd.DataFrame, domains: object) -> maps.MatchedGeography:
    layers = uploads.cached("features", file.file_id, lambda: maps.read_features(file.getvalue(), file.name))
    field = st.selectbox(
        "The property that names the domains",
        maps.possible_fields(layers),
        None,
        key=f"map-key-{file.file_id}",
        placeholder="Detect",
        help="Type FIRST+SECOND to join two.",
        accept_new_options=True,
        width=360,
    )
    return uploads.cached("map", (file.file_id, field, domains), lambda: maps.match_map(layers, table, field))
