"""The small inputs in tests/fixtures/cases, through the command. All are made up."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.fixtures import FIXTURES

CASES = FIXTURES / "cases"
PLAIN = pd.read_csv(CASES / "mixed_levels.csv").query("kind == 'district'").reset_index(drop=True)


@pytest.fixture
def run(command):
    def ran(name, file, *options):
        output = command(name, CASES / file, *options, "--out", "-", *(["--model", "fh-reml"] * (name == "fit")))
        table = pd.read_csv(io.StringIO(output.out), dtype={"month": str}).assign(sd=lambda t: np.sqrt(t["variance"]))
        return table, output.err

    return ran


def test_a_proportion_keeps_its_zeros(run):
    table = run("estimate", "households.csv", "--column", "current=poor", "--measure", "mean")[0]
    assert table["direct"].round(4).tolist() == [0.4695, 0.4695, 0.4190, 0.3571, 0.4679]
    said = run("estimate", "households.csv", "--column", "current=poor", "--column", "previous=one", "--column", "psu=")
    assert "give --measure mean" in said[1]


def test_units_in_no_domain_stay_in_the_design(run):
    options = ("--column", "current=poor", "--measure", "mean")
    (table, said), whole = (
        run("estimate", "households_outside_domains.csv", *options),
        run("estimate", "households.csv", *options)[0],
    )
    assert "2 of 100 reports are in no domain" in said
    assert (len(table), table["n"].sum()) == (5, 98)
    assert table["variance"].iloc[-1] == pytest.approx(whole["variance"].iloc[-1], rel=1e-12)


@pytest.mark.parametrize(
    ("file", "options", "variance"),
    [("jackknife.csv", (), 4.42e-5), ("certain_units.csv", ("--measure", "total", "--finite-population"), 207_834)],
)
def test_a_variance(run, file, options, variance):
    assert run("estimate", file, *options)[0]["variance"][0] == pytest.approx(variance, rel=1e-3)


def test_domains_cut_across_one_sample(run):
    found, said = run("estimate", "domains_across_one_sample.csv", "--measure", "total")
    told = run("estimate", "domains_across_one_sample.csv", "--measure", "total", "--column", "stratum=stratum_all")[0]
    pd.testing.assert_frame_equal(found.drop(columns="stratum_all"), told)
    assert "--column stratum=domain" in said


def test_smoothing_a_total_is_refused(command):
    options = ("--measure", "total", "--smooth-estimate", "--out", "-")
    assert "would bias a total" in command("estimate", CASES / "smoothed_total.csv", *options, code=2).err


@pytest.mark.parametrize(
    ("file", "options", "said"),
    [
        ("limits_95.csv", ("--column", "lower=LCL", "--column", "upper=UCL"), "read at 95% confidence"),
        ("lopsided_limits.csv", ("--moe-level", "0.95"), "logit scale"),
    ],
)
def test_limits_give_the_true_standard_error(run, file, options, said):
    table, printed = run("fit", file, *options)
    np.testing.assert_allclose(table["sd"], pd.read_csv(CASES / file, header=int("95" in file))["true_se"], rtol=3e-3)
    assert said in printed


@pytest.mark.parametrize(
    ("file", "options"),
    [
        *((file, ()) for file in ("statistic_in_rows.csv", "errors_on_another_sheet.xlsx", "table.sav", "table.rds")),
        ("mixed_levels.csv", ("--where", "kind=district")),
        ("wide_years.csv", ("--where", "month=2022")),
        ("domain_in_two_groups.csv", ("--where", "group=women")),
    ],
)
def test_each_shape_gives_the_plain_table(run, file, options):
    table = run("fit", file, *options)[0]
    assert table[["domain", "direct"]].equals(PLAIN[["domain", "direct"]])
    np.testing.assert_allclose(table["sd"], PLAIN["se"], rtol=0.008)


@pytest.mark.parametrize(
    ("file", "periods"),
    [
        ("wide_years.csv", ["2022", "2023"]),
        ("period_fiscal.csv", ["2021/22", "2022/23"]),
        ("period_pooled.csv", ["2018-2020", "2019-2021"]),
        ("period_span.csv", ["2021-04 to 2022-03", "2022-04 to 2023-03"]),
        ("period_wave.csv", ["wave 01", "wave 02"]),
    ],
)
def test_periods_are_fitted_stored_in_order_and_exported(run, command, file, periods):
    assert run("fit", file)[0]["month"].value_counts().to_dict() == dict.fromkeys(periods, 16)
    command("load", CASES / file, "--model", "fh-reml")
    draft = command("export", "--month", periods[1], "--draft", "--out", "-").out
    assert set(pd.read_csv(io.StringIO(draft), dtype=str)["month"]) == {periods[1]}


def test_a_register_brings_a_covariate_and_four_domains(run):
    table, said = run("fit", "join_survey.csv", "--join", CASES / "join_register.csv", "--x", "claimants")
    claimants = pd.read_csv(CASES / "join_register.csv").set_index("domain")["claimants"]
    unsampled = table[table["direct"].isna()].set_index("domain")["estimate"]
    assert list(unsampled.index) == ["Morar", "Nairn", "Orwell", "Perran"]
    assert unsampled.corr(claimants) == pytest.approx(1)
    assert "4 domains are in join_register.csv but not in join_survey.csv" in said


def test_each_group_is_fitted_and_the_identifiers_stay(run):
    table = run("fit", "domain_in_two_groups.csv")[0]
    assert table["domain"].tolist() == PLAIN["domain"].tolist() * 2
    assert table["estimate"][:16].tolist() == run("fit", "table.rds")[0]["estimate"].tolist()


def test_marks_are_missing_values_and_flags_are_notes(run):
    table = run("fit", "marks.csv")[0]
    np.testing.assert_array_equal(table["direct"][:10], [*[np.nan] * 5, 17.2, 15.1, 19.0, np.nan, 19.7])
    assert table["note"][5:8].str.extract("'(.*)'")[0].tolist() == ["e", "*", "E"]


@pytest.mark.parametrize("options", [(), ("--column", "area=")])
def test_a_column_named_area_is_a_covariate(run, command, tmp_path, options):
    pd.read_csv(CASES / "covariate_named_area.csv").rename(columns={"area": "km2"}).to_csv(
        tmp_path / "a.csv", index=False
    )
    found, expected = (
        run("fit", "covariate_named_area.csv", "--x", "area", *options),
        run("fit", tmp_path / "a.csv", "--x", "km2"),
    )
    pd.testing.assert_frame_equal(found[0], expected[0])


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("mixed_levels.csv", "--where kind=district"),
        ("controlled_as_float.csv", "row 4 are controlled to a known total"),
        ("controlled_as_float.csv", "90% was assumed"),
        ("rate_and_n.csv", "variances from n and a design effect of 1"),
    ],
)
def test_what_is_said(run, file, said):
    table, printed = run("fit", file)
    assert said in printed
    assert table["estimate"].notna().all()
