"""Every kind of workbook is read as a spreadsheet program shows it. The expected values are those written."""

import re

import numpy as np
import pytest

from core.errors import InputError
from core.intake import ReadOptions, read_table, sheets_of
from core.intake.formats import limits
from tests.support.fixtures import FIXTURES
from tests.support.workbooks import WRITERS, Cell, by_xlsxwriter, edited, ods, xls, xlsb

HEADER = ["domain", "direct", "se"]
SHEET = "xl/worksheets/sheet1.xml"
every_kind = pytest.mark.parametrize("written", WRITERS)


@every_kind
def test_a_code_keeps_the_zeros_that_it_shows(load, written):
    rows = [[], [None, *HEADER], [None, Cell(1001, "00000"), 1.5, 0.25], [None, Cell(6037, "00000"), 2, 0.5]]
    assert load(written(rows)).frame[["domain", "direct"]].to_numpy().tolist() == [["01001", 1.5], ["06037", 2]]


@every_kind
@pytest.mark.parametrize(("code", "decimal"), [("0%", None), ("0.0%;[Red]-0.0%", ",")])
def test_a_cv_that_is_formatted_as_a_percent_is_not_divided_twice(load, written, code, decimal):
    rows = [["domain", "direct", "cv_percent"], ["a", 800, Cell(0.125, code)], ["b", 200, Cell(0.25, code)]]
    assert load(written(rows), decimal=decimal).frame["variance"].tolist() == [100**2, 50**2]


@every_kind
def test_a_percent_beside_an_error_in_points_is_refused(load, refusal, written):
    def rows(code, direct):
        return [HEADER, ["a", Cell(direct, code), 1.5], ["b", Cell(2 * direct, code), 2]]

    assert "only one of 'direct' and 'se' has % signs" in refusal(written(rows("0.00%", 0.125)))
    assert load(written(rows('0.0"%"', 12.5))).frame["direct"].tolist() == [12.5, 25]  # that sign is only a label


@every_kind
def test_an_error_is_never_a_number(load, refusal, written):
    def rows(error):
        return [HEADER, ["a", 1, 1], ["b", error, 1], ["c", 0, 1]]

    np.testing.assert_array_equal(load(written(rows("#N/A"))).frame["direct"], [1, np.nan, 0])
    for error in ("#DIV/0!", "#NAME?"):
        assert f"row 3, column 'direct': '{error}' is not a number" in refusal(written(rows(error)))


@pytest.mark.parametrize("error", ["#WERT!", "#¡DIV/0!", "Fehler:502"])
def test_nor_is_it_in_another_language(refusal, error):
    content = ods([HEADER, ["a", 1, 1], ["b", "#N/A", 1]])
    assert f"'{error}' is not" in refusal(
        edited(content, "content.xml", lambda xml: xml.replace(b"#N/A", error.encode()))
    )


@every_kind
def test_a_formula_that_was_never_calculated_is_refused_where_it_is_used(load, refusal, written):
    content = written([[*HEADER, "twice"], ["a", 1, 1, 2], ["b", 3, 1, Cell(None, formula="B3*2")], ["c", 2, 1, 4]])
    assert "The formulas in row 3 have no saved result" in load(content).warnings[0]
    for use in ({"columns": {"direct": "twice"}}, {"columns": {"group": "twice"}}, {"numeric": ["twice"]}):
        assert re.search("row 3, column 'twice': .* no saved result.* recalculate", refusal(content, **use))


@pytest.mark.parametrize("written", [by_xlsxwriter, ods, xlsb])
def test_a_saved_result_is_read(load, written):
    assert load(written([HEADER, ["a", 1, 1], ["b", Cell(2.5, formula="B2*2.5"), 1]])).frame["direct"][1] == 2.5


def test_every_cell_of_an_array_formula_lacks_its_result():
    content = by_xlsxwriter([HEADER, ["a", Cell(None, formula="C2:C3"), 1], ["b", 0, 1], ["c", 0, 1]])
    content = edited(content, SHEET, lambda xml: xml.replace(b"<f>", b'<f t="array" ref="B2:B3">'))
    assert (read_table(content, "table", ReadOptions()).cells["direct"] == "0").tolist() == [False, False, True]


@every_kind
def test_a_merged_label_is_that_of_each_of_its_rows(load, written):
    rows = [
        [*HEADER, "year", "group"],
        ["a", 1, 1, Cell(2023, rows=2), Cell(7, "000", rows=5)],
        ["b", 2, 1, None, None],
        ["a", 3, 1, Cell(2024, rows=3), None],
        ["b", 4, 1, None, None],
        [None] * 5,
    ]
    table = load(written(rows))
    assert table.frame["month"].tolist() == ["2023", "2023", "2024", "2024"]
    assert set(table.frame["group"]) == {"007"}
    assert "was given to each, as 2023 was to rows 2 and 3" in table.warnings[0]


def test_a_merged_code_is_the_domain_of_each_report(command, tmp_path):
    rows = [[unit, None if unit % 3 else Cell(101 + unit // 3, rows=3), 10, unit] for unit in range(6)]
    (tmp_path / "reports.xlsx").write_bytes(by_xlsxwriter([["unit", "domain", "weight", "current"], *rows]))
    lines = command("estimate", "reports.xlsx", "--measure", "mean", "--out", "-").out.splitlines()
    assert [line.split(",")[1:5:3] for line in lines[1:]] == [["101", "1.0"], ["102", "4.0"]]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_what_libreoffice_calculated_and_saved(kind):
    raw = read_table(FIXTURES / "workbooks" / f"calculated.{kind}", "table", ReadOptions())
    assert raw.cells.to_dict("list") == {
        "domain": ["001", "002", "003"],
        "year": ["2024"] * 3,
        "percent": ["12.345%", "0%", "-50%"],
        "labelled": ["12.5", "0.5", "7"],
        "formula": ["0", "", "0"],
        "error": ["#N/A", "#DIV/0!", "1"],
    }


def test_cells_need_no_references_and_tags_may_have_prefixes(load):
    def terse(xml):
        xml = re.sub(rb' r="\w+"', b"", xml).replace(b"xmlns=", b"xmlns:x=")
        return re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml)

    content = by_xlsxwriter([["domain", "direct", "cv_percent"], ["a", 8, Cell(0.25, "0%")], ["b", 2, Cell(1, "0%")]])
    assert load(edited(content, SHEET, terse)).frame["variance"].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"<table:table-row", b'<table:table-row table:number-rows-repeated="90000"', "merges more than 500 cells"),
        (b"<table:table-cell", b'<table:table-cell table:number-columns-repeated="9000"', "merges more than 500 cells"),
        (b"<text:p>", b'<text:p><text:s text:c="2000000"/>', "more than 1 MB of text"),
        (
            b"</table:table-row",
            b'<table:table-cell table:number-columns-repeated="999999"/>' * 2 + b"</table:table-row",
            "empty cells",
        ),
    ],
)
def test_an_ods_file_is_measured_before_it_is_opened(monkeypatch, old, new, words):
    content = edited(ods([HEADER, ["a", 1, 1]]), "content.xml", lambda xml: xml.replace(old, new))
    monkeypatch.setattr(limits, "MOST_WORKBOOK_CELLS", 900_000)
    monkeypatch.setattr(limits, "MOST_REPEATED_CELLS", 500)
    monkeypatch.setattr(limits, "MOST_REPEATED_TEXT", 1 << 20)
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    assert sheets_of(content, "table") == []
    with pytest.raises(InputError, match=words):
        read_table(content, "table", ReadOptions())


@pytest.mark.parametrize("written", [by_xlsxwriter, xls, xlsb])
def test_one_long_text_in_many_cells_or_a_far_off_cell_is_refused(refusal, monkeypatch, written):
    monkeypatch.setattr(limits, "MOST_REPEATED_TEXT", 1 << 20)
    monkeypatch.setattr(limits, "MOST_WORKBOOK_CELLS", 10_000)
    assert "more than 1 MB of text" in refusal(written([HEADER, *[["long " * 6000, 1, 1]] * 40]))
    assert "more than 1 MB of text" in refusal(written([HEADER, [Cell("long " * 6000, rows=40), 1], *[[None, 1]] * 39]))
    assert "reaches row 101 and column 101" in refusal(written([HEADER, *[[]] * 99, [None] * 100 + [1]]))


def test_the_empty_rows_that_close_an_ods_sheet_cost_nothing(load):
    rest = (
        b'<table:table-row table:number-rows-repeated="1048574">'
        b'<table:table-cell table:number-columns-repeated="16384"/></table:table-row></table:table>'
    )
    content = edited(ods([HEADER, ["a", 1, 1]]), "content.xml", lambda xml: xml.replace(b"</table:table>", rest))
    assert len(load(content).frame) == 1
