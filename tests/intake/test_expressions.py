"""Expressions of the reports' columns. The expected values were worked out by eye, or by pandas in the test."""

import io
import random

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import secondlook
from core import intake
from core.errors import InputError
from core.intake.reports.expressions import written_column, written_label
from core.intake.reports.values import ValueReader
from core.intake.roles.reader import RoleReader
from core.tables.inputs import REPORT_FILE

NAN = np.nan
FILE = b"""weight,income,line,status,job,insured,owner,hh.size,net pay,a<b,a,b,income_tax,tax
10,900,1000,1,Employed,Yes,TRUE,2,5,7,1,2,11,1
20,1200,1000,2,Not in work,no,FALSE,3,6,8,2,1,12,2
30,,1000,3,Pupil,NA,FALSE,1,7,9,3,3,13,3
40,1500,2000,NA,,YES,,4,8,10,4,5,14,4
"""
RAW = intake.read_table(FILE, "homes.csv", intake.ReadOptions())


def read(text, raw=RAW):
    reader = RoleReader(raw, intake.ReadOptions(columns={"current": text}), REPORT_FILE)
    reader.require("current")
    values = ValueReader(reader, pd.Series(True, raw.cells.index)).values("current", signed=True)
    reader.raise_problems()
    return values, reader.warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("income<1200", [1, 0, NAN, 0]),
        ("income <= 0.1*3*4000", [1, 1, NAN, 0]),
        ("income < 0.1*3*4000", [1, 0, NAN, 0]),
        ("INCOME≥line", [0, 1, NAN, 0]),
        ("1000<=income<1500", [0, 1, NAN, 0]),
        ("status in (1,2)", [1, 1, 0, NAN]),
        ("status not in (1, 2)", [0, 0, 1, NAN]),
        ("status!=3", [1, 1, 0, NAN]),
        ("job=employed", [1, 0, 0, NAN]),
        ("job in ('Not in work', Pupil)", [0, 1, 1, NAN]),
        ("status=3 or income<1000", [1, 0, 1, NAN]),
        ("status=1 and income<1000", [1, 0, 0, 0]),
        ("not insured", [0, 1, NAN, 0]),
        ("insured", [1, 0, NAN, 1]),
        ("owner", [1, 0, 0, NAN]),
        ("owner = yes & insured == 1", [1, 0, 0, NAN]),
        ("income/hh.size - 2*-a", [452, 404, NAN, 383]),
        ("a-b-1", [-2, 0, -1, -2]),
        ("net pay + `a<b`", [12, 14, 16, 18]),
        ("a<b", [7, 8, 9, 10]),
        ("(a<b)", [1, 0, 0, 1]),
        ("a=b", [0, 0, 1, 0]),
        ("(income-tax)", [899, 1198, NAN, 1496]),
    ],
)
def test_an_expression_gives_its_values(text, expected):
    np.testing.assert_array_equal(read(text)[0], expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("incme<1200", "no column 'incme'.*nearest is 'income'"),
        ("income<1,200", "Write numbers as 1200.5"),
        ("income<", "lacks a column or a number at its end"),
        ("log(income)", "no functions"),
        ("__import__('os').getcwd()", "cannot be read from"),
        ("job=Employd", "no report has 'Employd' in 'job', which holds 'Employed'"),
        ("job", "holds categories.*job='Employed'"),
        ("status=1 or 2", "Write each in full"),
        ("income/(a-b)+1/(a-1)", "divides by zero or overflows in row 2"),
        ("income-tax", "could be the column 'income_tax'"),
        ("-income", "could be the column 'income'"),
        ("status=NA", "stays missing"),
        ("2011", "no column '2011'"),
        ("(" * 500 + "a" + ")" * 500, "nested too deeply"),
        ("a" + "+a" * 900, "too many steps"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_expression_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_code_that_no_report_has_is_a_warning():
    assert "no report has '12' in 'status'" in read("status in (1, 12)")[1][0]


def test_a_labelled_column_compares_by_code_or_by_label(tmp_path):
    rows = pd.DataFrame({"status": [1, 2, 3, NAN], "insured": [1, 2, 2, 1], "weight": [1, 2, 3, 4]}, dtype=float)
    labels = {"status": {1: "Employed", 2: "Unemployed", 3: "Inactive"}, "insured": {1: "Yes", 2: "No"}}
    pyreadstat.write_sav(rows, path := tmp_path / "people.sav", variable_value_labels=labels)
    raw = intake.read_table(path, path.name, intake.ReadOptions())
    for text in ("status in (1,2)", "status<3", "status in (Employed, 'unemployed')", "status in (1, Unemployed)"):
        np.testing.assert_array_equal(read(text, raw)[0], [1, 1, 0, NAN])
    for text in ("insured", "insured=1", "insured=Yes"):
        np.testing.assert_array_equal(read(text, raw)[0], [1, 0, 0, 1])


@pytest.mark.parametrize(
    ("current", "column"), [("status in (1,2)", "status"), ("status!=Inactive", "status"), ("income<900", "income")]
)
def test_a_refusal_is_not_compared_as_if_it_were_an_answer(tmp_path, current, column):
    rows = pd.DataFrame({"status": [1, 2, 3, -9], "income": [100, 200, 2000, -9], "weight": [1, 2, 3, 4]}, dtype=float)
    labels = {"status": {1: "Employed", 2: "Unemployed", 3: "Inactive", -9: "Refused"}, "income": {-9: "Refused"}}
    pyreadstat.write_sav(rows, path := tmp_path / "people.sav", variable_value_labels=labels)
    with pytest.raises(InputError, match=f"--missing {column}=-9"):
        secondlook.estimate(path, "mean", columns={"current": current})
    result = secondlook.estimate(path, "mean", columns={"current": current}, missing=f"{column}=-9")
    assert result.table.at[0, "direct"] == 0.5
    assert "quantities" not in " ".join(result.warnings)


@pytest.mark.parametrize("name", ["it's", 'say "no"', "both ' and \"", "a`b", "in", "2011", "x.y z"])
def test_any_name_and_label_can_be_written(name):
    raw = intake.raw_from_frame(pd.DataFrame({name: [name, "other"]}), "homes")
    assert read(f"{written_column(name)} in ({written_label(name)})", raw)[0].tolist() == [1, 0]


def test_conditions_answers_and_weights_for_persons_give_weighted_shares():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"domain": rng.choice(["a", "b"], 60), "weight": rng.integers(50, 400, 60)})
    rows = rows.assign(members=rng.integers(1, 8, 60), spending=rng.integers(100, 999, 60), line=400)
    rows["poor"] = rows["spending"] < rows["line"]
    rows["answer"], persons = rows["poor"].map({True: "Yes", False: "No"}), rows["weight"] * rows["members"]
    population = persons.groupby(rows["domain"]).sum()
    for current in ("spending<line", "poor", "answer"):
        table = secondlook.estimate(rows, "mean", columns={"current": current, "weight": "weight*members"}).table
        np.testing.assert_allclose(table["direct"], persons[rows["poor"]].groupby(rows["domain"]).sum() / population)
        assert table["population"].tolist() == population.tolist()


def test_an_expression_reads_columns_with_the_files_decimal_comma(tmp_path):
    (path := tmp_path / "homes.csv").write_text("gewicht;einkommen\n1,5;1199,50\n2,5;1200,50\n")
    table = secondlook.estimate(path, "mean", columns={"current": "einkommen<1200.25", "weight": "gewicht*2"}).table
    assert table.loc[0, ["direct", "population"]].tolist() == [1.5 / 4, 8]


_PIECES = [
    *pd.read_csv(io.BytesIO(FILE)).columns,
    *"+-*/()()<>=,&|012'\"`",
    *("<=", ">=", "==", "!=", "and", "or", "not", "in", ".5", "1e308", "1e999", "Yes", "Pupil", "NA", "'x'", "`a`"),
    *("", " ", "\n", "\0", "\\", "²", "٣", "é", "\ud800", "{a}", "%s", "**", "[0]", ";", "lambda", "a.__class__"),
]


def _well_formed(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(["income", "status", "insured", "a", "b", "0", "1"] * 4 + ["job", "1e308", "'Pupil'", "No"])
    one, other = (_well_formed(rng, depth - 1) for _ in range(2))
    sign = rng.choice(["+", "-", "*", "/", "<", ">=", "=", "!=", "and", "or"])
    return rng.choice([f"({one} {sign} {other})"] * 5 + [f"(not {one})", f"-{one}", f"({one} in ({other}, 1))"])


@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.slow)])
def test_random_text_gives_a_value_or_a_clear_error_and_nothing_else(count):
    rng, problems, evaluated = random.Random(count), [], 0
    for turn in range(count):
        pieces = rng.choices(_PIECES, k=rng.randint(1, 7))
        noise = "".join(chr(rng.randrange(0x2500)) for _ in range(5))
        text = (rng.choice(["", " "]).join(pieces), noise + pieces[0], _well_formed(rng, 2))[turn % 3]
        try:
            values = read(text)[0]
        except InputError as error:
            problems += error.problems
        else:
            evaluated += 1
            assert (values.dtype, len(values), np.isinf(values).any()) == (float, 4, False), text
    assert [problem for problem in problems if not (problem.startswith("homes.csv") and problem.endswith("."))] == []
    assert count / 10 < evaluated < count / 2
