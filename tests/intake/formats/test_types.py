"""The types of statistical files. Expected values are what each program's manual says that its format shows."""

import io
import re
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from core.intake import ReadOptions, domain_table, raw_from_frame, read_table
from core.intake.formats import variables
from core.intake.formats.text import as_text
from tests.support.fixtures import FIXTURES

R = FIXTURES / "r_classes"
CLASSES = (R / "classes.rda").read_bytes()
TABLE = pd.DataFrame({"domain": ["a", "b"], "direct": [12.5, 14.25], "se": 1.0})
DAYS = (pd.Timestamp("2024-08-15") - pd.Timestamp("1960-01-01")).days
SPSS_SECONDS = 86_400 * (pd.Timestamp("2024-08-15") - pd.Timestamp("1582-10-14")).days


def as_parquet(table, **options):
    parquet.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def test_rs_classes_read_as_r_prints_them():
    raw = read_table(CLASSES, "r", ReadOptions(sheet="classes"))
    assert {name: as_text(cells).tolist() for name, cells in raw.cells.iloc[:, 3:].items()} == {
        "berlin": ["2024-03-01", "2024-07-01", ""],
        "honolulu": ["2024-02-29", "2024-06-30", ""],
        "broken_down": ["2024-03-01", "2024-07-01", ""],
        "month": ["2024-01", "2023-12", ""],
        "quarter": ["2024-Q1", "2023-Q4", ""],
        "long": ["9007199254740993", "-250", ""],
        "heating": ["gas", "<NA>", "wood"],
        "scaled": ["-1", "0", "1"],
        "pair.low": ["1", "2", "3"],
        "pair.high": ["4", "5", "6"],
        "inner.x": ["0.5", "", "2"],
        "deferred": ["101", "", "103"],
        "latin": ["Añasco", "Coös", ""],
        "owner": ["True", "", "False"],
    }
    assert raw.cautions == ["Left out 'listed', whose cells hold several values."]


def test_a_name_that_r_repeats_has_to_be_chosen(load, refusal):
    assert "'direct #1' and 'direct #2'" in refusal(CLASSES, sheet="repeated")
    assert load(CLASSES, sheet="repeated", columns={"direct": "direct #1"}).frame["direct"][0] == 12.5


@pytest.mark.parametrize(
    ("sheet", "months", "said"),
    [
        ("midnights", ["2024-03", "2024-07", "2024-03"], "as midnights, which gives 2024-03-01"),
        ("instants", ["2024-02", "2024-03", "2024-03"], "in UTC, which gives 2024-02-29"),
    ],
)
def test_times_without_a_zone_say_how_they_were_taken(load, sheet, months, said):
    table = load(CLASSES, sheet=sheet)
    assert table.frame["month"].tolist() == months
    assert said in table.warnings[0]


def test_an_r_file_may_have_much_text_but_not_expand_without_bound(load, refusal):
    assert len(load((R / "wordy.rds").read_bytes(), where="year=2010").frame) == 1000  # of 600,000 cells of text
    assert "more than 200 MB of text" in refusal((R / "long_level.rds").read_bytes())


@pytest.mark.parametrize(
    ("write", "shown_as", "number", "label"),
    [
        (pyreadstat.write_dta, "%th", 129, "2024-H2"),
        (pyreadstat.write_dta, "%tw", 64 * 52 + 8, "2024-W09"),
        (pyreadstat.write_dta, "%-tm", 770, "2024-03"),
        (pyreadstat.write_dta, "%tmMon_CCYY", -1, "1959-12"),
        (pyreadstat.write_dta, "%-tq", 258, "2024-Q3"),
        (pyreadstat.write_dta, "%ty", 2024, "2024"),
        (pyreadstat.write_dta, "%-td", DAYS, "2024-08"),
        (pyreadstat.write_dta, "%tC", DAYS * 86_400_000 + 27_000, "2024-08"),
        (pyreadstat.write_xport, "YYQ6.", DAYS, "2024-Q3"),
        (pyreadstat.write_xport, "YYQRS8.", DAYS, "2024-Q3"),
        (pyreadstat.write_xport, "YEAR4.", DAYS, "2024"),
        (pyreadstat.write_xport, "WEEKV8.", DAYS, "2024-W33"),
        (pyreadstat.write_xport, "WORDDATE18.", DAYS, "2024-08"),
        (pyreadstat.write_sas7bdat, "DTYYQC6.", DAYS * 86_400, "2024-Q3"),
        (pyreadstat.write_sas7bdat, "DTDATE9.", DAYS * 86_400, "2024-08"),
        (pyreadstat.write_sav, "QYR8", SPSS_SECONDS, "2024-Q3"),
        (pyreadstat.write_sav, "MOYR8", SPSS_SECONDS, "2024-08"),
        (pyreadstat.write_sav, "WKYR10", SPSS_SECONDS, "2024-W33"),
    ],
)
def test_a_period_is_what_its_format_shows(load, tmp_path, write, shown_as, number, label):
    write(TABLE.assign(month=float(number)), tmp_path / "file", variable_format={"month": shown_as})
    assert load((tmp_path / "file").read_bytes()).frame["month"].tolist() == [label] * 2


@pytest.mark.parametrize(("version", "long_text"), [(114, {}), (117, {}), (117, {"convert_strl": ["area"]})])
def test_old_stata_files_take_a_code_page(load, refusal, version, long_text):
    def stata(encoding):
        words = {"Q": "Łódź".encode(encoding), "W": "Poznań".encode(encoding), "Z": "średnia".encode(encoding)}
        *towns, name = (letter * len(word) for letter, word in words.items())  # pandas writes no code page
        frame = TABLE.assign(area=towns, domain=pd.Categorical(towns)).rename(columns={"direct": name})
        frame.to_stata(buffer := io.BytesIO(), version=version, write_index=False, **long_text)
        return re.sub(rb"([QWZ])\1{3,}", lambda found: words[found[1].decode()], buffer.getvalue())

    columns = {"direct": "średnia"}
    for table in (load(stata("cp1250"), encoding="cp1250", columns=columns), load(stata("utf-8"), columns=columns)):
        assert table.frame["area"].tolist() == table.frame["domain"].tolist() == ["Łódź", "Poznań"]
        assert table.warnings == []
    assert "read as cp1252" in load(stata("cp1250"), columns={"direct": "œrednia"}).warnings[0]
    assert "is not utf-8. Give the right --encoding" in refusal(stata("cp1250"), encoding="utf-8")


def test_a_sas_file_in_a_code_page_asks_for_it(load, refusal, tmp_path):
    pyreadstat.write_xport(TABLE.assign(area="Lodz"), tmp_path / "file")
    content = (tmp_path / "file").read_bytes().replace(b"Lodz", "Łódź".encode("cp1250"))
    assert "--encoding" in refusal(content)
    assert load(content, encoding="windows-1250").frame["area"][0] == "Łódź"


def test_decimals_are_numbers_under_either_mark(load):
    frame = TABLE.assign(domain=[Decimal("12345678901234567891"), Decimal(2)], direct=[Decimal("12.500"), None])
    options = ReadOptions(decimal=",")
    for table in (load(frame.to_parquet(), decimal=","), domain_table(raw_from_frame(frame, "frame"), options)):
        assert table.frame[["domain", "direct"]].iloc[0].tolist() == ["12345678901234567891", 12.5]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.string(), {}),
        (pa.large_string(), {"row_group_size": 200}),
        (pa.string_view(), {}),
        (pa.binary(), {"store_schema": False}),
        (pa.binary(9000), {}),
        (pa.string(), {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
    ],
    ids=str,
)
def test_parquet_text_is_measured_before_it_is_expanded(load, refusal, monkeypatch, kind, options):
    frame = pd.DataFrame({"domain": range(500), "direct": 1.0, "se": 1.0})
    table = pa.table(frame).append_column("note", pa.array(["x" * 9000] * 500).cast(kind))
    content = as_parquet(table, **options)
    assert load(content).frame["note"][499] == "x" * 9000
    monkeypatch.setattr(variables, "MOST_TEXT_BYTES", 1 << 20)
    assert "more than 1 MB of text" in refusal(content)


@pytest.mark.parametrize("long_text", [True, False])
def test_so_are_statas_labels_and_long_text(refusal, monkeypatch, long_text):
    frame = pd.DataFrame({"note": pd.Categorical(["x" * 20_000] * 300)}).astype("str" if long_text else "category")
    frame.to_stata(buffer := io.BytesIO(), version=118)
    monkeypatch.setattr(variables, "MOST_TEXT_BYTES", 1 << 20)
    assert "MB of text once every cell is written out" in refusal(buffer.getvalue())


def test_parquet_lists_are_left_unread(load):
    table = load(as_parquet(pa.table(TABLE).append_column("parts", pa.array([["x"], ["y", "z"]]))))
    assert "Left out 'parts'" in table.warnings[0]
