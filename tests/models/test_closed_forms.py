"""Expected values come from R's metafor and sae packages, from closed forms, and from numerical integration."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import core
from core.models.eblup import fit_eblup
from core.models.gvf import screening_variances, smooth_variances
from core.models.huber import fit_huber, fit_robust, huber_constant
from core.models.types import Covariates, GroupData
from tests.support.fixtures import FIXTURES

R_NAMES = {"fh-reml": "REML", "fh-ml": "ML", "fh-moments": "FH"}


def simulated(domains=60, seed=0, variance=None):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(domains, 1))
    v = rng.uniform(0.3, 3, domains) if variance is None else np.full(domains, variance)
    none = Covariates.none(domains)
    return GroupData(2 + x[:, 0] + rng.normal(0, np.sqrt(1 + v)), v, None, Covariates(x, ("x",)), none, none)


@pytest.mark.parametrize("model", R_NAMES)
def test_estimates_and_mses_match_metafor(model):
    result = core.fit(pd.read_csv(FIXTURES / "r" / "areas.csv"), model, x="x", factor="kind", measure="value")
    table = result.table.set_index("domain")
    expected = pd.read_csv(FIXTURES / "r" / "areas_expected.csv").query("model == @model").set_index("domain")
    expected = expected.loc[table.index]
    np.testing.assert_allclose(table["estimate"], expected["estimate"], rtol=1e-8)
    np.testing.assert_allclose(table["se"] ** 2, expected["mse"], rtol=1e-8)
    model_a = result.tables["parameters"].query("parameter == 'model variance'").set_index("group")["estimate"]
    assert model_a.to_dict() == pytest.approx({"flat": 0, "spread": expected.at["spread1", "model_variance"]}, rel=1e-8)
    assert [warning[:43] for warning in result.warnings] == ["flat: The model variance is estimated as 0:"]


@pytest.mark.parametrize("model", R_NAMES)
@pytest.mark.parametrize(
    ("name", "columns", "factor"),
    [
        ("milk", {"domain": "SmallArea", "direct": "yi", "se": "SD"}, "MajorArea"),
        ("eight_schools", {"domain": "id", "direct": "y"}, ()),
    ],
)
def test_estimates_and_mses_match_r(outside_data, model, name, columns, factor):
    data = pd.read_csv(outside_data / "reference" / f"{name}.csv")
    expected = pd.read_csv(outside_data / "reference" / f"{name}_expected_areas.csv")
    expected = expected[(expected["method"] == R_NAMES[model]) & (expected["precision"] == 1e-12)]
    table = core.fit(data, model, factor=factor, columns=columns).table
    np.testing.assert_allclose(table["estimate"], expected["eblup"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(table["se"] ** 2, expected["mse"], rtol=0, atol=1e-6)


def test_a_model_variance_of_zero_is_explained(outside_data):
    data = pd.read_csv(outside_data / "reference" / "eight_schools.csv")
    assert "estimated as 0" in core.fit(data, "fh-reml", columns={"domain": "id", "direct": "y"}).warnings[0]


def test_counties_with_one_respondent_get_an_estimate_and_a_note(outside_data):
    data = pd.read_csv(outside_data / "reference" / "corn_counties.csv")
    columns = {"domain": "county", "direct": "corn", "variance": "corn_var"}
    table = core.fit(data, "fh-reml", x=["corn_pix", "soy_pix"], columns=columns).table
    assert np.isfinite(table[["estimate", "se"]]).all(axis=None)
    assert table["note"].str.contains("no usable variance").tolist() == (data["n"] == 1).tolist()


@pytest.mark.parametrize(("method", "lost"), [("reml", 2), ("moments", 2), ("ml", 0)])
def test_equal_variances_give_the_james_stein_form(method, lost):
    data = simulated(variance=0.7)
    design = data.x.design()
    line = design @ np.linalg.lstsq(design, data.y)[0]
    total = np.sum((data.y - line) ** 2) / (len(line) - lost)
    np.testing.assert_allclose(fit_eblup(data, method).estimate, line + (1 - 0.7 / total) * (data.y - line), rtol=1e-9)


@pytest.mark.parametrize(("b", "published"), [(1.345, 0.7102), (2, 0.9205)])
def test_huber_constants(b, published):
    integral = integrate.quad(lambda r: np.clip(r, -b, b) ** 2 * stats.norm.pdf(r), -9, 9, points=[-b, b])[0]
    assert huber_constant(b) == pytest.approx(integral, abs=1e-9)
    assert round(huber_constant(b), 4) == published


def test_the_robust_fit_tends_to_the_moment_fit():
    data = simulated()
    moments = fit_eblup(data, "moments")
    gaps = [np.abs(fit_robust(data, b).estimate - moments.estimate).max() for b in (1, 2, 50)]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 1e-8
    np.testing.assert_allclose(fit_robust(data, 50).p_value, moments.p_value, rtol=1e-7)
    assert np.median(fit_robust(data, 50).se / moments.se) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_the_robust_fit_solves_its_equations_and_ignores_the_size_of_an_outlier(seed):
    data = simulated(seed=seed)
    x, fits = data.x.design(), []
    for error in (30, 3e6):
        fits.append(fit_huber(data.y + np.r_[error, np.zeros(59)], data.v, x))
    bounded = np.clip(fits[0].z, -1.345, 1.345)
    np.testing.assert_allclose(x.T @ (bounded / np.sqrt(fits[0].total_variance)), 0, atol=1e-7)
    assert bounded @ bounded == pytest.approx(58 * huber_constant(1.345))
    np.testing.assert_allclose(fits[0].estimate, fits[1].estimate, rtol=1e-7)


def test_smoothed_variances_follow_the_truth_and_not_an_inflated_one():
    rng = np.random.default_rng(1)
    n = rng.integers(5, 200, 4000)
    v = 4 / n * rng.chisquare(10, 4000) / 10
    v[0] *= 500
    z = Covariates(np.log(n)[:, None], ("n",))
    np.testing.assert_allclose(smooth_variances(v, z), 4 / n, rtol=0.08)
    assert screening_variances(v, z)[0] < 2 * 4 / n[0]
