import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from core.cli import app
from core.errors import InputError
from core.workflow.refitting.corrections import top_reports
from tests.support.households import households

ASPEP = [
    *("--period", "2011", "--column", "unit=unit_id", "--column", "domain=state+function"),
    *("--column", "group=function", "--column", "area=state", "--column", "probability=selection_probability"),
    *("--column", "previous=full_time_2010", "--column", "current=full_time_2011"),
]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def reports(tmp_path):
    """Simulated, with one misreport: unit 0000 in domain 00."""
    rng, path = np.random.default_rng(5), tmp_path / "reports.csv"
    previous = rng.integers(20, 60, 300)
    frame = pd.DataFrame({"unit": [f"{i:04}" for i in range(300)], "domain": [f"{i % 20:02}" for i in range(300)]})
    frame = frame.assign(month="Mar 2024", weight=8, previous=previous, current=previous + rng.integers(-2, 3, 300))
    frame.loc[0, "current"] *= 10
    frame.to_csv(path, index=False)
    return path


def test_the_table_is_printed_with_history_from_a_census(reports, tmp_path):
    rows = [f"{year}-03,{i:02},{1 + year % 2 / 100}" for year in (2022, 2023) for i in range(20)]
    (tmp_path / "census.csv").write_text("\n".join(["month,code,truth", *rows]))
    result = run(
        "estimate", reports, "--out", "-", "--census", tmp_path / "census.csv", "--census-column", "domain=code"
    )
    table = pd.read_csv(io.StringIO(result.stdout), dtype={"domain": str})
    sums = pd.read_csv(reports).groupby("domain")[["current", "previous"]].sum()
    assert table.loc[0, ["month", "domain", "n"]].tolist() == ["2024-03", "00", 15]
    np.testing.assert_allclose(table["direct"], sums["current"] / sums["previous"])
    np.testing.assert_allclose(table["history"], 1.005)
    assert "300 reports gave 20 estimates" in result.stderr


def test_a_stored_month_can_be_traced_to_its_reports(reports, workspace):
    run("estimate", reports, "--workspace", workspace.folder, "--survey", "Jobs", "--model", "fh-reml")
    assert top_reports(workspace, workspace.record().periods["Jobs", "2024-03"], "00")["unit"][0] == "0000"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--out"),
        (["--out", "-", "--measure", "mode"], "measure"),
        (["--out", "-", "--fay", "1"], "fay"),
        (["--out", "-", "--variance", "brr"], "stratum"),
        (["--out", "-", "--column", "replicates=brr_"], "no numbered columns"),
    ],
)
def test_bad_options_are_named(reports, arguments, words):
    with pytest.raises(InputError, match=words):
        run("estimate", reports, *arguments)


def test_the_reports_are_not_overwritten(reports):
    with pytest.raises(InputError, match="overwrite"):
        run("estimate", reports, "--out", reports)


@pytest.mark.slow
def test_government_employment_goes_from_reports_to_a_month_under_review(outside_data, workspace, tmp_path):
    path, out = outside_data / "units" / "aspep_matched_2010_2011.csv.gz", tmp_path / "table.csv"
    run(
        "estimate",
        path,
        *ASPEP,
        "--out",
        out,
        "--workspace",
        workspace.folder,
        "--survey",
        "ASPEP",
        "--model",
        "fh-reml",
    )
    units = pd.read_csv(path).query("full_time_2010 > 0 and full_time_2011 > 0")
    weighted = units[["full_time_2010", "full_time_2011"]].div(units["selection_probability"], axis=0)
    sums = weighted.groupby(units["state"] + "-" + units["function"]).sum()
    direct = pd.read_csv(out, index_col="domain")["direct"].dropna()
    np.testing.assert_allclose(direct, (sums["full_time_2011"] / sums["full_time_2010"])[direct.index])
    top = top_reports(
        workspace, workspace.record().periods["ASPEP", "2011"], "Illinois-Police Protection - Officers"
    ).iloc[0]
    assert top["effect"] > 0.2


def printed(rows, tmp_path, *options):
    rows.to_csv(path := tmp_path / "households.csv", index=False)
    result = run("estimate", path, "--measure", "mean", "--out", "-", *options)
    return pd.read_csv(io.StringIO(result.stdout)), result.stderr


def test_a_domains_covariate_is_written_before_its_population(tmp_path):
    rows = households()
    table, _ = printed(rows, tmp_path, "--column", "current=income", "--x", "educ,n")
    assert list(table)[-4:] == ["educ", "population", "line", "region"]
    assert table["educ"].tolist() == rows["educ"].unique().tolist()
    with pytest.raises(InputError, match=r"row \d+, column 'members'.*A covariate describes the whole domain"):
        printed(rows, tmp_path, "--column", "current=income", "--x", "members")


def test_a_wrong_name_for_the_domains_is_the_only_problem_that_is_named(tmp_path):
    with pytest.raises(InputError, match="no column 'parish'") as caught:
        printed(households(), tmp_path, "--column", "current=income", "--column", "domain=parish", "--x", "educ")
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize("blank", ["", "NA"])
def test_rows_outside_where_need_no_design_and_no_values(tmp_path, blank):
    rows, options = households().drop(columns="line"), ("--column", "current=income<900")
    lacking = dict.fromkeys(["unit", "month", "stratum", "psu", "weight"], blank)
    unsampled = rows[:3].assign(**lacking, income="not asked", region="Abroad")
    table, said = printed(pd.concat([rows, unsampled]), tmp_path, *options, "--where", "region!=Abroad")
    pd.testing.assert_frame_equal(table, printed(rows, tmp_path, *options)[0])
    assert "3 rows in no domain" in said
    with pytest.raises(InputError, match="row 242"):
        printed(pd.concat([rows, unsampled]), tmp_path, *options)


def test_a_row_outside_where_that_has_a_design_stays_in_it_whatever_it_answered(tmp_path):
    rows, options = households(), ("--column", "current=income", "--where", "psu!=0")
    unasked = rows.assign(income=rows["income"].astype(object).mask(rows["psu"] == 0, "not asked"))
    table = printed(unasked, tmp_path, *options)[0]
    pd.testing.assert_frame_equal(table, printed(rows, tmp_path, *options)[0])
    assert (table["variance"] < printed(rows[rows["psu"] != 0], tmp_path, *options)[0]["variance"]).all()
