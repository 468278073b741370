"""The covariates of `estimate`, from the reports and from registers. All data are simulated or made up."""

import io

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.survey import ReportEdit
from core.workflow.refitting.corrections import correct_report
from tests.support.households import households, store
from tests.support.workspaces import ANALYST, MONTH, MONTHS, SURVEY, view

ROWS = households().rename(columns={"income": "current"})
REGISTER = pd.DataFrame({"domain": [f"d{d}" for d in range(11)], "tax": np.arange(11) ** 1.5})
MEAN = ("--measure", "mean")


@pytest.fixture
def estimate(command, tmp_path):
    """Returns the printed table and the messages, or only the messages of a refusal."""

    def run(*options, rows=ROWS, register=None, code=0):
        rows.to_csv(tmp_path / "households.csv", index=False)
        if register is not None:
            register.to_csv(tmp_path / "register.csv", index=False)
            options += ("--join", "register.csv")
        said = command("estimate", "households.csv", *MEAN, "--out", "-", *options, code=code)
        return said.err if code else (pd.read_csv(io.StringIO(said.out), index_col="domain"), said.err)

    return run


def inputs(workspace, month=MONTH):
    return workspace.inputs(workspace.record().period(SURVEY, month).fit).set_index("domain")


def test_columns_that_describe_the_domains_are_kept_unasked():
    rows = ROWS.assign(code="00" + ROWS["domain"].str[1], se=1.5, blank="")
    table = secondlook.estimate(rows.sample(frac=1, random_state=0), measure="mean").table
    kept = ["line", "educ", "region", "code"]
    assert list(table)[-5:] == ["population", *kept]
    assert table[kept].to_numpy().tolist() == rows.groupby("domain")[kept].first().to_numpy().tolist()
    fitted = secondlook.fit(table, "fh-reml", x="educ", factor="region")
    assert any("educ" in name for name in fitted.tables["parameters"]["parameter"])


def test_a_covariate_may_change_between_periods():
    later = ROWS.assign(month=MONTHS[1], educ=ROWS["educ"] + 0.25)
    table = secondlook.estimate(pd.concat([later, ROWS], ignore_index=True), measure="mean").table
    np.testing.assert_allclose(table["educ"], np.r_[ROWS["educ"].unique(), later["educ"].unique()])


def test_a_register_adds_columns_and_domains_and_changes_no_estimate(estimate):
    register = REGISTER.assign(name=list("abcdefghijk"), n=999).sample(frac=1, random_state=0)
    (table, said), (plain, _) = estimate(register=register), estimate()
    pd.testing.assert_frame_equal(table.drop(index="d10")[list(plain)], plain, check_dtype=False)
    pd.testing.assert_frame_equal(
        table[["tax", "name"]], register.set_index("domain").loc[table.index, ["tax", "name"]]
    )
    assert (np.isnan(table.at["d10", "direct"]), table.at["d10", "n"]) == (True, 0)
    assert "it adds 1 row without an estimate" in said
    by_api = secondlook.estimate(ROWS, measure="mean", join=register).table.set_index("domain")
    np.testing.assert_allclose(by_api[["direct", "tax"]], table[["direct", "tax"]])


def test_the_reports_value_comes_first_unless_it_varies_within_domains(estimate):
    register = REGISTER.rename(columns={"domain": "district"}).assign(educ=0.9, members=REGISTER["tax"])
    table, said = estimate("--x", "educ,members", "--join-column", "domain=district", register=register)
    assert table["educ"].tolist() == [*ROWS["educ"].unique(), 0.9]
    np.testing.assert_allclose(table["members"], REGISTER["tax"])
    assert "'members' varies within domains, so the covariate is that of register.csv" in said


def test_a_covariate_that_varies_or_is_absent_is_refused_with_the_cure(estimate):
    assert "from a register with --join" in estimate("--x", "members", code=2)
    assert "register.csv has none either" in estimate("--x", "taxes", register=REGISTER, code=2)
    assert "register.csv" in estimate(register=pd.concat([REGISTER, REGISTER.assign(tax=0)]), code=2)


def test_a_registers_column_that_cannot_be_read_is_named(estimate):
    table, said = estimate(register=REGISTER.assign(tax=[*range(10), "#DIV/0!"]))
    assert "tax" not in table
    assert "register.csv, row 12, column 'tax': the value is not a number" in said


def test_a_population_in_capitals_is_written_once(estimate):
    table, _ = estimate(register=REGISTER.assign(POPULATION=7000))
    assert table.filter(regex="(?i)population").to_dict("list") == {"population": [7000] * 11}


def test_the_register_is_not_overwritten(command, tmp_path):
    ROWS.to_csv(tmp_path / "households.csv", index=False)
    REGISTER.to_csv(tmp_path / "register.csv", index=False)
    command("estimate", "households.csv", *MEAN, "--join", "register.csv", "--out", "register.csv", code=2)
    assert list(pd.read_csv(tmp_path / "register.csv")) == ["domain", "tax"]


def test_where_leaves_a_domain_out_of_the_register_too_and_a_subpopulation_does_not(estimate):
    south = estimate("--where", "region=South", register=REGISTER[:10])[0]
    assert list(south.index) == ["d0", "d2", "d4", "d6", "d8"]
    rows = ROWS.assign(job=ROWS["job"].mask(ROWS["domain"] == "d3", "Inactive"))
    employed = estimate("--where", "job=Employed", rows=rows, register=REGISTER[:10])[0]
    assert (len(employed), list(employed.index[employed["direct"].isna()])) == (10, ["d3"])


def test_a_registers_population_and_level_come_before_the_weights(estimate):
    table, said = estimate(register=REGISTER[1:].assign(population=7000, level=8000))
    weights = ROWS.loc[ROWS["domain"] == "d0", "weight"].sum()
    assert table.loc[["d0", "d1"], ["population", "level"]].to_numpy().tolist() == [[weights, weights], [7000, 8000]]
    assert "population is the register's" in said
    assert "'d0': the level is the sum of the weights" in said


def test_a_registers_level_is_the_benchmark_of_a_ratio():
    rows = pd.DataFrame({"domain": list("aabb"), "weight": 10, "previous": [20, 30, 5, 5], "current": [21, 30, 4, 7]})
    result = secondlook.estimate(rows, join=pd.DataFrame({"domain": ["a"], "level": [400]}))
    assert result.table[["level", "uncovered"]].to_numpy().tolist() == [[400, 1 - 50 / 400], [100, 1 - 10 / 100]]
    assert any("1 of 2 levels are weighted sums" in warning for warning in result.warnings)


def test_stored_estimates_are_those_of_a_fit_of_the_written_table(command, workspace, tmp_path):
    REGISTER.assign(educ=0.6, zone=list("xyxyxyxyxyx")).to_csv(tmp_path / "register.csv", index=False)
    model = ("--model", "fh-reml", "--x", "educ,tax", "--by", "zone")
    store(command, workspace, ROWS, *MEAN, *model, "--join", "register.csv", "--out", "table.csv")
    shown = view(workspace)
    command("fit", "table.csv", *model, "--measure", shown.period.measure.name, "--out", "result.csv")
    expected = pd.read_csv(tmp_path / "result.csv", index_col="domain")["estimate"]
    np.testing.assert_allclose(shown.frame["estimate"][expected.index], expected, rtol=1e-6)
    assert np.isfinite(expected["d10"])

    before = inputs(workspace)
    correct_report(workspace, ANALYST, shown.period, ReportEdit(row=2, exclude=True), "Not a household")
    assert list(inputs(workspace).compare(before).index) == ["d0"]

    store(command, workspace, ROWS.assign(month=MONTHS[1]), *MEAN, "--join", "register.csv")
    assert view(workspace, MONTHS[1]).period.fit.usual_options.x == ("educ", "tax")
    pd.testing.assert_frame_equal(inputs(workspace, MONTHS[1])[["educ", "tax"]], before[["educ", "tax"]])


def test_columns_that_nobody_named_do_not_change_a_stored_period(command, workspace):
    store(command, workspace, ROWS.drop(columns=["educ", "line", "region"]), *MEAN, "--model", "fh-reml")
    before = workspace.record().hash
    store(command, workspace, ROWS, *MEAN)
    assert workspace.record().hash == before


@pytest.mark.parametrize(
    ("candidates", "stored"), [("all", {"educ", "line", "region"}), ("educ,region", {"educ", "region"})]
)
def test_candidates_are_stored_with_the_period(command, workspace, tmp_path, candidates, stored):
    REGISTER.to_csv(tmp_path / "register.csv", index=False)
    store(command, workspace, ROWS, *MEAN, "--candidates", candidates, "--join", "register.csv")
    assert set(inputs(workspace)) & {"educ", "line", "region", "members", "job", "tax"} == {*stored, "tax"}
