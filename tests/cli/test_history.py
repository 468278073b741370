"""`--census` on `fit` and `load`, and a survey's stored census. All data are simulated."""

import io

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.evaluation.archive import store_census, withdraw_census
from core.record.entries import CensusLoaded
from core.releasing.release import release_of
from tests.support.censuses import census_of_ratios, survey_of
from tests.support.workspaces import ANALYST, MONTHS, SURVEY, load_census, sign, view

JANUARY, FEBRUARY, MARCH = MONTHS
HISTORY = ["history", "history_variance"]
CENSUS = census_of_ratios()
TABLE = survey_of(CENSUS, MONTHS)
PAST = CENSUS[CENSUS["month"] < JANUARY]
REVISED = PAST.assign(truth=PAST["truth"] + np.random.default_rng(2).normal(0, 0.003, len(PAST)))


@pytest.fixture
def load(command, workspace, tmp_path):
    def run(table, *flags, census=None, code=0):
        table.to_csv(tmp_path / "jobs.csv", index=False)
        if census is not None:
            census.to_csv(tmp_path / "census.csv", index=False)
            flags += ("--census", "census.csv")
        place = ("--workspace", workspace.folder, "--survey", SURVEY)
        return command("load", "jobs.csv", *place, "--model", "fh-reml", "--measure", "ratio", *flags, code=code).err

    return run


@pytest.fixture
def store(workspace, tmp_path):
    def run(census):
        census.to_csv(file := tmp_path / "stored.csv", index=False)
        checked = load_census(file, file.name, workspace.settings.read)
        store_census(workspace, ANALYST, SURVEY, checked, file.name)

    return run


def of(*months):
    return TABLE[TABLE["month"].isin(months)].reset_index(drop=True)


def fit_of(workspace, month):
    return workspace.record().period(SURVEY, month).fit


def assert_built_from(census, workspace, month):
    expected = secondlook.fit(of(month), "fh-reml", census=census).table
    stored = workspace.tables(fit_of(workspace, month)).joined()
    np.testing.assert_allclose(stored[[*HISTORY, "estimate"]], expected[[*HISTORY, "estimate"]], rtol=1e-7)


def test_fit_reads_a_census_by_its_own_names(command, tmp_path):
    TABLE.to_csv(tmp_path / "jobs.csv", index=False)
    PAST.rename(columns={"truth": "ratio"}).to_csv(tmp_path / "census.csv", index=False)
    fit, census = ("fit", "jobs.csv", "--model", "fh-reml", "--x", "history"), ("--census-column", "truth=ratio")
    said = command(*fit, "--out", "-", "--census", "census.csv", *census)
    columns, expected = ["estimate", *HISTORY], secondlook.fit(TABLE, "fh-reml", census=PAST).table
    np.testing.assert_allclose(pd.read_csv(io.StringIO(said.out))[columns], expected[columns], rtol=1e-7)
    assert "History for 3 months (2026-01 to 2026-03) was built from census.csv" in said.err
    assert "Give the census with --census" in command(*fit, "--out", "-", *census, code=2).err
    assert "--census-column truth=NAME" in command(*fit, "--out", "-", "--census", "census.csv", code=2).err
    command(*fit, "--out", "census.csv", "--census", "census.csv", *census, code=2)
    assert len(pd.read_csv(tmp_path / "census.csv")) == len(PAST)


def test_a_census_is_given_once_and_each_period_records_it(workspace, load):
    assert "census.csv is stored with the survey" in load(of(JANUARY, FEBRUARY), "--x", "history", census=PAST)
    assert "History for 2026-03 was built from the survey's census (census.csv)" in load(of(MARCH))
    for month in MONTHS:
        assert_built_from(PAST, workspace, month)
    sign(workspace)
    recorded = "History for 2026-01 was built from census.csv, with up to 7 earlier years."
    assert fit_of(workspace, JANUARY).body.history == recorded
    assert release_of(workspace, view(workspace).period, None).facts["Assumed"] == recorded


def test_the_same_load_again_writes_nothing(workspace, load):
    load(TABLE, census=PAST)
    before = workspace.record().hash
    load(TABLE, census=PAST)
    load(TABLE)
    assert workspace.record().hash == before


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("first", [None, PAST], ids=["none", "built"])
def test_a_census_that_is_stored_later_changes_only_new_periods(workspace, load, store, first, signed):
    load(of(JANUARY), census=first)
    if signed:
        sign(workspace)
    before = fit_of(workspace, JANUARY)
    store(REVISED)
    assert "The history of 2026-01, if any, stays as it was stored" in load(of(JANUARY, FEBRUARY))
    assert fit_of(workspace, JANUARY) == before
    assert_built_from(REVISED, workspace, FEBRUARY)


def test_a_census_that_is_given_rebuilds_open_periods_and_not_signed_ones(workspace, load):
    load(of(JANUARY, FEBRUARY), census=PAST)
    sign(workspace)
    before = fit_of(workspace, JANUARY)
    assert "have a supervisor reopen it" in load(of(JANUARY, FEBRUARY), census=REVISED)
    assert fit_of(workspace, JANUARY) == before
    assert_built_from(REVISED, workspace, FEBRUARY)


def test_a_correction_keeps_the_stored_history_and_a_new_domain_gets_one(workspace, load, store):
    load(of(JANUARY).iloc[:-1], census=PAST)
    before = fit_of(workspace, JANUARY)
    store(REVISED)
    load(of(JANUARY))
    now = workspace.inputs(fit_of(workspace, JANUARY))[HISTORY]
    np.testing.assert_array_equal(now.iloc[:-1], workspace.inputs(before)[HISTORY])
    np.testing.assert_allclose(
        now.iloc[-1], secondlook.fit(of(JANUARY), "fh-reml", census=REVISED).table[HISTORY].iloc[-1]
    )
    recorded = fit_of(workspace, JANUARY).body.history
    assert recorded.startswith(before.body.history)
    assert "stored.csv" in recorded


def test_a_late_group_gets_the_history_that_it_would_have_had(workspace, load):
    load(of(JANUARY).query("group == 'A'"), census=PAST)
    load(of(JANUARY).query("group == 'B'"))
    assert_built_from(PAST, workspace, JANUARY)


def test_a_files_own_history_comes_before_the_stored_census(workspace, load):
    load(of(JANUARY), census=PAST)
    own = of(FEBRUARY).assign(history=np.linspace(0.9, 1.1, 30))
    assert "jobs.csv has its own history for 2026-02" in load(pd.concat([own, of(MARCH)]))
    february = fit_of(workspace, FEBRUARY)
    np.testing.assert_allclose(workspace.inputs(february)["history"], own["history"])
    assert (february.body.history, february.body.assumed) == (None, "")
    assert_built_from(PAST, workspace, MARCH)


def test_a_withdrawn_census_leaves_an_open_period_when_it_is_loaded_again(workspace, load):
    load(of(JANUARY), census=PAST)
    withdraw_census(workspace, ANALYST, workspace.record().latest(CensusLoaded, SURVEY), "Wrong file")
    assert "has no history to use as a covariate" in load(of(JANUARY), "--x", "history", code=2)
    load(of(JANUARY))
    assert workspace.inputs(fit_of(workspace, JANUARY))["history"].isna().all()
    assert fit_of(workspace, JANUARY).body.history is None


def test_a_census_without_earlier_years_stops_a_load_only_if_it_was_asked_for(workspace, load, store):
    this_year = CENSUS[CENSUS["month"].isin(MONTHS)]
    assert "gives no history for 2026-01" in load(of(JANUARY), census=this_year, code=2)
    assert not workspace.record().surveys
    load(of(JANUARY))
    store(this_year)
    assert "No history was built" in load(of(FEBRUARY))
    assert workspace.inputs(fit_of(workspace, FEBRUARY))["history"].isna().all()
    assert "has no history to use as a covariate" in load(of(MARCH), "--x", "history", code=2)
