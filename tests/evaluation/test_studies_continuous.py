"""The robustness, bias and census studies, and the default model on the beds. All direct estimates are simulated."""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.evaluation.studies import bias, robustness, run_study
from core.evaluation.studies.census import deviations
from core.evaluation.studies.census_cycle import census_cycle, simulate_survey
from core.evaluation.studies.scoring import Fitter
from core.fitting import FitOptions, fit_table
from core.intake import ReadOptions, load_domain_table
from core.models.types import Sampling
from core.parallel import Runner


def tables(name, runs, census=None, workers=1):
    return {table.name: table.frame for table in run_study(name, runs, Sampling(), Runner(workers), census).tables}


def series(months=25, domains=6):
    """Each domain has its own seasonal pattern, the same every year."""
    season = np.random.default_rng(0).normal(0, 0.02, (12, domains))
    level = 1000 * np.exp(np.resize(season, (months, domains)).cumsum(axis=0))
    index = pd.period_range("2015-09", periods=months, freq="M").astype(str).rename("month")
    return pd.DataFrame(level, index).rename_axis(columns="domain").stack().rename("level").reset_index()


def test_robustness_data_follow_the_papers_recipe():
    # Closed form from equations 14 to 17: E σ² = b, and v/σ² is G(3, 3).
    rng = np.random.default_rng(0)
    runs = [robustness.simulate(rng, 1.5, 4) for _ in range(200)]
    random_effect = np.array([run.theta - run.data.x.values[:, 0] for run in runs])
    assert (random_effect[:, :95].mean(), random_effect[:, 95:].mean()) == pytest.approx((0, 3), abs=0.1)
    assert np.mean([(run.data.y - run.theta) ** 2 for run in runs]) == pytest.approx(1.5, rel=0.04)
    ratio = np.array([run.data.v / run.sigma2 for run in runs])
    assert (ratio.mean(), ratio.var()) == pytest.approx((1, 1 / 3), rel=0.04)


def test_bias_data_give_the_papers_figures_that_need_no_model():
    scores = pd.concat([bias.score_run(Fitter(Sampling()), (), (8, run)) for run in range(100)])
    ours = scores.groupby(["measure", "estimator"])["value"].mean()
    for (_, measure), figures in bias.PAPER.items():
        for estimator in {"direct", "true", "observed"} & figures.keys():
            assert ours[measure, estimator] == pytest.approx(figures[estimator][0], rel=0.04), (measure, estimator)


@pytest.mark.slow
def test_the_robustness_study_fills_every_cell_of_the_papers_tables():
    found = tables("robustness", 1)
    assert [len(found[f"robustness_table_{number}"]) for number in range(7, 14)] == [144, 126, 126, 72, 90, 90, 135]
    assert all(np.isfinite(frame["ours"]).all() for frame in found.values())
    # The paper's table 7, for fhs on the line. Nine runs are good to about 6%.
    cells = found["robustness_table_7"].query("domains == 'bulk' and estimator == 'fhs'")
    assert (cells["ours"] / cells["paper"]).mean() == pytest.approx(1, abs=0.2)
    after_review = found["robustness_table_10"].groupby("estimator")["ours"].mean()
    assert after_review["fhs reviewed"] < after_review["fhs"]


def test_the_bias_study_reduces_the_planted_biases():
    result = run_study("bias", 1, Sampling(), Runner(1))
    assert all(np.isfinite(table.frame["ours"]).all() for table in result.tables)
    mse = result.tables[0].frame.groupby("estimator")["ours"].mean()
    assert mse.idxmin() == "cfhg"
    # Where observed variances are 2 and 0.3 times the truth, fitted ones lie well nearer to it.
    totals = result.details["variances"].groupby("bias").sum().loc[[0.3, 2]]
    error = np.log(totals[["cfhg", "observed"]].div(totals["true"], axis=0)).abs()
    assert (error["cfhg"] < 0.7 * error["observed"]).all()


def test_a_cycle_is_the_last_year_and_history_the_years_before():
    census = series()
    cycle = census_cycle(census)
    assert (cycle["month"].min(), cycle["month"].max(), len(cycle)) == ("2016-10", "2017-09", 72)
    np.testing.assert_allclose(cycle["history"], cycle["truth"])  # the seasons repeat exactly
    np.testing.assert_allclose(cycle["level"], census["level"].tail(72))
    np.testing.assert_allclose(cycle["opening"].head(6), census.query("month == '2016-09'")["level"])


def test_given_ratios_bridge_a_break_in_the_levels():
    census = series()
    broken = census.assign(
        truth=census["level"] / census.groupby("domain")["level"].shift(),
        level=census["level"] * np.where(census["month"] >= "2017-01", 2, 1),
    )
    pd.testing.assert_frame_equal(census_cycle(broken), census_cycle(census))


def test_the_simulated_survey_has_the_variance_it_states():
    survey = simulate_survey(census_cycle(series(domains=1000)), np.random.default_rng(0))
    assert ((survey["direct"] - survey["truth"]) ** 2 / survey["true_variance"]).mean() == pytest.approx(1, abs=0.06)
    assert (survey["v"] / survey["true_variance"]).mean() == pytest.approx(1, abs=0.02)


def test_deviations_by_hand():
    # Errors of +2 and −1 in the level are errors of 2 and 3 in the changes.
    fitted = pd.DataFrame({"level": [10, 20], "estimated_level": [12, 19]})
    found = deviations(fitted.assign(run=0, estimator="fh", group="", domain="a"))
    assert found[["level", "change"]].to_numpy().tolist() == [[1, 2.5]]


def test_the_census_study_beats_the_direct_estimator_and_counts_what_it_left_out():
    census = series(domains=13)
    found = tables("census", 1, census.drop(index=len(census) - 1))
    assert found["census_design"]["ours"].tolist() == [12, 1]
    assert (found["census_table_6"]["ours"] < 0.8).all()  # history is exact here
    assert (found["census_coverage"]["ours"] > 0.9).all()


@pytest.mark.parametrize(
    ("census", "problem"),
    [
        (series().drop(columns="level"), "no column 'level'"),
        (series(13), "12 monthly changes and no history"),
        (series(1), "two months running"),
        (series(domains=3), "No group"),
        (series().assign(level=0), "not a positive number"),
        (series().assign(month="soon"), "not a month"),
        (pd.concat([series(), series().head(1)], ignore_index=True), "more than one row"),
    ],
)
def test_an_unusable_census_is_refused(census, problem):
    with pytest.raises(InputError, match=problem):
        census_cycle(census)


@pytest.mark.slow
@pytest.mark.parametrize(("bed", "limit"), [("ces_2017_18", 0.46), ("ces_2019_20", 0.62)])
def test_fhs_meets_its_targets_on_the_beds(outside_data, bed, limit):
    # The limits are the project's targets; the truth is the published series.
    table = load_domain_table(outside_data / "beds" / f"{bed}.csv", ReadOptions())
    truth = pd.read_csv(outside_data / "beds" / f"{bed}_truth.csv")
    rows = fit_table(table, FitOptions(model="fhs"), Runner(1)).table.assign(opening=table.frame["level"]).merge(truth)
    by_domain = rows.sort_values("month").groupby("domain")
    errors = {
        name: (by_domain["opening"].first() * by_domain[name].prod() - by_domain["true_level"].last()).abs().mean()
        for name in ("direct", "estimate")
    }
    assert errors["estimate"] / errors["direct"] <= limit
    assert 0.93 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.97


@pytest.mark.slow
def test_the_bias_study_matches_the_paper():
    found = tables("bias", 100, workers=None)
    for _, cells in found["bias_table_3"].set_index("estimator").groupby("lambda"):
        assert cells["ours"].idxmin() == "cfhg"
        assert cells.loc["cfhg", "ours"] <= 1.06 * cells.loc["cfhg", "paper"]
    coverage = found["bias_table_5"].query("measure == 'direct coverage' and estimator == 'cfhg'")
    assert coverage["ours"].between(0.92, 0.98).all()


@pytest.mark.slow
def test_the_robustness_study_matches_the_paper():
    found = tables("robustness", 100, workers=None)
    mse = found["robustness_table_7"].query("domains == 'bulk' and estimator != 'direct'")
    assert (mse["ours"] <= 1.1 * mse["paper"]).all()
    coverage = found["robustness_table_8"].query("measure == 'coverage'")
    assert coverage.loc[coverage["estimator"].isin(robustness.JOINT_MODELS), "ours"].between(0.92, 0.98).all()
