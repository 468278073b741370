import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.intake.values.period_labels import checked_period_label


def table(values, separator=","):
    frame = pd.DataFrame({"domain": [f"d{i}" for i in range(len(values))], "direct": values, "se": 9})
    return frame.to_csv(index=False, sep=separator)


def dated(months, **columns):
    return pd.DataFrame({"month": months, "domain": range(len(months)), "direct": 1, "se": 1, **columns})


@pytest.mark.parametrize(
    ("written", "separator", "expected"),
    [
        (["1,234.5", "12,345", "1,234,567"], ",", [1234.5, 12345, 1234567]),
        (["1.234,5", "12.345", "7"], ";", [1234.5, 12345, 7]),
        (["1\u00a0234,5", "12 345"], ";", [1234.5, 12345]),
        (["1'234.5", "1,23,456"], ";", [1234.5, 123456]),
        (["1,234", "0,5"], "\t", [1.234, 0.5]),
        (["1.234", "6.038e-05"], ";", [1.234, 6.038e-05]),
        (["−2.5", "+3", ".5", "1E3", "$1,200", "-$4", "12.5(P)"], ",", [-2.5, 3, 0.5, 1000, 1200, -4, 12.5]),
    ],
)
def test_numbers(load, written, separator, expected):
    assert load(table(written, separator)).frame["direct"].tolist() == expected


@pytest.mark.parametrize(("written", "separator"), [("1.234", ";"), ("1,234", ";"), ("1,234", "\t")])
def test_a_number_that_reads_two_ways_needs_the_decimal_mark(load, refusal, written, separator):
    text = table([written, "7"], separator)
    assert f"row 2, column 'direct': '{written}' could have" in refusal(text)
    assert {load(text, decimal=mark).frame["direct"][0] for mark in ".,"} == {1.234, 1234}


def test_thousands_in_a_comma_file_are_read_and_said(load):
    loaded = load(table(["1,234", "7"]))
    assert loaded.frame["direct"][0] == 1234
    assert "--decimal" in loaded.warnings[0]


def test_one_column_may_keep_another_mark_if_it_is_unmistakable(load):
    loaded = load("domain;direct;variance\na;1,5;0.25\nb;2,5;2.5e-05\nc;3,5;1\n")
    assert loaded.frame["variance"].tolist() == [0.25, 2.5e-05, 1]


@pytest.mark.parametrize("wrong", ["1,23", "1.2.3", "abc", "1٣", "inf", "1e999", "(4.5)", "584.9-", "#REF!"])
def test_what_is_no_number_is_named(refusal, wrong):
    assert f"'{wrong}'" in refusal(table(["1.5", "2.5", wrong]))


def test_marks_of_missing_values(load):
    marks = [".", "..", "N", "NA", "n/a", "(X)", "(D)", "*****", "**", "-", "—", "null", ".A", ":", "-555555555"]
    direct = load(table(["1", *marks, "-666666666.0", "-999,999,999"])).frame["direct"]
    assert direct.count() == 1


def test_a_limit_is_no_estimate(load):
    loaded = load(table(["51234", "250,000+", "2,500-"]))
    assert loaded.frame["direct"].count() == 1
    assert loaded.frame["note"].tolist() == [
        "",
        *(f"the source gives only a limit, {x}" for x in ("250,000+", "2,500-")),
    ]


def test_a_likely_code_for_missing_is_pointed_to(load):
    assert "-999 in row 3" in load(table(["1", "-999"])).warnings[0]


def test_percent_signs(load, refusal):
    frame = load("domain,direct,se\na,12.5%,2%\n").frame
    assert (frame["direct"][0], frame["variance"][0]) == (0.125, pytest.approx(0.0004))
    assert "units may differ" in refusal("domain,direct,moe\na,12.5%,±1.2\n")


def test_spellings_of_a_month(load):
    spellings = ["2024-03", "2024-3", "Mar 2024", "MARCH 2024", "Mar. 2024", "202403", "202403.0", "2024M03", "2024m3"]
    spellings += ["2024/03/31", "20240301", "03/2024", "2024-03-01T00:00:00Z", "01MAR2024", "01MAR2024:00:00:00"]
    spellings += ["March 12, 2024", "2024 Mar", "Mar-24", "3/1/2024", "3/1/24 0:00", "45352", "Mar 2024(P)"]
    assert set(load(dated(spellings)).frame["month"]) == {"2024-03"}


@pytest.mark.parametrize(
    ("written", "label"),
    [("M03", "2024-03"), ("3", "2024-03"), ("March", "2024-03"), ("Q02", "2024-Q2"), ("M13", "2024")],
)
def test_a_year_with_its_period(load, written, label):
    for name in ("month", "period"):
        assert load(dated([written], year=2024).rename(columns={"month": name})).frame["month"][0] == label


def test_a_year_alone_dates_a_table_only_if_domains_recur(load):
    assert load("year,domain,direct,se\n2019,a,1,1\n2020,a,2,1\n").frame["month"].tolist() == ["2019", "2020"]
    assert load("year,domain,direct,se\n1948,a,1,1\n1961,b,2,1\n", ["year"]).frame["month"].tolist() == ["", ""]


def test_the_order_of_day_and_month(load, refusal):
    assert load(dated(["3/12/2024", "4/30/2024"])).frame["month"].tolist() == ["2024-03", "2024-04"]
    firsts = load(dated(["01/03/2024", "01/04/2024"]))
    assert firsts.frame["month"].tolist() == ["2024-03", "2024-04"]
    assert "--date-order" in firsts.warnings[0]
    assert "'3/12/2024' could have the month or the day first" in refusal(dated(["3/12/2024"]))
    assert load(dated(["3/12/2024"]), date_order="dmy").frame["month"][0] == "2024-12"


@pytest.mark.parametrize("wrong", ["2024-13", "2024.1", "March", "2024-02-30", "2020-2016", "45353", np.nan])
def test_what_is_no_period_is_named(refusal, wrong):
    assert "row 3, column 'month'" in refusal(dated(["2024-03", wrong]))


def test_a_period_given_as_an_option(load, refusal):
    assert load(table(["1"]), period="Q1 2019").frame["month"][0] == checked_period_label("2019Q1") == "2019-Q1"
    assert "Leave out --period" in refusal(dated(["2024-03"]), period="2024")
    with pytest.raises(InputError, match="not clearly a period"):
        checked_period_label("3/4/2024")


def test_percent_signs_on_only_some_values_are_refused(refusal):
    assert "row 2, column 'direct': '1.5' has no % sign" in refusal(table(["1.5", "12%"]))
