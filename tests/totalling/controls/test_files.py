"""Files of control totals, through the API and the command. Expected sums are worked out with pandas."""

import io

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.intake.controls import rounding_unit
from core.record import Workspace
from tests.support import worlds

RATES = worlds.continuous(0, "share", periods=1)
RATIOS = worlds.continuous(0, "ratio", periods=3)
RATIOS["true_level"] = RATIOS["level"] * RATIOS.groupby("domain")["truth"].cumprod()
LEVELS = pd.concat(
    RATIOS.groupby(["month", by])["true_level"].sum().reset_index(name="control_level") for by in ("group", "region")
).reset_index(drop=True)
FIT = ("--model", "fh-reml", "--x", "x")


def fitted(controls, table=RATES, **more):
    return secondlook.fit(table.drop(columns="truth"), "fh-reml", x="x", controls=controls, **more)


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def test_rates_meet_their_controls_by_population_and_keep_the_models_own_estimate():
    found = fitted(frame("Region,control,note\nr0,0.185,typed\nTotal,0.21,"))
    table, people = found.table, RATES["population"]
    assert np.average(table["estimate"], weights=people * (RATES["region"] == "R0")) == pytest.approx(0.185)
    assert np.average(table["estimate"], weights=people) == pytest.approx(0.21)
    assert table["estimate"].between(table["lower"], table["upper"]).all()
    np.testing.assert_array_equal(table["unadjusted_estimate"], fitted(()).table["estimate"])
    assert found.tables["controls"]["after"].tolist() == pytest.approx([0.185, 0.21])
    assert found.tables["totals"].set_index("Region").loc["R0", ["value", "se"]].tolist() == pytest.approx([0.185, 0])


def test_levels_are_chained_through_a_fit_of_several_periods():
    found = fitted(LEVELS, RATIOS.drop(columns="true_level")).table
    level = RATIOS["level"] * found.groupby("domain")["estimate"].cumprod()
    for by in ("group", "region"):
        keys = [RATIOS["month"], RATIOS[by]]
        np.testing.assert_allclose(level.groupby(keys).sum(), RATIOS["true_level"].groupby(keys).sum(), rtol=1e-11)


def test_a_column_that_is_headed_like_a_remark_is_one_unless_it_is_a_dimension():
    controls = frame("group,group_name,status,control\nG0,The first,R1,0.2")
    assert "'group_name' and 'status' went unused" in " ".join(fitted(controls).warnings)
    found = fitted(controls, RATES.rename(columns={"region": "status"}), by="status")
    assert found.tables["controls"]["name"].tolist() == ["G0, R1"]


def test_a_code_matches_without_its_leading_zero():
    coded = RATES.assign(region=RATES["region"].str.replace("R", "0"))
    assert fitted(pd.DataFrame({"region": [1.0], "control": [0.2]}), coded).tables["controls"]["name"].tolist() == [
        "01"
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("group,total\nG0,0.2", "there is no column 'control'"),
        ("group,control\nG0,\nG1,0.2", "row 1, column 'control': the value is blank"),
        ("group,control,se\nG0,0.2,-1", "'-1' is negative"),
        ("group,control,same_sample\nG0,0.2,perhaps", "is neither yes nor no"),
        ("group,control\nG0,0.2\nG11,0.2", "row 2: no domain has the group 'G11'. The nearest is 'G1'"),
        ("group,control\nG0,0.2\ng0,0.3", "rows 1 and 2: G0 has two control totals, 0.2 and 0.3"),
        ("domain,control\nG0-0101,0.2", "head the column 'parent'"),
        ("county,control\nA,0.2", "no column 'county'"),
        ("month,control\n2030-01,0.2", "has no row for 2026-01"),
        (
            "group,control\nG0,0.2\nG1,0.2\nG2,0.2\nG3,0.2\n,0.25",
            r"contradict.* 0.0500 less than ‘All’ \(controls, row 5\)",
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_rows(text, said):
    with pytest.raises(secondlook.InputError, match=said):
        fitted(frame(text))


def test_several_periods_need_a_month_and_a_held_domain_must_exist():
    with pytest.raises(secondlook.InputError, match="Add a column 'month'"):
        fitted(frame("control\n1.0"), RATIOS)
    with pytest.raises(secondlook.InputError, match="there is no domain 'G9'"):
        fitted(frame("control\n0.2"), hold="G9")


def test_far_controls_and_the_surveys_own_totals_fail_a_check():
    assert "far from the estimates: ‘G0’ (controls, row 1)" in " ".join(
        fitted(frame("group,control\nG0,0.02")).warnings
    )
    direct = fitted((), by="group").tables["totals"][["group", "direct"]].rename(columns={"direct": "control"})
    assert "are the survey's own direct totals" in " ".join(fitted(direct).warnings)
    stated = fitted(direct.assign(same_sample="Yes"))
    assert not any("own direct totals" in line for line in stated.warnings)
    pd.testing.assert_frame_equal(stated.table, fitted((), direct_controls="group").table)


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        ([270_100, 1_950_000, 88_000, 412_300, 9_900], 100),
        ([147_000_000], 1),
        ([3.4, 4.1, 2.9, 5.0, 3.3], 0.1),
        ([0.2, 0.3], 0.001),
        ([1 / 3, 2 / 7], 0),
    ],
)
def test_the_unit_of_rounding_is_read_from_the_figures(values, unit):
    assert rounding_unit(pd.Series(values)) == pytest.approx(unit)


@pytest.fixture
def files(tmp_path):
    RATIOS.drop(columns=["truth", "true_level"]).to_csv(tmp_path / "ratios.csv", index=False)
    RATIOS[["month", "domain", "true_level"]].to_csv(tmp_path / "census.csv", index=False)
    LEVELS.to_csv(tmp_path / "levels.csv", index=False)
    LEVELS.assign(control_level=LEVELS["control_level"] + 500 * (LEVELS.index == 9)).to_csv(
        tmp_path / "bad.csv", index=False
    )


def test_a_load_meets_every_period_and_leaves_its_levels_no_error(command, files):
    load = ("load", "ratios.csv", *FIT, "--by", "group", "--controls", "levels.csv")
    assert "2026-03: The values meet 4 control totals by group, 6 control totals by region" in command(*load).err
    draft = ("export", "--draft", "--month", "2026-03", "--table")
    totals, changes = (pd.read_csv(io.StringIO(command(*draft, table).out)) for table in ("totals", "changes"))
    np.testing.assert_allclose(totals["level"], LEVELS.query("month == '2026-03'")["control_level"], rtol=1e-11)
    assert (totals[["se", "level_se"]] == 0).all(axis=None)
    assert ((changes["se"] == 0) == changes["domain"].isna()).all()
    assert "The values meet" not in command(*load).err  # the same again changes nothing


def test_a_load_whose_last_period_cannot_meet_its_controls_stores_nothing(command, files, tmp_path):
    said = command("load", "ratios.csv", *FIT, "--controls", "bad.csv", code=2).err
    assert "Nothing was stored, since 2026-03" in said
    assert "bad.csv, rows 10 to 13" in said
    assert " 500 " in said
    with Workspace(tmp_path / "workspace") as workspace:
        assert workspace.record().seq == 0


def test_controls_can_come_after_the_estimates_without_a_refit(command, files, tmp_path):
    command("load", "ratios.csv", *FIT, "--by", "region")
    command("load", "ratios.csv", "--controls", "levels.csv", "--pro-rata", "--hold", "G0-0101")
    with Workspace(tmp_path / "workspace") as workspace:
        period = workspace.record().periods_of("ratios")[-1]
        assert [entry.kind for entry in period.trail] == ["fit", "controls"]
        assert period.controls.in_words().endswith("; pro rata; holding G0-0101")


def test_a_backtest_scores_a_model_with_and_without_controls(command, files, tmp_path):
    command("backtest", "ratios.csv", "--census", "census.csv", *FIT, "--controls", "levels.csv", "--out", "scores")
    error = pd.read_csv(tmp_path / "scores" / "summary.csv").set_index("estimator")["mad"]
    assert error["fh-reml, as published"] < error["fh-reml, without controls"] == pytest.approx(error["fh-reml"])
    (tmp_path / "rule.toml").write_text('[publish]\ndirect_controls = ["group"]')
    assert (
        "without controls"
        in command("backtest", "ratios.csv", "--census", "census.csv", *FIT, "--settings", "rule.toml").out
    )


def test_a_backtest_in_which_every_total_is_fixed_scores_the_domains_alone():
    controls = RATES.groupby("region").apply(lambda rows: np.average(rows["truth"], weights=rows["population"]))
    table, census = RATES.drop(columns="truth"), RATES[["month", "domain", "truth"]]
    found = secondlook.backtest(table, census, "fh-reml", x="x", controls=controls.reset_index(name="control"))
    assert found.tables["totals"].empty
    assert "fh-reml, without controls" in found.table["estimator"].tolist()


def test_a_column_that_is_headed_like_one_of_the_totals_is_never_dropped_in_silence():
    controls = frame("number,control\nR1,0.2")
    assert "'number' went unused" in " ".join(fitted(controls).warnings)
    found = fitted(controls, RATES.rename(columns={"region": "number"}), by="number")
    assert found.tables["controls"]["name"].tolist() == ["R1"]
