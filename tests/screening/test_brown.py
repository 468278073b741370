"""Their levels are measured in tests/calibration."""

import numpy as np
import pandas as pd
import pytest

from core.fitting import fit_table
from core.fitting.agreement import browns_tests
from core.tables.measures import VALUE
from tests.support import surveys
from tests.support.workspaces import QUICK, checked_table


def fitted(table):
    return fit_table(checked_table(table), QUICK, measure=VALUE).joined()


@pytest.fixture(scope="module")
def rows():
    return fitted(surveys.changes(400, known=True))


def test_a_right_fit_passes_and_has_a_slope_near_1(rows):
    found = browns_tests(rows, VALUE)
    assert min(found.bias_p, found.wald_p) > 0.05
    assert found.slope == pytest.approx(1, abs=0.1)


def test_shifted_and_flattened_estimates_are_biased(rows):
    assert browns_tests(rows.assign(estimate=rows["estimate"] - rows["se"] / 2), VALUE).bias_p < 0.01
    assert browns_tests(rows.assign(estimate=1 + (rows["estimate"] - 1) / 2), VALUE).slope > 1.8


def test_row_order_and_units_change_nothing(rows):
    other = rows.sample(frac=1, random_state=0)
    other[["direct", "estimate", "synthetic", "se"]] *= 1000
    other[["variance", "fitted_variance"]] *= 1000**2
    one, two = browns_tests(rows, VALUE), browns_tests(other, VALUE)
    assert (two.bias_p, two.wald_p, two.slope) == pytest.approx((one.bias_p, one.wald_p, one.slope))


def test_with_equal_variances_there_is_nothing_to_reject():
    table = pd.DataFrame({"domain": range(40), "direct": np.random.default_rng(0).normal(0, 2, 40), "variance": 1.0})
    found = browns_tests(fitted(table), VALUE)
    assert np.isnan([found.wald_p, found.slope]).all()
    assert found.bias_p > 0.99


@pytest.mark.parametrize("domains", [0, 3])
def test_a_few_domains_give_no_test(rows, domains):
    assert np.isnan(browns_tests(rows.head(domains), VALUE).bias_p)
