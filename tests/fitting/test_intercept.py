import numpy as np
import pandas as pd
import pytest

import secondlook


@pytest.fixture
def areas():
    """Simulated, with a true intercept, so that leaving it out shows."""
    rng = np.random.default_rng(2)
    x = rng.uniform(5, 15, 60)
    table = pd.DataFrame({"domain": np.arange(60), "x": x, "variance": 1.0, "n": 30, "kind": list("abc") * 20})
    return table.assign(direct=(6 + 2 * x + rng.normal(0, 1.5, 60)).round(3))


def slope(result):
    parameters = result.tables["parameters"].set_index("parameter")["estimate"]
    assert "intercept" not in parameters
    return parameters["x"]


def test_with_equal_variances_it_is_least_squares_through_the_origin(areas):
    result = secondlook.fit(areas, "fh-reml", x="x", intercept=False)
    beta = areas["x"] @ areas["direct"] / (areas["x"] @ areas["x"])
    residual = areas["direct"] - beta * areas["x"]
    assert slope(result) == pytest.approx(beta, rel=1e-9)
    np.testing.assert_allclose(result.table["estimate"], areas["direct"] - residual * 59 / (residual @ residual))


@pytest.mark.parametrize(
    ("model", "engine"),
    [("fh-robust", "auto"), ("fh", "auto"), ("fh", "stan"), ("fhs", "auto"), ("fh-adaptive", "auto")],
)
def test_the_other_models_find_that_slope_too(areas, model, engine):
    found = secondlook.fit(areas, model, x="x", intercept=False, engine=engine, measure="value")
    expected = secondlook.fit(areas, "fh-reml", x="x", intercept=False)
    assert slope(found) == pytest.approx(slope(expected), rel=0.015)
    assert (found.table["estimate"] - expected.table["estimate"]).abs().mean() < 0.15 + 0.1 * (
        model == "fh-robust"
    )  # it bounds the larger residuals


def test_a_factor_keeps_all_its_levels_and_so_changes_nothing(areas):
    one, other = (secondlook.fit(areas, "fh-reml", factor="kind", intercept=on).table for on in (True, False))
    np.testing.assert_allclose(one["estimate"], other["estimate"])


@pytest.mark.parametrize(("model", "said"), [("cfh", "needs its intercept"), ("fh-reml", "it needs a covariate")])
def test_what_cannot_do_without_one_says_so(areas, model, said):
    with pytest.raises(secondlook.InputError, match=said):
        secondlook.fit(areas, model, intercept=False)
