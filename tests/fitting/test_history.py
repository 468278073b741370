"""History from a census. All data are simulated or made up."""

from math import exp, log

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from core.fitting.history import built_history
from core.intake import ReadOptions, census_table, raw_from_frame
from core.tables.measures import AMOUNT, COUNT, MEASURES, VALUE
from tests.support.censuses import census_of_ratios, survey_of
from tests.support.workspaces import MONTH, MONTHS, checked_table

RATIO, SHARE, PERCENT = (MEASURES[name] for name in ("ratio", "share", "percent"))
HISTORY = ["history", "history_variance"]
CENSUS = census_of_ratios()
SURVEY = survey_of(CENSUS)


def built(table, census, measure=RATIO):
    checked = census_table(raw_from_frame(census, "census.csv"), ReadOptions())
    return built_history(checked_table(table).frame, "test.csv", checked, measure)


def history(table, census, measure=RATIO):
    return built(table, census, measure).columns


def small(by_period, period, direct):
    """A table of the domains a, b and c, and a census with their values in each period."""
    rows = [(label, name, x) for label, values in by_period.items() for name, x in zip("abc", values, strict=True)]
    table = pd.DataFrame({"month": period, "domain": list("abc"), "direct": direct, "variance": 1e-4})
    return table, pd.DataFrame(rows, columns=["month", "domain", "truth"])


def as_measure(measure, times=1):
    """The survey's three months and the census, with values that suit the measure."""
    change = {RATIO: lambda x: x, VALUE: lambda x: times * (x - 1)}.get(measure, lambda x: times * 0.2 * x**8)
    table = survey_of(CENSUS, MONTHS)
    table = table.assign(direct=change(table["direct"]), variance=(0.02 * times) ** 2)
    census = CENSUS.assign(truth=change(CENSUS["truth"]))
    if measure == COUNT:
        return table.assign(direct=table["direct"] * 5000), census.assign(truth=census["truth"] * 4000, true_level=4000)
    return table, census


def test_ratios_agree_with_a_calculation_by_hand():
    logs = {"2025-01": (0.00, 0.01, 0.04), "2024-01": (-0.08, -0.02, 0.01), "2023-01": (0.03, 0.02, 0.00)}
    found = history(*small({label: np.exp(values) for label, values in logs.items()}, MONTH, 1.0))
    # The years' medians are 0.01, -0.02 and 0.02, and their mean absolute deviations 0.04/3, 0.03 and 0.01.
    weights = np.array([0.8 / (0.08 / 3) ** 2, 0.64 / (0.13 / 3) ** 2, 0.512 / (0.07 / 3) ** 2])
    weights /= weights.sum()
    of_a = np.array([-0.01, -0.06, 0.01])
    forecast = exp(weights @ of_a + 0.01)
    three_years = (4 / 2) / (8 / 6)
    variance = 1.3 * three_years * (weights @ (of_a - weights @ of_a) ** 2) * forecast**2
    assert found.iloc[0].tolist() == pytest.approx([forecast, variance], rel=1e-12)
    assert forecast == pytest.approx(1.00073, abs=1e-5)


def test_amounts_agree_with_a_calculation_by_hand():
    found = history(*small({"2025": (100, 200, 400), "2024": (40, 100, 200)}, "2026", [100, 200, 400]), AMOUNT)
    # 2024 is doubled to the level of 2025: 80, 200 and 400. Both years are as far from each domain's median.
    forecast = exp((0.3 * log(100) + 0.09 * log(80)) / 0.39)
    np.testing.assert_allclose(found, [[forecast, (forecast * log(0.8)) ** 2], [200, 0], [400, 0]], atol=1e-9)


def test_a_recent_year_weighs_more_and_a_year_of_shocks_less():
    def moved_by(year, census):
        raised = census["truth"] + 0.01 * ((census["month"] == f"{year}-01") & (census["domain"] == "A03"))
        return (history(SURVEY, census.assign(truth=raised)) - history(SURVEY, census))["history"][3]

    shocks = np.random.default_rng(2).normal(0, 0.2, len(CENSUS)) * CENSUS["month"].str.startswith("2025")
    assert moved_by(2025, CENSUS) > 2 * moved_by(2019, CENSUS) > 0 == moved_by(2018, CENSUS)
    assert abs(moved_by(2025, CENSUS.assign(truth=CENSUS["truth"] + shocks))) < moved_by(2025, CENSUS) / 5


@pytest.mark.parametrize("measure", [RATIO, SHARE, AMOUNT, VALUE, COUNT], ids=lambda measure: measure.name)
def test_nothing_from_a_period_or_after_it_changes_its_history(measure):
    table, census = as_measure(measure)
    table = pd.concat([table.assign(month=table["month"].str.replace("2026", "2025")), table], ignore_index=True)
    whole, rng = history(table, census, measure), np.random.default_rng(3)
    assert whole.notna().all(axis=None)
    for period in ("2025-01", "2025-03", "2026-02"):
        own, known = table["month"] == period, census["month"] < period
        other = census.assign(truth=census["truth"].where(known, census["truth"] * rng.uniform(0.7, 1.3, len(census))))
        resampled = table.assign(direct=rng.permutation(table["direct"]))
        np.testing.assert_array_equal(history(resampled, other, measure)[own], whole[own])
        np.testing.assert_array_equal(history(table[own], census[known], measure), whole[own])


def test_pooled_years_that_overlap_the_period_are_left_out():
    years = {"2023-2025": (9, 1, 5), "2022-2024": (7, 8, 1), "2021-2023": (2, 3, 4)}
    found = built(*small(years, "2024-2026", 3.0), AMOUNT)
    assert found.columns["history"].tolist() == pytest.approx([2, 3, 4])
    assert "up to 1 earlier year" in found.in_words()


def test_the_order_of_rows_changes_nothing():
    table = survey_of(CENSUS, MONTHS)
    shuffled = table.sample(frac=1, random_state=1)
    found = history(shuffled, CENSUS.sample(frac=1, random_state=2)).set_axis(shuffled.index).sort_index()
    np.testing.assert_allclose(found, history(table, CENSUS), rtol=1e-12)


@pytest.mark.parametrize(
    ("measure", "other", "times"), [(SHARE, PERCENT, 100), (AMOUNT, AMOUNT, 1e6), (VALUE, VALUE, 1e-3)]
)
def test_history_follows_the_unit(measure, other, times):
    expected = history(*as_measure(measure), measure) * [times, times**2]
    np.testing.assert_allclose(history(*as_measure(other, times), other), expected, rtol=1e-8)


@pytest.mark.parametrize("unit", [1, 1000])
def test_levels_in_any_unit_give_the_history_of_their_ratios(unit):
    levels = CENSUS.assign(true_level=unit * CENSUS.groupby("domain")["truth"].cumprod()).drop(columns="truth")
    march = survey_of(CENSUS, MONTHS[2:])
    np.testing.assert_allclose(history(march, levels), history(march, CENSUS), rtol=1e-9)


def test_the_history_of_a_count_is_a_rate():
    found = history(*as_measure(COUNT), COUNT)
    np.testing.assert_allclose(found, history(*as_measure(AMOUNT), AMOUNT), rtol=1e-9)


@pytest.mark.parametrize("measure", [SHARE, AMOUNT], ids=lambda measure: measure.name)
def test_a_group_that_was_always_zero_is_forecast_as_zero(measure):
    table, census = as_measure(measure)
    census.loc[census["domain"].str.startswith("A"), "truth"] = 0
    assert (history(table, census, measure)["history"][table["group"] == "A"] == 0).all()


def test_a_lone_domain_has_a_history_but_no_variance():
    found = history(SURVEY.assign(group=["lone", *SURVEY["group"][1:]]), CENSUS)
    years = CENSUS.query("domain == 'A00' and '2019' < month < '2026' and month.str.endswith('01')")
    assert found["history"][0] == pytest.approx(years["truth"].median())
    assert found["history_variance"].isna().tolist() == [True] + [False] * 29


def test_gaps_and_other_spellings_are_named():
    census = CENSUS.query("domain != 'A01' and (domain != 'A02' or month > '2025') and not month.str.endswith('03')")
    found = built(survey_of(CENSUS, MONTHS), census.assign(domain=census["domain"].str.lower()))
    assert found.warnings == [
        "census.csv: 29 identifiers matched but for zeros, case or typography, as 'a00' did 'A00'.",
        "census.csv has no earlier year for '2026-03'.",
        "census.csv gives no history for 1 domain: 'A01'.",
        "census.csv has only one earlier year for 2 rows, whose history has no variance.",
    ]
    assert found.columns.loc[:2].notna().to_numpy().tolist() == [[True, True], [False, False], [True, False]]


def test_a_domain_in_several_groups_gets_the_history_of_each():
    table, census = (
        rows.assign(group=rows["domain"].str[0], domain=rows["domain"].str[1:]) for rows in (SURVEY, CENSUS)
    )
    np.testing.assert_array_equal(history(table, census), history(SURVEY, CENSUS))
    with pytest.raises(InputError, match="--census-column group=NAME"):
        history(table, census[census["group"] == "A"].drop(columns="group"))


@pytest.mark.parametrize(
    ("table", "census", "measure", "words"),
    [
        (SURVEY.drop(columns="month"), CENSUS, RATIO, "test.csv has no period.*--column month=NAME"),
        (SURVEY, CENSUS.head(30).drop(columns="month"), RATIO, "census.csv has no periods.*--census-column month"),
        (SURVEY, CENSUS.head(30).assign(month="2025"), RATIO, "same kind of period"),
        (SURVEY, CENSUS[CENSUS["month"] >= MONTH], RATIO, "gives no history for 2026-01"),
        (SURVEY, CENSUS.assign(domain="x" + CENSUS["domain"]), RATIO, "xA00"),
        (SURVEY, CENSUS.assign(truth=CENSUS["truth"] * 5000), RATIO, "another scale.*true_level=NAME"),
        (SURVEY, CENSUS.assign(truth=100 * (CENSUS["truth"] - 1)), RATIO, "ratios cannot be −"),
        (as_measure(SHARE)[0], as_measure(PERCENT, 100)[1], SHARE, "domain 'A00', 1 year before 2026-01"),
        (as_measure(PERCENT, 100)[0], as_measure(SHARE)[1], PERCENT, "another scale"),
        (as_measure(AMOUNT)[0], as_measure(AMOUNT, 1000)[1], AMOUNT, "another scale"),
        (as_measure(COUNT)[0], CENSUS, COUNT, "both `truth` and `true_level`"),
    ],
)
def test_a_census_that_cannot_serve_is_refused(table, census, measure, words):
    with pytest.raises(InputError, match=words):
        history(table, census, measure)


def test_a_fit_uses_the_history_that_it_reports_in_place_of_the_tables_own():
    table = SURVEY.sample(frac=1, random_state=4)
    result = secondlook.fit(table.assign(history=1.0), "fh-reml", census=CENSUS)
    assert list(result.table)[-2:] == HISTORY
    np.testing.assert_allclose(result.table[HISTORY].sort_index(), history(SURVEY, CENSUS), rtol=1e-12)
    by_hand = secondlook.fit(table.join(result.table[HISTORY]), "fh-reml").table
    pd.testing.assert_frame_equal(result.table.drop(columns=HISTORY), by_hand)
    assert "data has its own history. It was set aside for that of census." in result.warnings
    assert "History for 2026-01 was built from census, with up to 7 earlier years." in result.warnings


def test_history_lowers_the_error_of_the_default_model():
    table, truth = survey_of(CENSUS, MONTHS), CENSUS["truth"][CENSUS["month"].isin(MONTHS)].to_numpy()
    built, none = (
        np.abs(secondlook.fit(table, census=past).table["estimate"] - truth).mean() for past in (CENSUS, None)
    )
    assert built < 0.7 * none


def test_estimate_weights_history_in_the_same_way(command, tmp_path):
    reports = SURVEY[["month", "domain", "group"]].loc[SURVEY.index.repeat(3)].assign(weight=5, previous=20)
    reports.assign(current=np.tile([19, 20, 22], 30)).to_csv(tmp_path / "reports.csv", index=False)
    CENSUS.to_csv(tmp_path / "census.csv", index=False)
    command("estimate", "reports.csv", "--census", "census.csv", "--history", "weighted", "--out", "table.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "table.csv")[HISTORY], history(SURVEY, CENSUS), rtol=1e-9)
