"""Each check on a fit that has its fault. How often right fits fail is measured in tests/calibration."""

import re

import numpy as np
import pandas as pd
import pytest

import core
from core.errors import Refused
from core.fitting import FitOptions, fit_table
from core.fitting.checks import failed_checks
from core.fitting.linked_group import LinkedGroup
from core.tables.measures import COUNT, RATIO, VALUE
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.signing import adjustments
from tests.support import surveys, workspaces
from tests.support.counts import simulate_counts
from tests.support.workspaces import MONTH, QUICK, SUPERVISOR, checked_table, view


def failed(table, model="fh-reml", **options):
    result = core.fit(table.drop(columns="truth"), model, **options)
    return result.tables["groups"].at[0, "failed_checks"], " ".join(result.warnings)


def checks_of(rows, measure, options=QUICK):
    marked = rows.assign(gross_error=False, left_out=False)
    return failed_checks(LinkedGroup(marked, rows, rows[[]], measure), options)


def shifted(table, by):
    return table.assign(direct=table["direct"] + by)


@pytest.mark.parametrize(("make", "measure"), [(surveys.rates, "rate"), (surveys.amounts, "amount")])
def test_the_wrong_scale_fails_and_its_cure_works(make, measure):
    checks, said = failed(make(1000), measure="value")
    assert checks.startswith("scale, total")
    assert f"--measure {measure}" in said
    assert "% below that of the direct estimates" in said
    assert failed(make(1000), measure=measure)[0] == ""


def test_rates_near_their_top_fail_the_other_way():
    table = surveys.rates(400, typical=0.06, spread=0.8)
    _, said = failed(table.assign(direct=1 - table["direct"]), measure="value")
    assert "falls with the estimate" in said
    assert "above 1, where no direct estimate lies" in said


def test_a_trend_with_size_fails_and_its_cure_works():
    table = surveys.changes(400, known=True)
    table = shifted(table.assign(level=table["level"].rank()), 0.04 * table["level"].rank(pct=True))
    checks, said = failed(table)
    assert "size" in checks
    assert "below the direct estimates where the level is large" in said
    assert re.search(r"a typical estimate \d\.\d standard errors off, and its interval's coverage at \d+%", said)
    assert failed(table, x=["history", "level"])[0] == ""


def test_a_trend_with_the_variance_fails():
    table = surveys.changes(400, known=True).drop(columns=["n", "level"])
    assert "variance" in failed(shifted(table, 0.04 * table["variance"].rank(pct=True) - 2))[0]


def test_a_bent_regression_fails():
    table = surveys.changes(400, known=True)
    assert "fitted" in failed(shifted(table, 200 * (table["history"] - 1) ** 2))[0]


def test_a_group_of_two_kinds_has_too_many_flags():
    table = surveys.changes(200, known=True)
    spoiled = shifted(table, np.where(table.index % 4 == 0, 0.15 * (-1) ** (table.index // 4), 0))
    checks, said = failed(spoiled, "fh-robust")
    assert checks == "flags"
    assert "of 200 domains are flagged" in said


def test_an_estimate_out_of_range_fails_in_a_group_of_any_size():
    rows = fit_table(checked_table(surveys.changes(6)), QUICK).joined()
    rows.loc[0, "estimate"] = -0.1
    assert [found.check for found in checks_of(rows, RATIO)] == ["range"]
    assert checks_of(rows, VALUE) == ()


def test_counts_that_all_run_low_fail_by_the_sum_of_their_leaves():
    options = FitOptions(model="cs-robust")
    rows = fit_table(checked_table(simulate_counts(0, 30, typical_n=100).frame(), options), options).joined()
    assert checks_of(rows, COUNT, options) == ()
    (found, *_) = checks_of(rows.assign(estimate=rows["estimate"] * 0.8), COUNT, options)
    assert "The model's sum is" in found.said


def test_gross_errors_are_no_fault_of_the_default_model():
    table = surveys.changes(60)
    table.loc[:2, "direct"] *= 10
    assert failed(table, None)[0] == ""


def test_row_order_and_units_change_nothing():
    table = surveys.amounts(200)
    other = table.sample(frac=1, random_state=0).eval("direct = direct * 1000").eval("variance = variance * 1e6")
    assert failed(other, measure="value") == failed(table, measure="value")


def test_the_commands_say_it(command, tmp_path):
    surveys.rates(200).to_csv(tmp_path / "rates.csv", index=False)
    said = command("fit", "rates.csv", "--model", "fh-reml", "--out", "-").err
    assert "Failed check: The variance grows" in said
    assert "1 of 1 fit failed a check" in said
    assert "blocks sign-off" in command("load", "rates.csv", "--model", "fh-reml").err


@pytest.fixture
def failing(workspace):
    table = surveys.rates(100).assign(month=MONTH)
    workspaces.load(workspace, table)
    assert view(workspace).period.fit.groups["G0"].health.startswith("Failed")
    with pytest.raises(Refused, match="G0 has a fit that failed"):
        workspaces.sign(workspace)
    return table


def test_it_blocks_sign_off_until_a_supervisor_acknowledges_it(workspace, failing):
    adjustments.acknowledge(workspace, SUPERVISOR, view(workspace).period, "G0", "Comparable with last year")
    workspaces.load(workspace, failing.assign(direct=failing["direct"] * 1.01))
    with pytest.raises(Refused, match="nobody has acknowledged"):
        workspaces.sign(workspace)
    adjustments.acknowledge(workspace, SUPERVISOR, view(workspace).period, "G0", "Still")
    assert workspaces.sign(workspace).body.revision == 1


def test_or_until_it_is_refitted(workspace, failing):
    delivery = Delivery(checked_table(failing).frame, "rates.csv", measure="rate")
    load_periods(workspace, workspaces.ANALYST, workspaces.SURVEY, delivery, QUICK)
    assert view(workspace).period.fit.groups["G0"].health == "Good"
    assert workspaces.sign(workspace).body.revision == 1


@pytest.mark.parametrize(("bed", "measure"), [("county_rates", "rate"), ("county_totals", "amount")])
def test_the_county_beds_fail_on_their_own_scale_and_pass_by_default(outside_data, bed, measure):
    table = pd.read_csv(outside_data / "beds" / f"{bed}.csv", dtype={"domain": str}).assign(truth=0)
    checks, said = failed(table)
    assert checks.startswith("scale, total")
    assert f"fit them with --measure {measure}" in said
    assert failed(table, None)[0] == ""


def test_variances_from_a_formula_raise_no_false_alarm():
    """Like state poverty rates: a strong covariate, no n, and variances that do not follow the sampling error."""
    rng, count = np.random.default_rng(0), 51 * 16
    truth, size = rng.uniform(0.08, 0.26, count), np.round(rng.lognormal(5, 0.3, count)).astype(int)
    table = pd.DataFrame({"domain": range(count), "group": np.arange(count) // 51, "tax": rng.normal(truth, 0.012)})
    table = table.assign(direct=rng.binomial(size, truth) / size, variance=truth * (1 - truth) / size)
    assert set(core.fit(table, x="tax", measure="share").tables["groups"]["health"]) == {"Good"}
