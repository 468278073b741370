"""The robust estimate and its interval against a known truth, in the domains for which Review suggests it."""

import numpy as np
import pandas as pd
import pytest

from core.evaluation.published import rule_inputs
from core.fitting import FitOptions, fit_table
from core.parallel import Runner
from core.publishing.policy import Rule
from core.publishing.settings import PublishSettings
from core.screening.count_scale import screen_counts
from core.tables.choices import ROBUST
from core.tables.measures import COUNT, RATIO, VALUE
from tests.support import surveys
from tests.support.counts import simulate_counts
from tests.support.workspaces import checked_table


def with_gross_errors(table, seed):
    """Errors of 5 to 15 standard errors go into 3% of the rows; half of them also inflate their variance."""
    rng, count = np.random.default_rng(seed), len(table)
    size = rng.choice([-1, 1], count) * rng.uniform(5, 15, count) * np.sqrt(table["variance"])
    error = size * (rng.random(count) < 0.03)
    variance = table["variance"] + error**2 * (rng.random(count) < 0.5)
    return table.assign(direct=table["direct"] + error, variance=variance)


def suggested_robust(table, model, measure):
    options = FitOptions(model=model)
    fit = fit_table(checked_table(table, options), options, Runner(workers=1), measure)
    suggested = rule_inputs(fit, measure, Rule(), PublishSettings())["suggested"]
    return fit.joined().assign(truth=table["truth"].to_numpy())[suggested == ROBUST.name]


@pytest.mark.parametrize("model", ["fh-adaptive", "fh-reml"])
def test_a_suggested_robust_estimate_beats_the_model_and_has_a_true_interval(model):
    rows = suggested_robust(with_gross_errors(surveys.changes(50, 40, seed=11, freedom=5), 11), model, RATIO)
    lower, upper = ROBUST.interval(rows, RATIO)
    error, model_error = ((rows[name] - rows["truth"]).abs() for name in ("robust_estimate", "estimate"))
    assert len(rows) > 15
    assert error.mean() < 0.7 * model_error.mean()
    assert rows["truth"].between(lower, upper).mean() > 0.9
    gross = rows["robust_z"].abs() > 6
    assert ((upper - lower) / (rows["upper"] - rows["lower"]))[gross].median() < 3
    assert 0.6 < np.sqrt(((error / rows["robust_se"])[gross] ** 2).mean()) < 1.4  # 1 for a true standard error
    assert ((rows["estimate"] - rows["robust_estimate"]).abs() > rows["se"] / 2).all()


def test_robust_is_not_suggested_for_domains_that_are_truly_large():
    # Totals taken for plain values: the regression misses by far, and no direct estimate is an error.
    assert len(suggested_robust(surveys.totals(50, 20, seed=11), "fh-reml", VALUE)) == 0


def test_the_robust_interval_of_a_count_with_two_digits_too_many_is_near_that_without_a_sample():
    found = []
    for seed in range(20):
        made = simulate_counts(seed, 40, ())
        row = np.flatnonzero(made.data.y > 0)[0]
        made.data.y[row] *= 100
        screened = screen_counts(made.data, 2.5, 1.345).residuals
        made.data.y[row] = np.nan
        blank = screen_counts(made.data, 2.5, 1.345).residuals
        cv_ratio = (screened.se / screened.estimate / (blank.se / blank.estimate))[row]
        found.append((made.truth[row], *COUNT.interval(screened.estimate[row], screened.se[row]), cv_ratio))
    rows = pd.DataFrame(found, columns=["truth", "lower", "upper", "cv_ratio"])
    assert rows["truth"].between(rows["lower"], rows["upper"]).mean() >= 0.9
    assert rows["cv_ratio"].median() < 2
