"""The simulated survey against appendix A of the count-data paper, and the study's tables."""

import numpy as np
import pytest

from core.evaluation.studies import count_survey, run_study
from core.models.counts import fit
from core.models.types import Sampling
from core.parallel import Runner


@pytest.fixture(scope="module")
def population():
    return count_survey.draw_population(np.random.default_rng(0))


def figures(result, table=0):
    frame = result.tables[table].frame
    return frame.set_index(list(frame.columns[:3])).sort_index()["ours"]


def test_the_population_is_the_appendixs(population):
    assert sorted(np.bincount(population.domain)) == sorted([39_000, 30_000, 20_000, 10_000, 1_000] * 10)
    assert population.employment.mean() == pytest.approx(1.4 + 1.1 + 1.8 + 2.8 + 2 + 10, rel=0.002)
    assert population.truth[-1] == population.truth[50:54].sum() == population.openings.sum()
    slope, intercept = np.polyfit(np.log(population.x), np.log(population.truth / population.level)[:50], 1)
    assert (slope, intercept) == pytest.approx((0.7, 0), abs=0.3)


def test_samples_are_of_the_papers_sizes(population):
    rng = np.random.default_rng(1)
    n = np.array([np.bincount(population.domain[count_survey.draw_sample(rng)], minlength=50) for _ in range(300)])
    assert n.sum(axis=1).mean() == pytest.approx(817, abs=3)
    by_type = [n[:, kind == count_survey.DOMAIN_TYPE] for kind in range(5)]
    np.testing.assert_allclose([each[each > 0].mean() for each in by_type], [31.7, 24.6, 16.4, 8.1, 1.5], rtol=0.04)
    assert np.mean(by_type[4] > 0) == pytest.approx(111.7 / 200, abs=0.03)


def test_regional_estimates_and_their_variances_are_nearly_unbiased(population):
    rng = np.random.default_rng(2)
    surveys = [count_survey.survey(population, count_survey.draw_sample(rng)) for _ in range(1500)]
    y, v = np.array([each.y[50:] for each in surveys]), np.array([each.v[50:] for each in surveys])
    np.testing.assert_allclose(y.mean(axis=0), population.truth[50:], rtol=0.02)
    np.testing.assert_allclose(v.mean(axis=0), y.var(axis=0), rtol=0.2)


def test_the_tables_summarise_the_details(monkeypatch):
    monkeypatch.setattr(fit, "ATTEMPTS", ((150, 1, 0.85),))
    result = run_study("counts", 2, Sampling(engine="stanli", chains=2, draws=100), Runner(workers=1))
    domains = result.details["domains"]
    charted = "run domain type n truth true_variance direct direct_variance cs cs_variance cs-fv"
    assert set(charted.split()) <= set(domains)
    assert len(domains) == 100
    assert (domains[["cs", "cs-fv", "cs_variance"]] > 0).all(axis=None)
    seen = domains.dropna(subset="direct")
    ratio = np.linalg.norm(seen["cs"] - seen["truth"]) / np.linalg.norm(seen["direct"] - seen["truth"])
    assert figures(result)["overall", "rmse ratio", "cs"] == pytest.approx(ratio)
    assert figures(result, 2)["overall", "bias", "cs"] == pytest.approx((domains["cs"] - domains["truth"]).sum() / 2)


@pytest.mark.slow
def test_the_models_beat_the_direct_estimator_as_in_the_paper():
    ours = figures(run_study("counts", 200, Sampling(), Runner()))
    assert ours["overall", "rmse ratio", "cs"] <= 0.73
    for kind in "12345":
        assert ours[kind, "rmse ratio", "cs"] < ours[kind, "rmse ratio", "cs-fv"] < 1
