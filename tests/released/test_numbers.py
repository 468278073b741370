"""Each named model gives what it gave in each release. So does the default one, with the papers' screens asked for."""

import io

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.models.catalogue import MODELS
from core.resources import DATA
from tests.support.fixtures import FIRST_RELEASE, SECOND_RELEASE

LINES = (FIRST_RELEASE / "numbers" / "commands.txt").read_text().splitlines()
FILES = SECOND_RELEASE / "files"
LATER_LINES = (SECOND_RELEASE / "numbers" / "commands.txt").read_text().splitlines()
SAMPLED_COLUMNS = ["estimate", "se", "lower", "upper", "fitted_variance", "p_value", "flagged"]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_within_monte_carlo_error(found, pinned, slack):
    """Each bound is about twice the largest gap that other seeds give. The first four are in standard errors."""
    gaps = (found[SAMPLED_COLUMNS[:4]] - pinned[SAMPLED_COLUMNS[:4]]).div(pinned["se"], axis=0).to_numpy()
    assert rms(gaps[:, :2]) < 0.04 * slack
    assert np.abs(gaps[:, 0]).max() < 0.15 * slack
    assert rms(gaps[:, 2:]) < 0.1 * slack
    assert abs(gaps[:, 1].mean()) < 0.012 * slack
    assert rms(np.log(found["fitted_variance"] / pinned["fitted_variance"])) < 0.025 * slack
    np.testing.assert_allclose(found["p_value"], pinned["p_value"], atol=0.03 * slack)
    assert (found["flagged"] != pinned["flagged"]).mean() < 0.01 * slack


@pytest.mark.parametrize(("number", "line"), list(enumerate(LINES)), ids=LINES)
def test_a_command_gives_its_numbers(command, number, line):
    name, file, *options = line.split()
    if "total" in options:  # its domains were taken for strata unasked
        options += ["--column", "stratum=domain"]
    printed = command(name, DATA / file, *options, "--out", "-", "--workers", 1).out
    pinned = pd.read_csv(FIRST_RELEASE / "numbers" / f"{number:02}.csv.gz", dtype={"domain": str})
    found = pd.read_csv(io.StringIO(printed), dtype={"domain": str}).iloc[:, : pinned.shape[1]]
    if name == "fit" and MODELS[options[1]].sampled:
        assert list(found) == list(pinned)
        assert_within_monte_carlo_error(found, pinned, slack=2.5 if file == "job_openings.csv" else 1)
        found, pinned = (table.drop(columns=[*SAMPLED_COLUMNS, "note"]) for table in (found, pinned))
    if "fh-robust" in options:  # its intervals were too short; tests/calibration holds them to the truth
        assert found["se"].mean() > pinned["se"].mean()
        found, pinned = (table.drop(columns=["se", "lower", "upper"]) for table in (found, pinned))
    pd.testing.assert_frame_equal(found, pinned, check_dtype=False, rtol=1e-9, atol=1e-14)


def test_a_backtest_gives_its_tables(command, tmp_path):
    census = ("--census", DATA / "employment_census.csv")
    command("backtest", DATA / "employment.csv", *census, "--models", "fh-reml,fh-robust", "--out", tmp_path)
    for name in ("summary", "after-cycle", "monthly", "by-month"):
        pinned = pd.read_csv(FIRST_RELEASE / "backtest" / f"{name}.csv")
        found = pd.read_csv(tmp_path / f"{name}.csv").iloc[: len(pinned), : pinned.shape[1]]
        if name == "summary":  # fh-robust's intervals were too short
            assert found.at[2, "coverage"] > pinned.at[2, "coverage"]
            found.at[2, "coverage"] = pinned.at[2, "coverage"]
        pd.testing.assert_frame_equal(found, pinned, rtol=1e-9)


def assert_as_in_second_release(found, number):
    pinned = pd.read_csv(SECOND_RELEASE / "numbers" / f"{number:02}.csv.gz", dtype={"domain": str, "month": str})
    found, line = found.iloc[:, : pinned.shape[1]], LATER_LINES[number]
    assert list(found) == list(pinned)
    if line.startswith("fit") and "fh-reml" not in line:
        assert_within_monte_carlo_error(found, pinned, slack=2.5 if "job_openings.csv" in line else 1)
        found, pinned = (table.drop(columns=[*SAMPLED_COLUMNS, "note"]) for table in (found, pinned))
    pd.testing.assert_frame_equal(found, pinned, check_dtype=False, rtol=1e-9, atol=1e-14)


def read_printed(text):
    return pd.read_csv(io.StringIO(text), dtype={"domain": str, "month": str})


@pytest.mark.parametrize(("number", "line"), list(enumerate(LATER_LINES)), ids=LATER_LINES)
def test_a_command_of_the_second_release_gives_its_numbers(command, monkeypatch, number, line):
    monkeypatch.chdir(FILES)
    rule = ["--q", 0.05] if line.startswith("fit") and "--model" not in line and "--q" not in line else []
    assert_as_in_second_release(read_printed(command(*line.split(), *rule, "--out", "-", "--workers", 1).out), number)


@pytest.mark.parametrize(
    ("number", "name", "file", "arguments"),
    [
        (1, "fit", "employment.csv", {"intercept": False, "where": {"month": "2025-10"}}),
        (4, "fit", "poverty.csv", {"measure": "percent", "x": "claimants", "map": "districts.geojson"}),
        (7, "fit", "poverty.csv", {"measure": "percent", "neighbours": "neighbours.csv", "remember": 1}),
        (9, "fit", "amounts.csv", {"measure": "amount", "join": "register.csv", "x": ["log_size"]}),
        (10, "fit", "margins.csv", {"measure": "amount", "moe_level": 0.95, "read": {"separator": ","}}),
        (13, "estimate", "reports.csv", {"measure": "mean"}),
        (
            14,
            "estimate",
            "reports.csv",
            {"measure": "total", "design": {"variance": "linearised", "lonely_psu": "average"}, "where": "area!=Ohio"},
        ),
    ],
)
def test_the_api_gives_the_same_numbers(monkeypatch, number, name, file, arguments):
    monkeypatch.chdir(FILES)
    result = getattr(secondlook, name)(file, **arguments, **({"q": 0.05} if name == "fit" else {}))
    assert_as_in_second_release(read_printed(result.table.to_csv(index=False)), number)


def test_a_backtest_of_the_default_model_gives_its_tables(command, monkeypatch, tmp_path):
    monkeypatch.chdir(FILES)
    command(*(SECOND_RELEASE / "backtest" / "command.txt").read_text().split(), "--out", tmp_path)
    for path in sorted((SECOND_RELEASE / "backtest").glob("*.csv")):
        pinned = pd.read_csv(path).drop(columns="finding", errors="ignore")  # a sentence for people
        found = pd.read_csv(tmp_path / path.name).iloc[: len(pinned)]
        pd.testing.assert_frame_equal(found[list(pinned)], pinned, rtol=0.02, atol=0.005, obj=path.name)
