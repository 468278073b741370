"""Maps and lists of neighbours. The binary files were written by GDAL; a grid's true neighbours are known."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapefile

from core.errors import InputError
from core.intake.maps import features, match_map, match_pairs, read_features, read_pairs
from core.tables.geography import area_key
from tests.support import maps
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import checked_table

MAPS = FIXTURES / "maps"
TABLE = checked_table(maps.districts(4)).frame
PLAIN = maps.geojson(maps.features(4))


def placed(content, table=TABLE, field=None):
    return match_map(read_features(content, "map"), table, field)


def pairs_of(found):
    return {frozenset(pair) for pair in found.geography.neighbours.table.to_numpy()}


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name.replace("_", "."), member)
    return content.getvalue()


def part_of_shapefile(ending):
    return zipfile.ZipFile(MAPS / "utm.zip").read(f"districts/D.{ending}")


TRUE_PAIRS = {frozenset(map(area_key, pair)) for pair in maps.pairs(4).to_numpy()}
SAVED = {
    "GeoJSON": PLAIN,
    "UTF-16": PLAIN.decode().encode("utf-16"),
    "a byte-order mark": b"\xef\xbb\xbf\r\n" + PLAIN,
    "zipped GeoJSON": zipped(map_json=PLAIN, readme_txt=""),
    "in metres": MAPS / "mercator.geojson",
    "a shapefile with numeric codes": MAPS / "utm.zip",
    "only .shp and .dbf": zipped(A_SHP=part_of_shapefile("shp"), A_DBF=part_of_shapefile("dbf")),
    "a GeoPackage with a layer of points": gzip.decompress((MAPS / "layers.gpkg.gz").read_bytes()),
    "in another order": maps.geojson(maps.features(4)[::-1]),
}


@pytest.mark.parametrize("how", SAVED)
def test_however_a_map_was_saved_it_gives_the_same_neighbours_with_north_up(how):
    found = placed(SAVED[how])
    assert (pairs_of(found), len(found.said)) == (TRUE_PAIRS, 1)
    areas = found.geography.map.table.set_index("key")
    assert areas.at["101", "x"] < areas.at["104", "x"]
    assert areas.at["101", "y"] < areas.at["401", "y"]
    assert (areas["x1"] - areas["x0"]).mean() == pytest.approx((areas["y1"] - areas["y0"]).mean(), rel=0.06)


@pytest.mark.parametrize("source", [MAPS / "utm.zip", MAPS / "layers.gpkg.gz"])
def test_names_match_an_area_column_whatever_their_case_and_accents(source):
    table = TABLE.assign(area="REGION " + TABLE["domain"], domain="x" + TABLE["domain"])
    found = placed(source, table)
    assert (found.geography.map.match.column, len(found.said)) == ("area", 1)
    assert found.geography.map.table["label"][0] == "Région 0101"


@pytest.mark.parametrize(
    "properties",
    [lambda code: {"GEO_ID": f"0500000US7{code}"}, lambda code: {"county": code[2:], "state": f"7{code[:2]}"}],
)
def test_census_codes_and_codes_in_two_parts_are_found(properties):
    listed = [one | {"properties": properties(one["properties"]["code"])} for one in maps.features(4)]
    found = placed(maps.geojson(listed), TABLE.assign(domain="7" + TABLE["domain"]))
    assert (len(pairs_of(found)), len(found.said)) == (len(TRUE_PAIRS), 1)


def test_keys_keep_different_codes_apart():
    assert len({area_key(code) for code in ("1-11", "11-1", "111", "1110", "A1", "A10")}) == 6


def test_where_properties_disagree_it_asks():
    listed = maps.features(4)
    for one, other in zip(listed, maps.features(4)[::-1], strict=True):
        one["properties"]["old"] = other["properties"]["code"]
    with pytest.raises(InputError, match=r"'code' and 'old' could each.*--map-key"):
        placed(maps.geojson(listed))
    assert placed(maps.geojson(listed), field="OLD").geography.map.match.field == "old"
    with pytest.raises(InputError, match=r"no property 'new'\. Its properties: 'code', 'title' and 'old'"):
        placed(maps.geojson(listed), field="new")


def test_the_numbers_of_the_features_are_not_taken_for_domains_unasked():
    listed = [one | {"properties": {"fid": number + 1}} for number, one in enumerate(maps.features(4))]
    table = TABLE.assign(domain=[str(number + 1) for number in range(16)])
    with pytest.raises(InputError, match="--map-key fid"):
        placed(maps.geojson(listed), table)
    assert len(pairs_of(placed(maps.geojson(listed), table, "fid"))) == len(TRUE_PAIRS)


def test_broken_shapes_islands_and_parts_are_ordinary_and_one_sided_matches_are_listed():
    listed = maps.features(4)
    a, b, c, d, _ = maps.square(0, 0)
    listed[0]["geometry"] = {"type": "Polygon", "coordinates": [[a, c, b, d, a]]}  # a bow tie
    listed[1]["geometry"] = {"type": "Polygon", "coordinates": [[[*at, 9] for at in maps.square(0, 1)[:-1]]]}
    line = {"type": "LineString", "coordinates": maps.square(0, 2)}
    listed[2]["geometry"] = {"type": "GeometryCollection", "geometries": [listed[2]["geometry"], line]}
    listed[5] = maps.feature({"code": "0202"}, (np.array(maps.square(1, 1)) * 0.998 + [0.0415, -0.0215]).tolist())
    listed[12]["geometry"] = {"type": "Polygon", "coordinates": [[a, b]]}
    listed[13]["geometry"] = None
    listed[15] = maps.feature({"code": "0404"}, maps.square(9, 9))
    listed += [maps.feature({"code": "0101"}, maps.square(7, 7)), maps.feature({"code": "sea"}, maps.square(8, 0))]
    found = placed(maps.geojson([*listed, maps.feature(None, maps.square(0, 8))]))
    assert pairs_of(found) == {pair for pair in TRUE_PAIRS if not pair & {"401", "402", "404"}}
    assert found.said[1:] == [
        "2 domains are not in map: 0401, 0402.",
        "1 area of map has no domain: sea.",
        "1 area has several features, taken as parts: '0101'.",
        "Left out 3 features with no shape, or no value of 'code'.",
    ]


def test_areas_meet_across_the_date_line():
    listed = maps.features(4)
    for one in listed:
        ring = np.add(one["geometry"]["coordinates"][0][0], [159, 0])
        one["geometry"]["coordinates"] = [[(ring - [360 * (ring[:, 0].max() > 180), 0]).tolist()]]
    assert pairs_of(placed(maps.geojson(listed))) == TRUE_PAIRS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"domain,direct\n1,2", "is not a map"),
        (b"", "is not a map"),
        (PLAIN[:900], "line 1: the GeoJSON is damaged"),
        (b'{"type": "Topology"}', "TopoJSON"),
        (b'{"type": "FeatureCollection", "features": 3}', "damaged"),
        (b'{"a":' * 100_000, "damaged"),
        (maps.geojson([]), "no areas"),
        (maps.geojson([{"geometry": {"type": "Point", "coordinates": [1, 2]}}]), "no areas"),
        (maps.geojson([maps.feature({"code": "x"}, maps.square(0, 0))]), "No property of map matches.*code = 'x'"),
        (maps.geojson([maps.feature(None, maps.square(0, 0))]), "no property"),
        (part_of_shapefile("shp"), "Zip it together"),
        (zipped(a_shp=part_of_shapefile("shp")), r"lacks the shapefile's \.dbf"),
        (zipped(a_shp=part_of_shapefile("shp")[:700], a_dbf=part_of_shapefile("dbf")), "damaged"),
        (zipped(a_txt=""), "holds no map"),
        ((MAPS / "utm.zip").read_bytes()[:500], "damaged"),
        ((FIXTURES / "format-0002.db").read_bytes(), "not a GeoPackage"),
        (SAVED["a GeoPackage with a layer of points"][:9000], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_map_is_refused_with_a_cure(content, message):
    with pytest.raises(InputError, match=message):
        placed(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped(a_json=content)])
def test_a_file_past_the_limit_is_refused_unread(monkeypatch, pack):
    monkeypatch.setattr(features, "MOST_BYTES", 1 << 20)
    monkeypatch.delattr(json, "loads")
    with pytest.raises(InputError, match="more than 1 MB"):
        read_features(pack(PLAIN + b" " * (1 << 20)), "map")


def test_areas_on_top_of_each_other_are_refused():
    codes = [*TABLE["domain"], *map(str, range(1000, 1400))]
    with pytest.raises(InputError, match="on top of each other"):
        placed(maps.geojson([maps.feature({"code": code}, maps.square(0, 0)) for code in codes]))


def listed_pairs(frame, **saving):
    return match_pairs(read_pairs(frame.to_csv(index=False, **saving).encode(), "pairs"), TABLE)


def test_pairs_are_found_in_any_order_with_or_without_a_header():
    pairs = maps.pairs(4)
    both_ways = pd.concat([pairs, pairs.rename(columns={"a": "b", "b": "a"}), pairs.assign(b=pairs["a"])])
    for found in (
        listed_pairs(pairs),
        listed_pairs(pairs, header=False),
        listed_pairs(pairs.astype(int), sep=";"),
        listed_pairs(both_ways.assign(name="District", length=1.5)[["name", "b", "length", "a"]]),
    ):
        assert (pairs_of(found), len(found.said)) == (TRUE_PAIRS, 1)


def test_pairs_list_what_is_on_one_side_only_and_other_tables_are_refused():
    found = listed_pairs(maps.pairs(4).replace("0404", "0909"))
    assert found.said[1:] == ["1 domain is not in pairs: 0404.", "1 area of pairs has no domain: 0909."]
    with pytest.raises(InputError, match="a row for each pair"):
        listed_pairs(TABLE[["domain", "direct"]])
    with pytest.raises(InputError, match="rows and columns name different areas"):
        listed_pairs(pd.crosstab(maps.pairs(4)["a"], maps.pairs(4)["b"]).reset_index())


def matrix():
    codes, pairs = TABLE["domain"].to_numpy(object), maps.pairs(4)
    half = pd.crosstab(pairs["a"], pairs["b"]).reindex(index=codes, columns=codes, fill_value=0)
    return (half + half.T).rename_axis(index=None, columns=None)


def gal(header, numbered=False):
    linked = matrix().set_axis(range(1, 17)).set_axis(range(1, 17), axis=1) if numbered else matrix()
    lists = (f"{code} {row.sum()}\n{' '.join(map(str, row.index[row > 0]))}\n" for code, row in linked.iterrows())
    return f"{header}\n{''.join(lists)}"


NEIGHBOURS = {
    "a matrix": lambda: matrix().to_csv(index_label="code"),
    "under a title": lambda: "Neighbours\n\n" + matrix().to_csv(),
    "its columns in another order": lambda: matrix().iloc[:, ::-1].to_csv(),
    "weights with a decimal comma": lambda: (matrix() / matrix().sum()).to_csv(sep=";", decimal=","),
    "one half, with blanks": lambda: matrix().where(np.tri(16) > 0).replace(0, np.nan).to_csv(),
    "true and false": lambda: (matrix() > 0).to_csv(),
    "only a header": lambda: matrix().to_csv(index=False),
    "R's row names alone": lambda: matrix().set_axis([f"V{i + 1}" for i in range(16)], axis=1).to_csv(),
    "R's column names alone": lambda: matrix().add_prefix("X").set_axis(range(1, 17)).to_csv(),
    "R's write.table": lambda: matrix().to_csv(sep=" ", index_label=False),
    "codes saved as decimals": lambda: maps.pairs(4).astype(float).to_csv(index=False),
    "GeoDa's GAL": lambda: gal("0 16 districts CODE"),
    "PySAL's GAL, from Windows": lambda: "\ufeff" + gal("16").replace("\n", "\r\n"),
}


@pytest.mark.parametrize("how", NEIGHBOURS)
def test_however_neighbours_were_saved_they_are_the_same(how):
    found = match_pairs(read_pairs(NEIGHBOURS[how]().encode(), "pairs"), TABLE)
    assert (pairs_of(found), len(found.said)) == (TRUE_PAIRS, 1)


def test_a_gal_file_may_have_islands_and_may_number_numbered_domains():
    table = TABLE.assign(domain=[str(number + 1) for number in range(16)])
    found = match_pairs(read_pairs(gal("17\n17 0\n", numbered=True).encode(), "pairs"), table)
    assert len(pairs_of(found)) == len(TRUE_PAIRS)
    assert "just numbers its areas" in found.said[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: gal("16", numbered=True), "names its areas '1', '2'.*region.id"),
        (lambda: gal("16")[:-8], "damaged or cut short"),
        (lambda: gal("17"), "lists 16 areas, and its first line says 17"),
        (lambda: (2 - matrix() - 2 * np.eye(16)).to_csv(), "as distances would"),
        (lambda: matrix().to_csv().replace("0102,1", "0102,-1"), "row 3, column '0101': '-1' is no weight"),
    ],
)
def test_neighbours_in_doubt_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        match_pairs(read_pairs(text().encode(), "pairs"), TABLE)


@pytest.mark.parametrize(
    ("names", "encoding", "cpg", "language_byte"),
    [
        (["Città", "Åre", "Ålesund à"], "utf-8", "UTF-8", 0),  # à and Å end in bytes that are spaces in Latin-1
        (["Città", "Сочи", "Полтавах"], "utf-8", None, 87),
        (["Тверь", "Тула", "Елец"], "cp1251", None, 201),
        (["Тверь", "Тула", "Елец"], "cp866", None, 101),
        (["Łódź", "Płock", "Gdańsk"], "cp1250", "ANSI 1250", 87),
        (["Łódź", "Płock", "Gdańsk"], "iso-8859-2", "88592", 0),
        (["東京", "大阪", "京都"], "cp932", None, 19),
        (["Città", "Åre", "Évora"], "cp1252", "UTF-8", 0),
    ],
)
def test_a_shapefiles_names_are_read_in_its_encoding(names, encoding, cpg, language_byte):
    shp, dbf = io.BytesIO(), io.BytesIO()
    with shapefile.Writer(shp=shp, dbf=dbf, encoding=encoding) as writer:
        writer.field(names[0], "C", 30)
        for column, name in enumerate(names):
            writer.polyz([[[*at, 5, 7] for at in maps.square(0, column)]])
            writer.record(name)
    table = dbf.getvalue()[:29] + bytes([language_byte]) + dbf.getvalue()[30:]
    (layer,) = read_features(zipped(a_shp=shp.getvalue(), a_dbf=table, **({"a_cpg": cpg} if cpg else {})), "map")
    assert layer.properties.to_dict("list") == {names[0]: names}


@pytest.mark.parametrize("further", [lambda _: [5, 7], lambda _: [5, None], lambda place: [5, 7][: place % 3]])
def test_positions_may_have_a_height_and_a_measure(further):
    listed = maps.features(4)
    for one in listed:
        ((ring,),) = one["geometry"]["coordinates"]
        ring[:] = [[*at, *further(place)] for place, at in enumerate(ring)]
    assert pairs_of(placed(maps.geojson(listed))) == TRUE_PAIRS
