"""Fits to simulated counts whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from core.errors import FitError
from core.models.catalogue import MODELS
from core.models.counts import fit, fit_counts
from core.models.types import Covariates, Sampling
from core.tables.hierarchy import Hierarchy
from tests.support.counts import simulate_counts

QUICK = Sampling(engine="stanli", chains=2, draws=150)
MONTHLY = pytest.mark.parametrize("model", ["cs", "cs-fv"])


@pytest.fixture(autouse=True)
def one_attempt(monkeypatch):
    """So few draws often miss the goal for R-hat, and would be followed by many."""
    monkeypatch.setattr(fit, "ATTEMPTS", ((150, 1, 0.85),))


def fitted(data, model="cs", **sampling):
    return fit_counts(data, MODELS[model], replace(QUICK, **sampling))


def small(seed=1, **more):
    return simulate_counts(seed, **{"leaves": 16, "parents": (2, 1)} | more)


def changed(data, row, y, v=np.nan):
    return replace(
        data, y=np.where(np.arange(len(data.y)) == row, y, data.y), v=np.where(np.arange(len(data.y)) == row, v, data.v)
    )


def covered(result, truth):
    return (result.lower <= truth) & (truth <= result.upper)


def assert_sound(result, data):
    for values in (result.estimate, result.se, result.lower, result.fitted_variance, result.synthetic):
        assert np.all(np.isfinite(values) & (values > 0))
    assert np.array_equal(np.isnan(result.p_value), np.isnan(data.y))
    for row in np.unique(data.parent[data.parent >= 0]):
        assert result.estimate[row] == pytest.approx(result.estimate[data.parent == row].sum(), rel=1e-12)


def test_cs_recovers_the_truth_and_its_parameters():
    simulated = simulate_counts(1, leaves=150, parents=(), tau=0.3)
    result, seen = fitted(simulated.data), np.isfinite(simulated.data.y)
    found = result.parameters.set_index("parameter")
    for name, truth in {"intercept": np.log(1 / 20), "history": 1, "tau": 0.3, "gamma": 1.2, "power of n": 0.5}.items():
        assert abs(found["estimate"][name] - truth) < 3 * found["se"][name]
    relative = [np.std((values / simulated.truth)[seen]) for values in (result.estimate, simulated.data.y)]
    assert relative[0] < 0.7 * relative[1]
    assert covered(result, simulated.truth).mean() > 0.88
    assert 0.75 < np.median((result.fitted_variance / simulated.true_variance)[seen]) < 1.33


@MONTHLY
def test_precise_counts_are_left_where_they_are(model):
    # Closed form: against so wide a prior the posterior is the likelihood, with mean y and variance v.
    data = small(parents=(), typical_count=1e11, typical_n=20_000, tau=0.5).data
    result = fitted(data, model, draws=300)
    assert np.abs((result.estimate - data.y) / np.sqrt(data.v)).max() < 0.3
    assert np.median(result.se / np.sqrt(data.v)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("model", "parents"),
    [("cs", ()), ("cs", (8, 4, 2, 1, 1)), ("cs-fv", (8, 4, 2, 1, 1)), ("cs-fv", (3,)), ("mv", (1,))],
)
def test_any_hierarchy_adds_up(model, parents):
    simulated = small(parents=parents, typical_n=60)
    result = fitted(simulated.data, model)
    assert_sound(result, simulated.data)
    assert covered(result, simulated.truth).mean() > 0.75


@MONTHLY
def test_domains_without_a_sample_get_the_regression_and_wider_intervals(model):
    data = small(parents=(2, 1), typical_n=200).data
    blank = np.isin(np.arange(len(data.y)), [0, 16, 18])
    data = replace(data, y=np.where(blank, np.nan, data.y), v=np.where(blank, np.nan, data.v), n=data.n * ~blank)
    result = fitted(data, model)
    assert_sound(result, data)
    assert result.estimate[0] == pytest.approx(result.synthetic[0], rel=0.06)
    cv = result.se / result.estimate
    assert cv[0] > 1.1 * np.median(cv[1:16])


def test_small_counts_are_shrunk_and_covered():
    # One month says little about τ, so its domains are covered or missed together.
    inside, errors, direct_errors = [], [], []
    for seed in range(6):
        simulated = simulate_counts(seed, typical_count=2, typical_n=40, tau=0.3, parents=())
        result = fitted(simulated.data)
        assert (simulated.data.y == 0).any()
        assert_sound(result, simulated.data)
        inside.append(covered(result, simulated.truth))
        errors.append(result.estimate / simulated.truth)
        direct_errors.append(simulated.data.y / simulated.truth)
    assert np.std(errors) < 0.6 * np.nanstd(direct_errors)
    assert np.mean(inside) > 0.88


def test_variances_that_do_not_fall_with_n_are_recovered():
    simulated = simulate_counts(1, parents=(), typical_count=1e5, typical_n=100)
    rng, truth = np.random.default_rng(0), simulated.truth
    y = np.round(truth * rng.lognormal(-(0.15**2) / 2, 0.15, 51))
    shape = simulated.data.n / 2
    result = fitted(replace(simulated.data, y=y, v=(0.15 * y) ** 2 * rng.gamma(shape, 1 / shape)))
    assert np.median(np.sqrt(result.fitted_variance) / result.estimate) == pytest.approx(0.15, rel=0.15)


@MONTHLY
def test_an_excess_zero_is_noted_and_moves_little(model):
    simulated = small(parents=(), typical_n=30)
    result = fitted(changed(simulated.data, 3, 0), model)
    assert "little weight" in result.notes[3]
    assert result.p_value[3] < 1e-4
    assert covered(result, simulated.truth)[3]
    assert result.parameters.set_index("parameter")["estimate"]["tau"] < 0.4


@MONTHLY
def test_a_month_of_zeros_is_estimated_near_zero_with_a_warning(model):
    data = small().data
    data = replace(data, y=0 * data.y, v=np.nan * data.v)
    result = fitted(data, model)
    assert_sound(result, data)
    assert result.estimate[-1] < 1
    assert "Every count is zero" in result.warnings[0]


def test_cs_fv_raises_a_variance_that_is_below_theta_and_says_so():
    data = small().data
    result = fitted(changed(data, 2, data.y[2], 1.0), "cs-fv")
    assert list(result.notes) == [2]
    assert "raised" in result.notes[2]
    assert result.fitted_variance[2] == pytest.approx(1.01 * result.estimate[2], rel=0.02)
    assert "its intervals are too narrow" in result.warnings[0]


def test_counts_in_thousands_bring_a_warning():
    data = small().data
    assert "give them in units" in fitted(replace(data, v=data.v / 1e4), "cs-fv").warnings[0]


def test_a_fit_far_from_most_counts_is_not_passed_as_healthy():
    data = simulate_counts(3).data
    result = fitted(changed(data, 55, 10 * data.y[55], data.v[55]), "cs-fv")
    assert not result.diagnostics.converged
    assert "must not be used" in result.warnings[-1]


def test_a_parent_that_repeats_its_child_does_not_narrow_the_interval():
    # Closed form: the same report given twice is worth no more than once, though the likelihood counts it twice.
    data = small(parents=(16,), typical_count=1e6, typical_n=2000, tau=0.5).data
    data = replace(data, v=np.tile(data.v[:16], 2))
    assert np.median(fitted(data, "cs-fv", draws=300).se / np.sqrt(data.v)) == pytest.approx(1, abs=0.1)


def test_mv_follows_the_months_and_bridges_one_without_a_sample():
    simulated = small(months=5, monthly_step=0.25, typical_n=40)
    data, blank = simulated.data, simulated.data.period == 2
    data = replace(data, y=np.where(blank, np.nan, data.y), v=np.where(blank, np.nan, data.v), n=data.n * ~blank)
    result, tops = fitted(data, "mv"), data.parent < 0
    assert_sound(result, data)
    assert covered(result, simulated.truth).mean() > 0.88
    np.testing.assert_allclose(result.estimate[tops & ~blank], simulated.truth[tops & ~blank], rtol=0.12)
    assert np.argmax((result.se / result.estimate)[tops]) == 2


@pytest.mark.parametrize("typical_count", [1, 1000])
def test_mv_follows_a_month_of_zeros_or_says_that_it_could_not(typical_count):
    data = small(months=3, typical_count=typical_count).data
    zero = data.period == 1
    data = replace(data, y=np.where(zero, 0, data.y), v=np.where(zero, np.nan, data.v))
    result = fitted(data, "mv")
    assert_sound(result, data)
    before, during, _ = result.estimate[data.parent < 0]
    assert during < before / 5 or not result.diagnostics.converged


def test_the_papers_priors_give_similar_estimates():
    data = small(typical_n=40).data
    ours, papers = fitted(data), fitted(data, priors="paper")
    assert_sound(papers, data)
    assert np.median(np.abs(ours.estimate - papers.estimate) / ours.se) < 0.3


def test_the_units_of_the_level_and_the_predictor_change_nothing():
    data = small().data
    rescaled = replace(data, level=data.level * 1e6, x=Covariates(data.x.values + np.log(1e-3), data.x.names))
    plain, other = fitted(data, "cs-fv"), fitted(rescaled, "cs-fv")
    assert np.abs((plain.estimate - other.estimate) / plain.se).max() < 0.4


@MONTHLY
def test_p_values_are_the_tails_of_replicates_from_the_stored_draws(model):
    data = small(typical_count=8).data
    result, rng = fitted(data, model, store_draws=True), np.random.default_rng(0)
    theta, sigma2 = (np.tile(result.draws[name].reshape(-1, len(data.y)), (100, 1)) for name in ("theta", "sigma2"))
    phi2 = np.log1p((sigma2 - theta) / theta**2)
    replicates, seen = rng.poisson(theta * rng.lognormal(-phi2 / 2, np.sqrt(phi2))), np.isfinite(data.y)
    tails = np.minimum((replicates <= data.y).mean(axis=0), (replicates >= data.y).mean(axis=0))
    np.testing.assert_allclose(result.p_value[seen], tails[seen], atol=0.012)
    assert np.all(result.draws["log_lik"][..., seen] < 0)


def test_sampling_goes_on_while_it_falls_short_and_says_if_it_stays_so(monkeypatch):
    data = small().data
    monkeypatch.setattr(fit, "ATTEMPTS", ((0, 1, 0.85),))
    poor = fitted(data, "cs-fv", draws=20)
    assert not poor.diagnostics.converged
    assert "had not converged" in poor.warnings[-1]
    monkeypatch.setattr(fit, "ATTEMPTS", ((0, 1, 0.85), (200, 20, 0.9)))
    good = fitted(data, "cs-fv", draws=20).diagnostics
    assert (good.converged, good.draws) == (True, 800)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda data: replace(data, y=np.where(np.arange(19) < 13, np.nan, data.y)), "too small"),
        (lambda data: replace(data, y=np.nan * data.y, v=np.nan * data.v), "too small"),
        (lambda data: replace(data, v=np.nan * data.v), "usable variance"),
        (lambda data: replace(data, n=None), "Use cs-fv"),
    ],
)
def test_what_cannot_be_fitted_is_refused(spoil, reason):
    with pytest.raises(FitError, match=reason):
        fitted(spoil(small().data))


@pytest.mark.slow
@pytest.mark.parametrize("typical_count", [3, 1000])
def test_intervals_cover_at_every_tier(typical_count):
    inside = []
    for seed in range(60):
        simulated = simulate_counts(seed, typical_count=typical_count, tau=0.3)
        inside.append(covered(fitted(simulated.data, chains=1, draws=400, seed=seed), simulated.truth))
    tier = Hierarchy.of(simulated.data.parent).tier
    assert 0.92 < np.mean(inside, axis=0)[tier == 0].mean() < 0.98
    assert np.mean(inside, axis=0)[tier > 0].mean() > 0.89
