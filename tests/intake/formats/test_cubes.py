"""PX and JSON-stat files, written here from their specifications. The expected values are those written."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from core.intake import ReadOptions, read_table

PX = """CHARSET="ANSI";
CODEPAGE="windows-1250";
LANGUAGE="en";
LANGUAGES="en","pl";
TITLE="Simulated smokers; DATA=made up";
UNITS="percent";
STUB="town","year";
STUB[pl]="miasto","rok";
HEADING="statistic";
VALUES("town")="Łódź","Nowy Dwór, "
"Gdański";
VALUES[pl]("miasto")="A","B";
VALUES("year")="2022","2023";
VALUES("statistic")="Percent","Standard error";
CODES("town")="061","210";
DATA=
12.5 1.5
".." ".."
"-" 0.5
14 2;
"""
TABLE = pd.DataFrame(
    {
        "month": ["2022", "2023"] * 2,
        "domain": np.repeat(["Łódź", "Nowy Dwór, Gdański"], 2),
        "direct": [12.5, np.nan, 0, 14],
        "variance": [2.25, np.nan, 0.25, 4],
    }
)
DIMENSIONS = {
    "unit": {"category": {"label": {"PC": "All ages"}}},
    "place": {"category": {"index": {"210": 1, "061": 0}, "label": {"210": "Nowy Dwór, Gdański", "061": "Łódź"}}},
    "Tid": {"label": "year", "category": {"index": ["2022", "2023"]}},
    "what": {"category": {"index": ["P", "E"], "label": {"P": "Percent", "E": "Standard error"}}},
}
LAYOUT = {"id": list(DIMENSIONS), "size": [1, 2, 2, 2], "role": {"time": ["Tid"], "metric": ["what"]}}
VALUES = [12.5, 1.5, None, None, 0, 0.5, 14, 2]
DATASET = {"version": "2.0", "class": "dataset", **LAYOUT, "dimension": DIMENSIONS, "value": VALUES}
KEYED = 'KEYS("town")=CODES;KEYS("year")=VALUES;DATA="061","2022",12.5 1.5\n"061","2023","." "."\n'
FILES = {
    "PX": PX.encode("cp1250"),
    "PX saved again as UTF-8": PX.replace("\n", "\r\n").encode("utf-8-sig"),
    "PX with tabs and semicolons": PX.replace("12.5 1.5", "12.5\t1.5;").encode("utf-16"),
    "PX with keys": (PX[: PX.index("DATA=\n")] + KEYED + '"210","2022",0 .5\n"210","2023",14 2;').encode(),
    "JSON-stat": json.dumps(DATASET, indent=1),
    "sparse": json.dumps(DATASET | {"value": {i: one for i, one in enumerate(VALUES) if one is not None}}),
    "version 1": json.dumps({"dataset": {"dimension": DIMENSIONS | LAYOUT, "value": VALUES, "status": ["a"]}}),
    "a packed collection": gzip.compress(json.dumps({"class": "collection", "link": {"item": [DATASET]}}).encode()),
}


@pytest.mark.parametrize("how", FILES)
def test_a_cube_needs_no_options(load, how):
    pd.testing.assert_frame_equal(load(FILES[how]).frame[TABLE.columns], TABLE, check_dtype=False)


def test_codes_flags_and_other_roles_are_there_to_choose(load):
    frame = load(PX, columns={"domain": "town (code)", "area": "town"}, where="year=2022").frame
    assert frame[["domain", "area"]].to_numpy().tolist() == [["061", "Łódź"], ["210", "Nowy Dwór, Gdański"]]
    assert load(json.dumps(DATASET | {"status": {"6": "p"}})).frame["note"].tolist() == ["", "", "", "p"]
    assert load(PX.replace('"year"', '"time"'), columns={"group": "time"}).frame["group"].nunique() == 2


def test_a_single_year_is_the_period(load):
    text = PX[: PX.index("DATA=\n")].replace('"2022","2023"', '"2022"') + "DATA=1 2 3 4;"
    assert load(text).frame["month"].tolist() == ["2022", "2022"]


def test_two_places_with_one_name_stay_two(load):
    domains = load(PX.replace('"Łódź"', '"Nowy Dwór, Gdański"')).frame["domain"].unique()
    assert list(domains) == ["Nowy Dwór, Gdański (061)", "Nowy Dwór, Gdański (210)"]


def test_a_point_in_a_cube_is_always_a_decimal_point(load):
    for text in (PX, json.dumps(DATASET)):
        assert load(text.replace("12.5", "12.125"), decimal=",").frame["direct"][0] == 12.125


def test_one_of_several_data_sets_is_chosen(load, refusal):
    text = json.dumps({"first": DATASET | {"value": [1] * 8}, "second": DATASET})
    assert "'first' and 'second'. Choose one with --sheet" in refusal(text)
    assert load(text, sheet="second").frame["direct"][0] == 12.5


@pytest.mark.parametrize("seed", range(3))
def test_a_random_cube_reads_back_in_both_formats(seed):
    rng = np.random.default_rng(seed)
    labels = {f"axis {axis}": [f"é {i}" for i in rng.permutation(rng.integers(1, 5))] for axis in range(3)}
    table = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)  # the last runs fastest
    values = [None if rng.random() < 0.2 else rng.normal(0, 1e3) for _ in table.index]
    px = 'CHARSET="ANSI";STUB="axis 0","axis 1";HEADING="axis 2";'
    px += "".join(f'VALUES("{axis}")={json.dumps(own, ensure_ascii=False)[1:-1]};' for axis, own in labels.items())
    px += "DATA=" + " ".join('"..."' if value is None else repr(value) for value in values) + ";"
    dimensions = {axis: {"category": {"index": own}} for axis, own in labels.items()}
    stat = {"id": list(labels), "size": list(map(len, labels.values())), "dimension": dimensions, "value": values}
    for text in (px, json.dumps(stat)):
        raw = read_table(text.encode(), "table", ReadOptions())
        assert raw.cells[list(labels)].to_numpy().tolist() == table.to_numpy().tolist()
        np.testing.assert_array_equal(raw.stored("value"), np.array(values, float))


def vast():
    dimensions = {axis: {"category": {"index": list(map(str, range(1000)))}} for axis in "abc"}
    return json.dumps({"id": list("abc"), "size": [1000] * 3, "dimension": dimensions, "value": {}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PX[:-4], "it has 7 values where its variables need 8"),
        (PX.replace("12.5", "12,5"), "it has 9 values"),
        (PX[:200], "line 9 is neither a keyword"),
        (PX.replace('VALUES("year")', 'VALUES("month")'), "the VALUES of 'year' are missing"),
        (json.dumps(DATASET)[:-9], "line 1 is not JSON"),
        (json.dumps(DATASET | {"value": VALUES[1:]}), "it has 7 values"),
        (json.dumps(DATASET | {"value": {"-1": 3}}), "no cell -1"),
        (json.dumps(DATASET | {"size": [1, 4, 1, 2]}), "its sizes are not"),
        (json.dumps(DATASET | {"dimension": 3}), "damaged"),
        (json.dumps({"class": "collection", "link": {"item": [{"href": "table.json"}]}}), "links are not followed"),
        (vast(), "1,000,000,000 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_a_cube_that_cannot_be_read_says_why(refusal, text, words):
    assert words in refusal(text)
