"""Tables that can be read in two ways. All are simulated, and expected values are their truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import secondlook
from core.fitting import FitOptions
from core.fitting.measuring import measure_of
from core.presenting.page_wording import for_page
from tests.support import surveys
from tests.support.workspaces import QUICK, checked_table


def others(table, chosen="auto", heading="", options=None):
    settled = measure_of(checked_table(table).frame, chosen, options or FitOptions(), heading)
    return [other.name for other in settled.others]


def coverage(result, table):
    return table["truth"].between(result.table["lower"], result.table["upper"]).mean()


@pytest.mark.parametrize(
    ("table", "taken", "right"),
    [
        (surveys.rates_without_errors(1000, 0.02, 1000), "percents", "per-1000"),
        (surveys.rates_without_errors(100, 0.002, 3000), "shares", "percent"),
    ],
)
def test_a_rate_with_only_n_names_its_other_base(table, taken, right):
    assumed, stated = (secondlook.fit(table, measure=measure) for measure in ("auto", right))
    assert f"taken as rates ({taken})" in assumed.warnings[-1]
    assert f"give --measure {right}" in assumed.warnings[-1]
    assert coverage(assumed, table) < 0.6 < 0.88 < coverage(stated, table)
    assert not any("--measure" in warning for warning in stated.warnings)
    assert others(table, "rate") == others(table)


def test_percents_that_pass_for_amounts_are_named():
    rng = np.random.default_rng(0)
    jobless = np.r_[rng.uniform(2, 10, 99), 22]
    truth = 100 * expit(-3 + 0.2 * jobless + rng.normal(0, 0.1, 100))
    se = truth * rng.uniform(0.05, 0.1, 100)
    table = pd.DataFrame({"domain": range(100), "direct": rng.normal(truth, se), "se": se, "jobless": jobless})
    table.loc[99, ["direct", "se"]] = np.nan
    said = secondlook.fit(table, x="jobless").warnings[-1]
    assert "taken as amounts" in said
    assert "could also be rates (percents)" in said
    last = secondlook.fit(table, x="jobless", measure="percent").table.iloc[-1]
    assert last["lower"] < truth[-1] < last["upper"] < 100


def test_changes_in_points_are_named_beside_ratios_by_any_model():
    assert others(surveys.changes_in_points()) == others(surveys.changes_in_points(), options=QUICK) == ["value"]


@pytest.mark.parametrize(
    "make",
    [
        surveys.changes,
        lambda seed: surveys.changes(seed=seed).drop(columns=["n", "history", "level"]),
        surveys.rates,
        lambda seed: surveys.times(surveys.rates(seed=seed), 100),
        lambda seed: surveys.times(surveys.rates(seed=seed), 100).drop(columns="variance"),
        surveys.amounts,
        surveys.totals,
    ],
)
def test_a_table_that_shows_its_measure_has_no_other_reading(make):
    assert others(make(seed=0)) == others(make(seed=1)) == []


def test_a_heading_settles_it():
    table = surveys.times(surveys.rates(), 100).drop(columns="n")
    assert (others(table), others(table, heading="Poor (%)")) == (["per-1000", "amount"], [])


def test_a_page_names_every_reading_by_its_label():
    said = for_page("If so, give --measure share or percent or per-1000.")
    assert said.endswith("to 'Rates, as shares' or 'Rates, as percents' or 'Rates per 1,000'.")
