"""Codes are not quantities. The reports are made up, with equal weights, so each expected mean is a plain one."""

import io
import shlex
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import secondlook
from core.errors import InputError
from core.intake import ReadOptions, census_table, domain_table, raw_from_frame, read_table
from core.intake.values.codes import category_codes, suspect_codes
from core.presenting.page_wording import for_page
from tests.support.fixtures import FIXTURES

AGES = [20, 40, -9, 60, 30, 50, 70, -9]
REPORTS = pd.DataFrame({"domain": list("aaaabbbb"), "stratum": 1, "weight": 10.0, "age": AGES})
HAVEN = partial(secondlook.estimate, FIXTURES / "r_classes" / "classes.rda", "mean", read={"sheet": "reports"})


@pytest.fixture(params=[pyreadstat.write_dta, pyreadstat.write_sav])
def labelled(request, tmp_path):
    """Estimates the mean of a labelled column `age` in a Stata or an SPSS file."""

    def estimate(values, labels, current="age", **options):
        request.param(REPORTS.assign(age=values), tmp_path / "file", variable_value_labels={"age": labels})
        return secondlook.estimate(tmp_path / "file", "mean", columns={"current": current}, **options)

    return estimate


def means(result):
    return result.table["direct"].round(9).tolist()


def said(result):
    return " ".join(result.warnings)


def test_a_labelled_code_stops_the_command_and_both_cures_work(command):
    pyreadstat.write_dta(REPORTS, "file.dta", variable_value_labels={"age": {-9: "Refused"}})
    estimate = ("estimate", "file.dta", "--measure", "mean", "--out", "-", "--column", "current=age")
    message = command(*estimate, code=2).err
    assert "-9 ('Refused')" in message
    assert "Add 'age=-9' to 'Missing values'" in for_page(message)
    for cure, expected in (("--missing age=-9 ", [40, 50]), ("--missing age= ", [27.75, 35.25])):
        assert cure in message
        assert pd.read_csv(io.StringIO(command(*estimate, *shlex.split(cure)).out))["direct"].tolist() == expected
    assert "'aeg' is not the name of one column" in command(*estimate, "--missing", "aeg=-9", code=2).err
    assert "as COLUMN=CODE" in command(*estimate, "--missing", "age", code=2).err


def test_the_settings_name_codes_and_the_command_overrides_them(command, tmp_path):
    REPORTS.to_csv("file.csv", index=False)
    (tmp_path / "own.toml").write_text('[read]\ncolumns = {current = "age"}\nmissing = {age = [-9, 20]}')
    estimate = ("estimate", "file.csv", "--measure", "mean", "--out", "-", "--settings", "own.toml")
    for more, expected in (((), [50, 50]), (("--missing", "age=-9", "--missing", "age=70"), [40, 40])):
        assert pd.read_csv(io.StringIO(command(*estimate, *more).out))["direct"].tolist() == expected


@pytest.mark.parametrize("missing", [{"age": -9}, {"AGE": ["-9.0"]}, "age=Refused", ["current=-9,-8"]])
def test_a_code_is_named_by_number_or_label_and_a_column_by_name_or_role(labelled, missing):
    assert means(labelled(AGES, {-9: "Refused"}, missing=missing)) == [40, 50]


def test_naming_one_code_does_not_let_another_through(labelled):
    values, labels = [20, 40, -8, 0, 30, 50, 70, -9], {-9: "Refused", -8: "Don't know", 0: "Under one"}
    with pytest.raises(InputError, match=r"has -8 \(.*--missing age=-9,-8 to"):
        labelled(values, labels, missing="age=-9")
    found = labelled(values, labels, missing="age=-9,-8")
    assert means(found) == [20, 50]
    assert "read as quantities: 0 ('Under one')" in said(found)


def test_a_code_that_enters_no_estimate_or_states_its_own_number_does_not_stop(labelled):
    assert means(labelled(AGES, {-9: "Refused", 70: "70 or older"}, where="age!=-9")) == [40, 50]


@pytest.mark.parametrize("current", ["age", "age (code)"])
@pytest.mark.parametrize(("code", "label"), [(3, "Keine Angabe"), (9, "Sijui")])
def test_categories_stop_for_no_answer_and_are_otherwise_averaged_with_a_caution(labelled, current, code, label):
    values, labels = [1, 2, code, 2, 1, 1, 1, code], {1: "Owned", 2: "Rented", code: label}
    with pytest.raises(InputError, match=f"--missing age={code} to"):
        labelled(values, labels, current)
    found = labelled(values, labels, current, missing={"age": code})
    assert means(found) == [round(5 / 3, 9), 1]
    assert "1 ('Owned') and 2 ('Rented'). For the share of some, give --column 'current=age in (1)'" in said(found)


@pytest.mark.parametrize("where", ["age=2", "age=Rented", "age!=1"])
def test_rows_are_kept_by_a_code_or_by_its_label(labelled, where):
    assert labelled([1, 2, 2, 2, 1, 1, 1, 2], {1: "Owned", 2: "Rented"}, where=where).table["n"].tolist() == [3, 1]


@pytest.mark.parametrize("current", ["age in (1,2)", "age<3", "age!='Other'"])
def test_a_comparison_needs_no_caution_but_stops_for_no_answer(labelled, current):
    values, labels = [1, 2, 9, 3, 1, 3, 3, 3], {1: "Owned", 2: "Rented", 3: "Other", 9: "Refused"}
    with pytest.raises(InputError, match="--missing age=9 to"):
        labelled(values, labels, current)
    found = labelled(values, labels, current, missing="age=9")
    assert (means(found), "codes" in said(found)) == ([round(2 / 3, 9), 0.25], False)


def test_labels_that_are_numbers_are_the_values(labelled):
    assert means(labelled([1, 2, 1, 2, 3, 3, 3, 3], {1: "10", 2: "20", 3: "7.5"})) == [15, 7.5]


def test_haven_declares_missing_values_and_labels():
    expected = {"insured": [round(2 / 3, 9), round(1 / 3, 9)], "income": [15, 50], "hours": [20, 6]}
    assert {name: means(HAVEN(columns={"current": name})) for name in expected} == expected
    with pytest.raises(InputError, match="--missing age=-9"):
        HAVEN(columns={"current": "age"})
    found = HAVEN(columns={"current": "age"}, missing={"age": -9})
    assert (found.table["domain"].tolist(), means(found)) == (["Adams (1)", "Adams (2)"], [40, 50])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize("second", ["Adams", "ADAMS "])
def test_two_codes_with_one_label_stay_two_domains(load, tmp_path, write, second):
    table = pd.DataFrame({"domain": [1, 2, 3], "direct": [5, 6, 7], "se": 1})
    write(table, tmp_path / "file", variable_value_labels={"domain": {1: "Adams", 2: second, 3: "Kent"}})
    domains = load((tmp_path / "file").read_bytes()).frame["domain"].tolist()
    assert domains == ["Adams (1)", f"{second.strip()} (2)", "Kent"]


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        ("domain;direct;se\na;1,5;1\nb;-99,0;1\n", "direct=-99"),
        ("domain,direct,se\na,1.5,1\nb,refused,1\n", "direct=Refused"),
        ("domain,2023 rate,2023 se,2024 rate,2024 se\na,1.5,1,-99,1\n", "2024 rate=-99"),
        ("domain,2023 rate,2023 se,2024 rate,2024 se\na,1.5,1,-99,1\n", "rate=-99"),
    ],
)
def test_a_domain_table_takes_codes_too(load, text, missing):
    np.testing.assert_array_equal(load(text, missing=missing).frame["direct"], [1.5, np.nan])


def test_a_column_with_a_labelled_code_is_kept_as_a_covariate_only_without_it(load, tmp_path):
    table = pd.DataFrame({"domain": ["a", "b"], "direct": 1.5, "se": 1, "age": [40, -9]})
    pyreadstat.write_dta(table, tmp_path / "file", variable_value_labels={"age": {-9: "Refused"}})
    content = (tmp_path / "file").read_bytes()
    assert "age" not in load(content).frame
    np.testing.assert_array_equal(load(content, missing="age=-9").frame["age"], [40, np.nan])


def test_a_register_and_a_census_take_codes():
    options = ReadOptions(missing={"jobs": [-1], "truth": [-1]})
    table = raw_from_frame(pd.DataFrame({"domain": ["a", "b"], "direct": 1.5, "se": 1}), "table")
    register = read_table(b"domain,jobs\na,5\nb,-1\n", "register", ReadOptions())
    np.testing.assert_array_equal(domain_table(table, options, ["jobs"], (), [register]).frame["jobs"], [5, np.nan])
    census = census_table(register, ReadOptions(missing={"truth": [-1]}).for_another_file({"truth": "jobs"}))
    np.testing.assert_array_equal(census.frame["truth"], [5, np.nan])


def test_a_code_that_no_row_has_is_pointed_to():
    found = secondlook.estimate(REPORTS, "mean", columns={"current": "age"}, missing="age=9")
    assert "No row has '9' in 'age'" in said(found)
    assert "has -9 in rows 3 and 8, which was read as a number. Give --missing age=9,-9 if" in said(found)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(18, 80), 999], [999]),
        ([*range(18, 70), 98, 99], [98, 99]),
        ([*range(18, 96), *[99] * 6], [99]),
        ([*range(18, 80), -1, -8], [-8, -1]),
        ([0, 1] * 20 + [9], [9]),
        ([*range(500, 30_000, 250), *[9999] * 8], [9999]),
        ([*np.linspace(-3, 3, 30), -999], [-999]),
        ([*range(101)], []),
        ([*range(-9, 10)], []),
        ([*range(1, 8)] * 3 + [9], []),
        ([*range(500, 30_000, 250), 999], []),
    ],
)
def test_a_bare_code_is_suspect_where_it_stands_apart(values, codes):
    assert suspect_codes(pd.Series(values, dtype=float)) == codes


def test_true_quantities_are_seldom_suspect():
    rng = np.random.default_rng(1)
    draws = (lambda n: rng.lognormal(4, 1.5, n), lambda n: rng.poisson(2, n), lambda n: rng.normal(0, 20, n))
    samples = [pd.Series(draw(n), dtype=float).round() for draw in draws for n in (30, 300, 3000) for _ in range(30)]
    assert np.mean([bool(suspect_codes(sample)) for sample in samples]) < 0.03


def test_bare_categories_are_averaged_with_a_caution():
    reports = pd.DataFrame({"domain": "a", "weight": 99.0, "status": [1, 2, 3] * 4, "poor": [0, 1] * 6})
    cure = "holds only 1, 2 and 3. If those are codes of categories"
    assert cure in said(found := secondlook.estimate(reports, "mean", columns={"current": "status"}))
    assert "--column 'current=status in (1,2)'" in said(found)
    assert secondlook.estimate(reports, "mean", columns={"current": "poor"}).warnings == ()
    assert category_codes(pd.Series([*range(12)] * 5)) == []
