import numpy as np
import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from core.fitting import FitOptions, fit_table
from core.fitting.measuring import measure_of
from core.tables.measures import AMOUNT, SHARE
from tests.support import surveys
from tests.support.surveys import times
from tests.support.workspaces import checked_table


def inferred(table, chosen="auto", heading=""):
    return measure_of(checked_table(table).frame, chosen, FitOptions(), heading)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda seed: surveys.changes(seed=seed), "ratio"),
        (lambda seed: surveys.changes(seed=seed).drop(columns="history").eval("direct = direct - 1"), "value"),
        (lambda seed: surveys.rates(seed=seed), "share"),
        (lambda seed: surveys.rates(seed=seed).drop(columns="n"), "share"),
        (lambda seed: surveys.rates(seed=seed).drop(columns="variance"), "share"),
        (lambda seed: times(surveys.rates(seed=seed), 100), "percent"),
        (lambda seed: times(surveys.rates(seed=seed, typical=0.004, respondents=9000), 100), "percent"),
        (lambda seed: times(surveys.rates(seed=seed, typical=0.03, respondents=900), 1000), "per-1000"),
        (lambda seed: times(surveys.rates(seed=seed, typical=0.003, respondents=9000), 100_000), "per-100000"),
        (lambda seed: surveys.amounts(seed=seed), "amount"),
        (lambda seed: surveys.totals(seed=seed), "amount"),
    ],
)
def test_auto_finds_the_measure_and_says_why(make, name, seed):
    found = inferred(make(seed))
    assert found.measure.name == name
    assert f"taken as {found.measure.wording.plural}, since" in found.assumed


def test_a_heading_gives_a_base_and_a_stated_base_is_not_an_assumption():
    table = times(surveys.rates(typical=0.02, respondents=900), 1000).drop(columns="n")
    assert inferred(table, "rate", "Deaths per 1,000").measure.name == "per-1000"
    assert inferred(table, "per-10000").assumed == ""


@pytest.mark.parametrize(("measure", "value"), [("share", 1.2), ("share", -0.1), ("amount", -5)])
def test_an_estimate_outside_the_range_is_refused_by_its_row(measure, value):
    table = surveys.rates()
    table.loc[3, "direct"] = value
    with pytest.raises(InputError, match=f"row 4, domain 'D0003': the estimate is {value}"):
        secondlook.fit(table, measure=measure)


def test_what_cannot_be_fitted_is_refused_with_the_reason():
    with pytest.raises(InputError, match="cs is a model for counts, so it cannot fit rates"):
        secondlook.fit(surveys.rates().assign(level=1000), "cs", measure="rate")
    with pytest.raises(InputError, match="amounts need one"):
        secondlook.fit(surveys.amounts().drop(columns="variance"), measure="amount")
    with pytest.raises(InputError, match="not a measure"):
        secondlook.fit(surveys.amounts(), measure="income")


def test_a_named_model_keeps_its_scale_unless_it_is_told_the_measure():
    table = surveys.rates(200, typical=0.03)
    plain, own = secondlook.fit(table, "fh-reml"), secondlook.fit(table, "fh-reml", measure="value")
    pd.testing.assert_frame_equal(plain.table, own.table)
    assert "add --measure rate" in plain.warnings[-1]
    linked = secondlook.fit(table, "fh-reml", measure="rate").table
    assert abs(linked["estimate"].mean() - table["truth"].mean()) < abs(
        own.table["estimate"].mean() - table["truth"].mean()
    )


@pytest.mark.parametrize("model", ["fh-reml", "fh-robust", "fhs"])
@pytest.mark.parametrize(("make", "measure"), [(surveys.rates, "rate"), (surveys.amounts, "amount")])
def test_a_named_model_on_a_link_is_unbiased_and_covers(make, measure, model):
    table = make(100, 6)
    found = secondlook.fit(table, model, measure=measure).table
    assert found["estimate"].mean() == pytest.approx(table["truth"].mean(), rel=0.04)
    assert 0.91 < table["truth"].between(found["lower"], found["upper"]).mean() < 0.98


@pytest.mark.parametrize("make", [surveys.rates, surveys.amounts, surveys.totals])
def test_the_robust_screen_holds_its_level_on_both_sides(make):
    z = secondlook.fit(make(300, 10)).table["robust_z"]
    assert abs(z.std() - 1) < 0.08
    assert 0.01 < np.mean(z > 2) < 0.04
    assert 0.01 < np.mean(z < -2) < 0.04


@pytest.mark.parametrize(("make", "measure"), [(surveys.rates, SHARE), (surveys.amounts, AMOUNT)])
def test_the_robust_interval_on_a_link_covers(make, measure):
    table = make(200, 5)
    found = fit_table(checked_table(table), FitOptions(model="fh-reml"), measure=measure).joined()
    covered = table["truth"].between(*measure.interval(found["robust_estimate"], found["robust_se"]))
    assert 0.92 < covered.mean() < 0.98
