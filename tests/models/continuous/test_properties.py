"""What must not change a fit, and what awkward groups must still give.

Expected values: the same fit of equivalent inputs, or the known truth of simulated groups.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.fitting import FitOptions, fit_table
from core.fitting.group import fit_model
from core.intake import ReadOptions, domain_table, raw_from_frame
from core.models.catalogue import MODELS
from core.models.continuous import fit_continuous
from core.models.continuous.gibbs.sweep import run_chain
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner

FIGURES = ("estimate", "se", "lower", "upper", "fitted_variance", "p_value", "synthetic")


def fit(data, model, **options):
    return fit_model(data, MODELS[model], Sampling(**{"chains": 2} | options))


def assert_sound(found):
    for name in set(FIGURES) - {"p_value"}:
        assert np.isfinite(getattr(found, name)).all(), name
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert (found.se > 0).all()
    assert (found.fitted_variance > 0).all()
    assert np.isfinite(found.parameters[["estimate", "se"]]).all(axis=None)
    assert found.diagnostics.converged, found.warnings


def assert_alike(one, other):
    """Within Monte Carlo error."""
    np.testing.assert_array_less(np.abs(one.estimate - other.estimate), 0.2 * one.se)
    np.testing.assert_allclose(one.se, other.se, rtol=0.15)
    np.testing.assert_allclose(one.fitted_variance, other.fitted_variance, rtol=0.25)


def test_the_seed_decides_the_result_and_threads_and_stored_draws_do_not(simulate, model):
    data = simulate(12)[0]
    first, again, other = fit(data, model), fit(data, model, threads=2, store_draws=True), fit(data, model, seed=2)
    for name in FIGURES:
        np.testing.assert_array_equal(getattr(first, name), getattr(again, name))
    assert not np.array_equal(first.estimate, other.estimate)
    assert_alike(first, other)


@pytest.mark.parametrize("model", ["fhs", "cfhg"])
def test_the_order_of_rows_and_the_number_of_cores_change_nothing(simulate, model):
    data = simulate(20)[0]
    rows = pd.DataFrame({"domain": range(20), "direct": data.y, "variance": data.v, "n": data.n})
    rows["history"] = data.x.values[:, 0]

    def result(frame, workers):
        table = domain_table(raw_from_frame(frame, "simulated"), ReadOptions())
        return fit_table(table, FitOptions(model=model), Runner(workers)).table.set_index("domain").sort_index()

    shuffled = rows.sample(frac=1, random_state=0, ignore_index=True)
    pd.testing.assert_frame_equal(result(rows, 1), result(shuffled, 2), check_exact=True)


@pytest.mark.parametrize(("scale", "location"), [(1e9, 0), (-1e-6, 0), (1, 1e4)])
def test_units_and_origins_change_nothing(simulate, model, scale, location):
    data = simulate(12)[0]
    covariates = {name: Covariates(getattr(data, name).values * 1e5 + 3e6) for name in "xzg"}
    plain = fit(data, model)
    moved = fit(replace(data, y=location + scale * data.y, v=scale**2 * data.v, **covariates), model)
    back = replace(
        moved,
        estimate=(moved.estimate - location) / scale,
        se=moved.se / abs(scale),
        fitted_variance=moved.fitted_variance / scale**2,
    )
    assert_alike(plain, back)
    np.testing.assert_allclose(moved.p_value, plain.p_value, atol=0.05)


@pytest.mark.parametrize("model", ["fhs", "cfhg"])
def test_parameters_are_in_the_units_of_the_survey(simulate, model):
    # Simulated with intercept 1, slope 0.01, τ² = 0.0001 and σ² proportional to 1/n.
    found = fit(simulate(200, columns=(1, 1, 0))[0], model).parameters.set_index("parameter")
    for name, true in {"intercept": 1, "x1": 0.01, "model variance": 1e-4, "variance slope: z1": -1}.items():
        assert abs(found.loc[name, "estimate"] - true) < 3 * found.loc[name, "se"] < abs(true), name


def test_domains_without_a_sample_or_a_variance_are_estimated(simulate, model):
    data, _, sigma2 = simulate(30)
    data.y[0] = data.v[0] = data.v[1] = np.nan
    data.n[:2] = 0, 1
    data.z.values[1] = np.median(data.z.values)
    found = fit(data, model)
    assert_sound(found)
    assert np.flatnonzero(np.isnan(found.p_value)).tolist() == [0]
    assert found.se[0] > np.median(found.se)
    assert abs(found.estimate[0] - found.synthetic[0]) < found.se[0]
    assert found.fitted_variance[1] > np.median(sigma2) / 2


@pytest.mark.parametrize("model", ["cfh", "cfhsc"])
def test_a_strong_covariate_does_not_blur_a_domain_without_a_sample(simulate, model):
    data = simulate(30)[0]
    data.y[0] = data.v[0] = np.nan
    weak, strong = fit(data, model), fit(replace(data, y=data.y + 100 * data.x.values[:, 0]), model)
    assert strong.se[0] == pytest.approx(weak.se[0], rel=0.3)


def test_equal_numbers_of_respondents_are_as_good_as_none(simulate, model):
    data = simulate(12, columns=(0, 0, 0))[0]
    equal = fit(replace(data, n=np.full(12, 20.0)), model)
    assert_sound(equal)
    if "n" not in MODELS[model].needs:
        np.testing.assert_array_equal(equal.estimate, fit(replace(data, n=None), model).estimate)


@pytest.mark.parametrize("domains", [4, 10])
def test_tiny_groups_are_fitted(simulate, model, domains):
    data = simulate(domains)[0]
    found = fit(data, model)
    assert_sound(found)
    np.testing.assert_array_less(np.abs(found.estimate - data.y), 3 * np.sqrt(data.v))


def test_intervals_cover_in_tiny_groups(simulate):
    covered = []
    for seed in range(60):
        data, theta, _ = simulate(4 + seed % 7, seed=seed)
        found = fit(data, "fhs")
        covered.extend((found.lower < theta) & (theta < found.upper))
    assert 0.91 < np.mean(covered) < 0.99


@pytest.mark.parametrize("inflated", [False, True])
def test_a_gross_error_leaves_the_other_domains_no_worse_than_direct(simulate, model, inflated):
    data, theta, _ = simulate(30, columns=(1, 1, 0))
    data.y[0] = 1000
    if inflated:
        data.v[0] = 1e6
    found = fit(data, model)
    assert_sound(found)
    assert np.abs(found.estimate - theta)[1:].mean() < 1.03 * np.abs(data.y - theta)[1:].mean()
    if inflated:
        assert abs(found.estimate[0] - theta[0]) < 0.1


@pytest.mark.parametrize("model", ["fh", "fh-v", "fhs", "cfhs"])
def test_precise_domains_stay_precise_when_variances_span_many_orders(model):
    rng, none = np.random.default_rng(0), Covariates.none(100)
    theta, sigma2 = rng.standard_normal(100), rng.lognormal(0, 3, 100)
    y, v = rng.normal(theta, np.sqrt(sigma2)), sigma2 * rng.chisquare(30, 100) / 30
    found = fit(GroupData(y, v, None, none, none, none), model)
    assert_sound(found)
    best = sigma2 / (1 + sigma2)  # the mean squared error with every parameter known
    assert np.mean((found.estimate - theta) ** 2 / best) < 1.5
    assert np.median(np.abs(np.log(found.fitted_variance / sigma2))) < 0.7


@pytest.mark.parametrize("model", ["fhs", "cfhsc", "cfhg"])
def test_variances_that_follow_z_over_twelve_orders_are_recovered(model):
    rng, size, none = np.random.default_rng(0), np.linspace(-14, 14, 60), Covariates.none(60)
    theta, sigma2 = rng.standard_normal(60), np.exp(size)
    y, v = rng.normal(theta, np.sqrt(sigma2)), sigma2 * rng.chisquare(10, 60) / 10
    found = fit(GroupData(y, v, None, none, Covariates(size[:, None]), none), model)
    assert_sound(found)
    assert np.abs(np.log(found.fitted_variance / sigma2)).mean() < 0.5
    assert np.mean((found.lower < theta) & (theta < found.upper)) > 0.88


@pytest.mark.parametrize("model", ["fh-v", "fhs", "cfhsc"])
def test_equal_variances_come_back(simulate, model):
    data = replace(simulate(30, columns=(1, 1, 0))[0], v=np.full(30, 1e-4))
    found = fit(data, model)
    assert_sound(found)
    np.testing.assert_allclose(found.fitted_variance, 1e-4, rtol=0.2)


def test_relabelled_clusters_are_the_planted_ones(simulate):
    # Simulated: two thirds of the domains at 1, a third at 1.08.
    draws = fit(simulate(60, shift=8)[0], "cfhg", store_draws=True).draws
    np.testing.assert_allclose(np.median(draws["cluster_probability"], axis=(0, 1))[:2], [2 / 3, 1 / 3], atol=0.08)
    np.testing.assert_allclose(draws["cluster_intercept"].mean(axis=(0, 1))[:2], [1, 1.08], atol=0.01)


def test_the_layout_of_arrays_does_not_make_numba_compile_again(simulate):
    data = simulate(12, columns=(2, 2, 2))[0]
    covariates = {name: Covariates(np.asfortranarray(getattr(data, name).values)) for name in "xzg"}
    awkward = replace(data, y=np.repeat(data.y, 2)[::2], **covariates)
    awkward.v.flags.writeable = False
    for model in ("fh", "fhs", "cfhg"):
        fit_continuous(awkward, MODELS[model], Sampling(priors="paper"))
        fit_continuous(data, MODELS[model], Sampling())
    assert len(run_chain.signatures) == 2  # with clusters and without
