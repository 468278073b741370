"""Codes keep their leading zeros, and other programs' files are read as those programs show them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from core.intake import ReadOptions, read_table
from core.intake.formats import r_objects
from core.intake.reading import streaming
from tests.support.fixtures import FIXTURES

HEADER, ROWS = ["domain", "direct", "se"], [[1001, 1.5, 0.25], [6037, 2, 0.5]]


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (pyreadstat.write_sav, {"variable_format": {"domain": "N5"}}),
        (pyreadstat.write_sav, {"variable_format": {"domain": "N5"}, "compress": True}),
        (pyreadstat.write_dta, {"variable_format": {"domain": "%05.0f"}}),
        (pyreadstat.write_xport, {"variable_format": {"domain": "Z5."}}),
    ],
)
def test_a_data_set_keeps_them_too(load, tmp_path, write, options):
    write(pd.DataFrame(ROWS, columns=HEADER), tmp_path / "file", **options)
    assert load((tmp_path / "file").read_bytes()).frame["domain"].tolist() == ["01001", "06037"]


def test_spss_gives_labels_and_declared_missing_values(load, tmp_path):
    frame = pd.DataFrame({"domain": [1, 2], "direct": [5, 99], "se": 1, "month": pd.Timestamp("2024-03-01")})
    labels = {"variable_value_labels": {"domain": {1: "Añasco", 2: "Kent"}}, "missing_ranges": {"direct": [99]}}
    pyreadstat.write_sav(frame, tmp_path / "file", **labels)
    found = load((tmp_path / "file").read_bytes()).frame[["month", "domain", "direct"]].fillna(-1)
    assert found.to_numpy().tolist() == [["2024-03", "Añasco", 5], ["2024-03", "Kent", -1]]


@pytest.mark.parametrize(("file", "options"), [("table.rds", {}), ("tables.rda", {"sheet": "table"})])
def test_rs_files_give_text_factors_dates_and_gaps(load, file, options):
    frame = load((FIXTURES / "r" / file).read_bytes(), **options).frame
    assert frame[["month", "domain", "area", "n"]].to_numpy().tolist()[::2] == [
        ["2024-03", "01", "Doña Ana", 5],
        ["2024-03", "03", "", 7],
    ]
    np.testing.assert_array_equal(frame["direct"] ** 2, [2.25, np.nan, 9])


def test_rs_files_that_cannot_be_read_say_why(load, refusal, monkeypatch):
    tables = (FIXTURES / "r" / "tables.rda").read_bytes()
    assert "'table' and 'other'. Choose one with --sheet" in refusal(tables)
    assert load(tables, sheet="other", columns={"domain": "row name"}).frame["domain"].tolist() == ["x", "y", "z"]
    assert "200,000,000 rows" in refusal((FIXTURES / "r" / "vast.rds").read_bytes())
    assert "cannot be read" in refusal(b"X\n\0\0\0\3 and no more")
    monkeypatch.setattr(r_objects, "MOST_LIST_ELEMENTS", 3)
    assert "lists of more than 3 elements" in refusal(tables)


@pytest.mark.parametrize(
    ("before", "after", "streamed"),
    [("", "", True), ("\ufeff", "\n\n", True), ("Households\n\n", "", True), ("", "Source: simulated\n", False)],
)
def test_a_large_file_of_replicate_weights_reads_as_a_small_one(tmp_path, monkeypatch, before, after, streamed):
    homes = pd.read_csv(FIXTURES / "r" / "households.csv.gz").filter(regex="^[a-z]+$|^jk1_")
    (path := tmp_path / "homes.csv").write_text(before + homes.to_csv(index=False) + after)
    small = read_table(path, "homes", ReadOptions()).cells
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(streaming, "_HEAD_BYTES", 3000)
    large = read_table(path, "homes", ReadOptions()).cells
    assert (large["jk1_3"].dtype == float) == streamed
    pd.testing.assert_frame_equal(read_table(path.read_bytes(), "homes", ReadOptions()).cells, large)  # an upload
    numbers = {name: pd.to_numeric(small[name]) for name in large.select_dtypes("number")}
    pd.testing.assert_frame_equal(large, small.assign(**numbers), check_index_type=False)
