import bz2
import gzip
import io
import subprocess
import sys
import zipfile

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from core.errors import InputError
from core.intake import ReadOptions, domain_table, load_domain_table, raw_from_frame
from core.intake.formats import limits

HEADER = ["domain", "direct", "se"]


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_encodings(sample, load, assert_is_sample, encoding):
    table = load(sample.to_csv(index=False).encode(encoding))
    assert_is_sample(table)
    assert any("--encoding" in warning for warning in table.warnings) != encoding.startswith("utf")


def test_a_given_encoding_is_used_and_checked(load, refusal):
    content = "domain,direct,se\nŁódź,1,1\n".encode("cp1250")
    assert load(content, encoding="cp1250").frame["domain"][0] == "Łódź"
    assert "line 2" in refusal(content, encoding="utf-8")
    assert "no encoding" in refusal(content, encoding="klingon")


@pytest.mark.parametrize(
    "how",
    [
        {"sep": "\t"},
        {"sep": "|"},
        {"sep": " "},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "decimal": ","},
        {"decimal": ","},
        {"quoting": 1},
        {"lineterminator": "\r"},
        {"lineterminator": "\r\r\n"},
        {"lineterminator": "\n\n"},
    ],
    ids=str,
)
def test_separators_and_line_ends(sample, load, assert_is_sample, how):
    assert_is_sample(load(sample.to_csv(index=False, **how)))


def test_a_declared_separator_keeps_row_numbers(load):
    assert load("sep=;\ndomain;direct;se\na;1;1\n").frame["row"].tolist() == [3]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda text: zipped(**{"B1-Data.csv": text, "B1-Table-Notes.txt": "Notes"})]
)
def test_compressed(sample, load, refusal, assert_is_sample, pack):
    packed = pack(sample.to_csv(index=False).encode())
    assert_is_sample(load(packed))
    assert "cut short" in refusal(packed[:-30])


def test_workbook_under_a_sheet_of_notes(sample, load, assert_is_sample):
    notes = pd.DataFrame({"About": ["Simulated", "By"], "What": ["data", "us"]})
    assert_is_sample(load(workbook(Notes=notes, Data=sample.assign(month=pd.to_datetime(sample["month"])))))


def test_two_sheets_of_tables_need_a_choice(sample, load, refusal, assert_is_sample):
    content = workbook(March=sample[:6], Both=sample)
    assert "'March' and 'Both'. Choose one with --sheet" in refusal(content)
    assert_is_sample(load(content, sheet="both"))


def test_a_workbook_is_read_as_it_is_shown(load, refusal):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADER, "group", "broken"])
        sheet.write_column(1, 0, [6037, 36061, 1001], book.add_format({"num_format": "00000"}))
        sheet.write_column(1, 1, [1.234, "2,5", "(X)"])
        sheet.write_column(1, 2, [1, 1, 1])
        sheet.merge_range(1, 3, 3, 3, "Mining")
        sheet.write_formula(1, 4, "=1/0", value="#DIV/0!")
    frame = load(buffer.getvalue()).frame
    assert frame["domain"].tolist() == ["06037", "36061", "01001"]
    assert frame["direct"].tolist()[:2] == [1.234, 2.5]
    assert set(frame["group"]) == {"Mining"}
    assert "row 2, column 'broken': '#DIV/0!' is not a number" in refusal(buffer.getvalue(), numeric=["broken"])


@pytest.mark.parametrize("month", [pd.to_datetime, lambda months: pd.PeriodIndex(months, freq="M"), pd.Categorical])
def test_parquet(sample, load, assert_is_sample, month):
    typed = sample.assign(month=month(sample["month"])).astype({"direct": "float32"}).set_index("domain")
    assert_is_sample(load(typed.to_parquet()))


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_monthly_dates_labels_and_single_precision(sample, load, assert_is_sample, version):
    buffer = io.BytesIO()
    typed = sample.assign(month=pd.to_datetime(sample["month"]), domain=pd.Categorical(sample["domain"]))
    typed.astype({"direct": "float32"}).to_stata(buffer, convert_dates={"month": "tm"}, version=version)
    assert_is_sample(load(buffer.getvalue()))


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_sas7bdat])
def test_sas_with_monthly_dates(sample, tmp_path, assert_is_sample, write):
    days = (pd.to_datetime(sample["month"]) - pd.Timestamp("1960-01-01")).dt.days
    write(sample.assign(month=days), tmp_path / "table", variable_format={"month": "MONYY7."})
    assert_is_sample(load_domain_table(tmp_path / "table", ReadOptions()))


def test_a_frame_with_any_types():
    frame = pd.DataFrame({"direct": [1.5, "N", None], "se": pd.array([1, 2, None], "Int64")})
    raw = raw_from_frame(frame.set_axis(pd.Index([1001.0, 1003.0, 1005.0], name="domain")), "frame")
    table = domain_table(raw, ReadOptions()).frame
    assert table["domain"].tolist() == ["1001", "1003", "1005"]
    assert table["direct"].count() == table["variance"].count() == 1


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"domain,direct,se\n", "no rows"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x01", "not a table"),
        (b"PAR1 and no more", "Parquet"),
        (b"<stata_dta><header>", "Stata"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (b'domain,direct,se\n"a,1,1\nb,2,2\nc",3,3\n', "row 2: a quotation mark"),
        (b'domain,direct,se\na,1,1\n"b,2,2\nc,3,3\n', "row 3: a quotation mark"),
    ],
)
def test_what_is_no_table_is_refused(refusal, content, words):
    assert words in refusal(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv cannot be read"):
        load_domain_table(tmp_path / "absent.csv", ReadOptions())


def test_input_past_the_limits_is_refused(refusal, monkeypatch):
    assert "at most 5,000 are read" in refusal("a," * 6000 + "\n" + "1," * 6000)
    assert "at most 5,000,000 are read" in refusal("domain,direct,se\n" + "a,1,1\n" * 5_000_001)
    monkeypatch.setattr(limits, "MOST_BYTES", 1 << 20)
    assert "more than 1 MB" in refusal(gzip.compress(b"a,1,1\n" * 1_000_000))


def test_readers_are_imported_only_when_needed():
    heavy = "{'python_calamine', 'pyreadstat', 'charset_normalizer', 'scipy', 'streamlit'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, core.intake; assert not {heavy} & set(sys.modules)"], check=True
    )
