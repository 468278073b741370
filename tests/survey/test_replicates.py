"""Multipliers and R's bootstrap. The households and their values are those of tests/fixtures/r."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from tests.survey.test_designs import DESIGNS, FULL, NO_DESIGN
from tests.survey.test_indicators import DRAWN, EXPECTED

DRAWS = DRAWN.filter(like="drawn_")
IN_R = EXPECTED.query("design == 'drawn' and measure == 'total'")["se"] ** 2


def total(rows, prefix, columns=NO_DESIGN, **design):
    rows = rows.filter(regex=f"^{prefix}|^[a-z]+$")
    columns = {"current": "income", "replicates": prefix} | columns
    result = secondlook.estimate(rows, "total", columns=columns, design=design)
    return result.table["variance"], " ".join(result.warnings)


def simulated(strata, size, replicates, draw):
    """Strata of `size` reports in no order, with the factors that `draw` gives each stratum."""
    rng = np.random.default_rng(4)
    factors = np.vstack([draw(rng, size, replicates).T for _ in range(strata)])
    rows = pd.DataFrame({"stratum": np.repeat(range(strata), size), "weight": 10, "domain": "a"})
    rows = rows.assign(income=rng.lognormal(3, 1, len(rows)))
    squares = ((10 * rows["income"].to_numpy() @ (factors - 1)) ** 2).sum()
    copies = pd.DataFrame(factors, columns=[f"r_{number + 1}" for number in range(replicates)])
    return rows.join(copies).sample(frac=1, random_state=1), squares


@pytest.mark.parametrize(("name", "unit"), [("sdr", 1), ("jk1", 1), ("fay", 55), ("bootstrap", 55), ("calibrated", 1)])
def test_multipliers_give_what_full_weights_give(name, unit):
    """With `unit` 55 the weights themselves average 1."""
    rows, columns, design = DESIGNS[name]
    copies = rows.filter(regex=f"^{name}_")
    rows = rows.assign(weight=rows["weight"] / unit, **copies / unit)
    expected, said_of_weights = total(rows, f"{name}_", columns, **design)
    found, said = total(rows.assign(**(copies / unit).div(rows["weight"], axis=0)), f"{name}_", columns, **design)
    np.testing.assert_allclose(found, expected)
    assert ("taken as multipliers" in said, "multipliers" in said_of_weights) == (True, False)
    assert "suggests a scale" not in said


def test_the_multipliers_of_equal_weights_are_known_too():
    rows, squares = simulated(1, 40, 40, lambda _, n, count: (1 - np.eye(n)) * n / (n - 1))
    assert total(rows.assign(weight=1000), "r_")[0][0] == pytest.approx(1e4 * squares * 39 / 40)


def test_replicates_in_another_unit_than_the_weight_are_refused_and_the_cure_works():
    rows = FULL.assign(**FULL.filter(like="sdr_") * 100)
    with pytest.raises(InputError, match=r"about 100 times the weights.*weight\*100"):
        total(rows, "sdr_", variance="sdr")
    np.testing.assert_allclose(total(rows, "sdr_", {"weight": "weight*100"})[0], 1e4 * total(FULL, "sdr_")[0])


def test_weights_that_were_scaled_to_average_1_are_no_multipliers():
    with pytest.raises(InputError, match=r"about 0.0182 times the weights"):
        total(FULL.assign(**FULL.filter(like="sdr_") / 55), "sdr_", variance="sdr")


def test_the_replicates_of_another_weight_are_refused_for_a_mean_too():
    rows, columns = FULL.assign(weight=FULL["weight"] * FULL["size"]), {"current": "income", "replicates": "sdr_"}
    with pytest.raises(InputError, match="Name the weight that they belong to"):
        secondlook.estimate(rows, "mean", columns=columns, design={"variance": "sdr"})


@pytest.mark.parametrize("design", [{}, {"variance": "bootstrap"}])
def test_rs_bootstrap_gets_rs_scale_as_full_weights_in_any_order(design):
    rows = DRAWN.assign(**DRAWS.mul(DRAWN["weight"], axis=0)).sample(frac=1, random_state=2)
    found, said = total(rows, "drawn_", **design)
    np.testing.assert_allclose(found, IN_R)
    assert "in each of 6 strata, 19 in all, with a scale of 0.03" in said


@pytest.mark.parametrize("size", [2, 5])
def test_a_bootstrap_that_hides_its_strata_is_asked_about(size):
    rows, squares = simulated(80, size, 30, lambda rng, n, count: rng.multinomial(n, [1 / n] * n, count))
    scale = size / (size - 1) / 29
    for design in ({}, {"variance": "bootstrap"}):
        with pytest.raises(InputError, match=r"do not show the strata.*--replicate-scale"):
            total(rows, "r_", **design)
    assert total(rows, "r_", replicate_scale=scale)[0][0] == pytest.approx(scale * squares)
    assert total(rows, "r_", {})[0][0] == pytest.approx(scale * squares)


def test_a_poisson_bootstrap_keeps_the_usual_scale():
    rows, squares = simulated(80, 5, 30, lambda rng, n, count: rng.poisson(1, (count, n)))
    assert total(rows, "r_")[0][0] == pytest.approx(squares / 29)


def test_a_scale_that_the_spread_of_the_weights_belies_is_doubted():
    calibrated = DRAWN.assign(**DRAWS * np.random.default_rng(0).uniform(0.9, 1.1, DRAWS.shape))
    found, said = total(calibrated, "drawn_", variance="bootstrap")
    suggested = float(said.partition("suggests a scale of about ")[2].split()[0])
    np.testing.assert_allclose(found * 49 * suggested, IN_R, rtol=0.15)
    assert "suggests a scale" in total(FULL, "sdr_", replicate_scale=1 / 32)[1]
    assert "suggests a scale" not in total(FULL, "sdr_", replicate_scale=4 / 32)[1]
