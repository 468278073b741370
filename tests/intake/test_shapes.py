import io

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.intake import ReadOptions, domain_table, read_register, read_table
from core.intake.formats import limits
from core.tables.identifiers import with_identifiers

LONG = [["2022", "a", 1.0, 0.01], ["2022", "b", 2.0, 0.04], ["2023", "a", 3.0, 0.09], ["2023", "b", 4.0, 0.16]]


def values(table):
    return (
        table.frame.sort_values(["month", "domain"])[["month", "domain", "direct", "variance"]]
        .round(9)
        .to_numpy()
        .tolist()
    )


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "domain,rate_2022,se_2022,rate_2023,se_2023\na,1,.1,3,.3\nb,2,.2,4,.4",
        "domain,direct2023,direct2022,se2022,se2023,pop2010,pop2020\na,3,1,.1,.3,7,8\nb,4,2,.2,.4,8,9",
        "domain;Taux (2022);Erreur type (2022);Taux (2023);Erreur type (2023)\nb;2,0;0,2;4;0,4\na;1;0,1;3;0,3",
        ",2022,,2023,\ndomain,Rate,SE,Rate,SE\na,1,.1,3,.3\nb,2,.2,4,.4",
        ",Rate,,RSE %,\ndomain,2022,2023,2022,2023\na,1,3,10,10\nb,2,4,10,10",
        "domain,what,2022,2023\na,Estimate,1,3\na,SE,.1,.3\nb,SE,.2,.4\nb,Estimate,2,4",
        "unit,domain\\TIME_PERIOD\t2022 \t2023 \nValue,a\t1 \t3 p\nSE,a\t.1\t.3\nValue,b\t2 bu\t4\nSE,b\t.2\t.4",
        "year,domain,Statistics,UOM,VECTOR,VALUE,STATUS\n2022,a,Percent,%,v1,1,E\n2022,a,Standard error,pt,v2,.1,\n"
        "2022,b,Percent,%,v3,2,\n2022,b,Standard error,pt,v4,.2,\n2023,a,Percent,%,v1,3,\n"
        "2023,a,Standard error,pt,v2,.3,\n2023,b,Standard error,pt,v4,.4,\n2023,b,Percent,%,v3,4,E",
        workbook(
            Rates=[["domain", 2022, 2023], ["a", 1, 3], ["b", 2, 4]],
            **{"Standard errors": [["domain", 2023, 2022], ["b", 0.4, 0.2], ["a", 0.3, 0.1]]},
        ),
    ],
    ids=range(9),
)
def test_each_layout_gives_the_long_table_and_says_what_it_took(load, text):
    table = load(text)
    assert values(table) == LONG
    assert any("Read " in warning for warning in table.warnings)
    assert values(load(text, **table.reading.model_dump())) == LONG


def test_one_year_can_still_be_named(load):
    table = load(
        "domain,2022 rate,2022 se,2023 rate,2023 se\na,1,.1,3,.3", columns={"direct": "2023 rate", "se": "2023 se"}
    )
    assert values(table) == [["", "a", 3.0, 0.09]]


def test_a_region_called_se_is_no_statistic(load):
    assert len(load("domain,region,direct,n\na,SE,.1,50\nb,SW,.2,50").frame) == 2


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("domain,2022 rate,2022 se,2023 rate,2023 se\na,1,.1,3,.3\nb,2,.2,4,oops", "row 3, column '2023 se'"),
        ("domain,what,value\na,Rate,1\na,Standard error,.1\nb,Rate,2\nb,Standard error,-2", "row 5, column 'value'"),
        ("domain,what,value\na,Rate,1\na,Standard error,.1\na,Standard error,.2", "rows 3 and 4"),
        (
            workbook(T=[["domain", "direct"], ["a", 1], ["b", 2]], SE=[["domain", "x"], ["b", -1], ["a", 1]]),
            "sheet 'SE', row 2",
        ),
    ],
    ids=range(4),
)
def test_a_problem_names_its_place_in_the_file(refusal, content, place):
    assert place in refusal(content)


def test_a_table_that_would_grow_too_large_is_refused_first(refusal, load, monkeypatch):
    monkeypatch.setattr(limits, "MOST_DOMAIN_ROWS", 3)
    text = "domain,rate_2022,se_2022,rate_2023,se_2023\na,1,.1,3,.3\nb,2,.2,4,.4"
    assert "would have 4 rows" in refusal(text)
    assert len(load(text, where="domain=a").frame) == 2


TOWNS = 'domain,direct,se,kind,month\n01,1,1,"Town, large",Mar 2024\n02,1,1,city,Mar 2024\n13,1,1,,Apr 2024\n'


@pytest.mark.parametrize(
    ("where", "selected"),
    [
        (["kind=Town, large,CITY"], ["01", "02"]),
        (["kind=city", "kind="], ["02", "13"]),
        (["kind!=city", "month=2024-03"], ["01"]),
        (["domain[:1]=0"], ["01", "02"]),
        (["domain=2"], ["02"]),
        (["kind=city."], ["02"]),
    ],
)
def test_conditions(load, where, selected):
    assert load(TOWNS, where=where).frame["domain"].tolist() == selected


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("kind=vilage", "which holds 'Town, large', 'city'"),
        ("knd=city", "The nearest is 'kind'"),
        ("kind", "COLUMN=VALUE"),
    ],
)
def test_a_mistaken_condition_is_refused(refusal, where, said):
    assert said in refusal(TOWNS, where=where)


@pytest.mark.parametrize(
    ("ids", "direct", "named"),
    [
        (["01000", "01001", "01003", "01005", "01007", "01009"], 1, "01000"),
        (["DE", "DE1", "DE2", "DE3", "DE4", "DE5"], 1, "DE"),
        (["E92000001", *(f"E0600000{i}" for i in range(5))], 1, "E92000001"),
        (list("Zabcde"), [15, 1, 2, 3, 4, 5], "Z"),
        (list("Zabcde"), [16, 1, 2, 3, 4, 5], None),
        (["AB1", *(f"AB1{i}" for i in range(5))], 1, None),
    ],
)
def test_larger_areas_among_their_parts_are_pointed_out(load, ids, direct, named):
    said = load(pd.DataFrame({"domain": ids, "direct": direct, "se": 1})).warnings
    assert [warning.rpartition("!=")[2].strip("'.") for warning in said] == [named] * bool(named)


@pytest.fixture
def join():
    def joined(table, register, x=("pop",), **options):
        chosen = ReadOptions(**options)
        raw, other = read_table(table.encode(), "table", chosen), read_register(register.encode(), "register", chosen)
        return domain_table(raw, chosen, x, (), [other])

    return joined


def rows(table, *names):
    return with_identifiers(table.frame)[list(names)].fillna(-1).to_numpy().tolist()


def test_a_register_has_its_own_marks_names_and_zeros(join):
    table = join(
        "domain,direct,se\n01,1.5,.1\n02,2,.1\n04,2,.1", "code;pop;n;level\n2;1.234,5;9;7\n1;2.000;9;8\n3;0,5;9;9"
    )
    assert rows(table, "domain", "pop", "n", "level") == [
        ["01", 2000, -1, 8],
        ["02", 1234.5, -1, 7],
        ["04", -1, -1, -1],
        ["3", 0.5, -1, 9],
    ]
    assert "1 domain is in table but not in register: '04'." in table.warnings


def test_a_register_with_periods_is_matched_on_them(join):
    table = join(
        "month,domain,direct,se\n2023,a,1,1\n2024,a,2,1", "year,domain,pop\n2024,a,6\n2023,a,5\n2022,a,4\n2024,b,7"
    )
    assert rows(table, "month", "domain", "pop") == [["2023", "a", 5], ["2024", "a", 6], ["2024", "b", 7]]


def test_a_registers_own_domains_go_to_their_groups(join):
    by_sex = join("domain,group,direct,se\na,m,1,1\na,f,2,1", "domain,pop\na,5\nb,6")
    assert rows(by_sex, "domain", "group", "pop") == [["a", "m", 5], ["a", "f", 5], ["b", "m", 6], ["b", "f", 6]]
    regions = "domain,group,direct,se\na,N,1,1\nb,S,2,1"
    assert rows(join(regions, "domain,pop,group\na,5,N\nc,6,s"), "domain", "group")[2:] == [["c", "S"]]
    homeless = join(regions, "domain,pop\na,5\nc,6")
    assert (len(homeless.frame), "1 domain got no prediction" in " ".join(homeless.warnings)) == (2, True)


def test_a_register_does_not_bring_back_the_rows_that_were_left_out(join):
    table = join(
        "domain,kind,direct,se\nNorth,region,1,1\na,town,2,1", "domain,pop\nNorth,9\na,5\nb,4", where="kind=town"
    )
    assert rows(table, "domain") == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("register", "said"),
    [
        ("domain,pop\na,1\na,2", "register, rows 2 and 3: duplicate domain 'a'"),
        ("domain,pop\nx,1", "No row of register matches"),
        ("domain,pop\na,many\nb,1\nc,2", "register, row 2, column 'pop'"),
        ("name,pop\nx,1", "--join-column domain=NAME"),
    ],
)
def test_a_register_that_cannot_be_joined_says_why(join, register, said):
    with pytest.raises(secondlook.InputError, match=said):
        join("domain,direct,se\na,1,1", register)


def test_the_api_takes_paths_conditions_and_joins(tmp_path):
    frame = pd.DataFrame({"domain": list("abcdefg"), "direct": np.arange(7.0), "moe": 1.959964, "kind": [1] * 6 + [2]})
    frame.to_csv(tmp_path / "t.csv", sep=";", index=False)
    register = pd.DataFrame({"domain": list("abcdefgh"), "x": [0, 1, 3, 2, 4, 5, 9, 9]})
    options = {"x": "x", "where": {"kind": 1}, "join": register, "moe_level": 0.95}
    table = secondlook.fit(tmp_path / "t.csv", "fh-reml", read={"separator": ";"}, **options).table
    pd.testing.assert_frame_equal(table, secondlook.fit(frame, "fh-reml", **options).table)
    assert table["domain"].tolist() == list("abcdefh")
    np.testing.assert_allclose(table["variance"][:6], 1)
