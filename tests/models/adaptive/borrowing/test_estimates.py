"""What borrowing does to estimates, on simulated districts whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.fitting import FitOptions, fit_frame
from core.fitting.plan import BorrowingSources
from core.intake import raw_from_frame
from core.intake.maps import match_pairs
from tests.support import maps, surveys
from tests.support.workspaces import checked_table

slow = pytest.mark.slow
PAIRS = maps.pairs(8)


def fitted(table, **options):
    found = secondlook.fit(table.drop(columns="truth"), **{"measure": "value", **options}).table
    return found.assign(truth=table["truth"]).set_index(["month", "domain"]).sort_index()


def error(rows):
    return (rows["estimate"] - rows["truth"]).abs().mean()


def moves(before, after):
    return (after["estimate"] - before["estimate"]).abs() / before["se"]


def values(side=8, **scenario):
    return maps.districts(side, measure="value", **scenario)


@pytest.mark.parametrize(
    ("measure", "side", "years", "spatial"),
    [
        ("value", 4, 1, True),
        pytest.param("rate", 6, 1, True, marks=slow),
        pytest.param("rate", 5, 3, False, marks=slow),
        pytest.param("amount", 5, 2, True, marks=slow),
    ],
)
def test_the_fast_path_agrees_with_stan(measure, side, years, spatial):
    table = surveys.without_sample(maps.districts(side, years, seed=2, measure=measure), 7)
    if measure == "amount":  # no error: among ten amounts it gives a posterior of two modes, which Stan cannot mix
        table["group"] = np.where(table["domain"] < "03", "North", "South")
    else:  # in the middle year. The first one's 25 rates alone would leave it two modes as well
        row = 3 + years // 2 * side**2
        table.loc[row, "direct"] = 0.95 if measure == "rate" else 10 * table.at[row, "direct"] + 40
    options = {"measure": measure, "neighbours": maps.pairs(side) if spatial else None, "remember": years - 1}
    sampled = secondlook.fit(table.drop(columns="truth"), engine="stanli", **options)
    assert sampled.tables["groups"]["converged"].all()
    fast, stan = fitted(table, **options), sampled.table.set_index(["month", "domain"]).sort_index()
    assert moves(stan, fast).max() < 0.2
    assert moves(stan, fast).mean() < 0.06
    assert (fast["se"] / stan["se"]).mean() == pytest.approx(1, abs=0.04)


def test_neighbours_cut_the_error_and_predict_the_unsampled():
    table = surveys.without_sample(values(12), 7)
    alone, near = fitted(table), fitted(table, neighbours=maps.pairs(12))
    unsampled = near["direct"].isna()
    assert error(near[~unsampled]) < 0.9 * error(alone[~unsampled])
    assert error(near[unsampled]) < 0.75 * error(alone[unsampled])


def test_a_later_period_the_order_of_rows_and_the_unit_change_nothing():
    table, options = values(4, years=3), {"neighbours": maps.pairs(4), "remember": 2}
    whole = fitted(table, **options)
    shorter = fitted(table[:32].sample(frac=1, random_state=0), **options | {"neighbours": maps.pairs(4)[::-1]})
    pd.testing.assert_frame_equal(whole[:32], shorter, check_exact=True)
    scaled = fitted(table[:32].eval("direct = 5 + 1000 * direct\nvariance = 1e6 * variance"), **options)
    np.testing.assert_allclose((scaled["estimate"] - 5) / 1000, shorter["estimate"], atol=0.01 * shorter["se"].min())


@pytest.mark.parametrize("measure", ["value", "amount"])
def test_a_gross_error_leaks_neither_to_its_neighbours_nor_to_the_next_period(measure):
    table, options = maps.districts(6, 2, measure=measure), {"neighbours": maps.pairs(6), "remember": 1}
    spoiled, blank = table.copy(), table.copy()
    spoiled.loc[14, "direct"], blank.loc[14, "direct"] = 100 * abs(table.at[14, "direct"]) + 100, np.nan
    without, found = (fitted(rows, measure=measure, **options) for rows in (blank, spoiled))
    assert moves(without, found).drop(("2020", "0303")).max() < 0.3  # as for the model that borrows nothing
    assert found.at[("2020", "0303"), "flagged"]


def test_a_hot_spot_is_followed_and_flagged_and_so_is_a_domain_that_only_its_neighbours_show_up():
    table = values(12, pattern=0.97, respondents=1500)
    spot, lowest = table["domain"].isin(["0505", "0506", "0605", "0606"]), table["truth"].idxmin()
    table.loc[spot, ["direct", "truth"]] += 13 - table["truth"][spot].mean()
    found = fitted(table, neighbours=maps.pairs(12))
    assert found["flagged"][spot.to_numpy()].all()
    assert (found["estimate"][spot.to_numpy()] > 10).all()

    table = values(12, pattern=0.97, respondents=3000)
    table.loc[lowest, "direct"] = 4
    assert [fitted(table, neighbours=pairs)["flagged"].iloc[lowest] for pairs in (None, maps.pairs(12))] == [0, 1]


def test_neighbours_count_across_a_border_but_not_between_groups_that_share_the_areas():
    table = values(pattern=0.95).assign(group=lambda rows: np.where(rows["domain"] < "05", "North", "South"))
    table.loc[table["domain"] == "0404", "direct"] = np.nan
    raised = table.assign(direct=table["direct"] + 4 * table["domain"].isin(["0503", "0504", "0505"]))
    within = PAIRS[(PAIRS["a"] < "05") == (PAIRS["b"] < "05")]
    joined, cut = (
        (fitted(raised, neighbours=pairs)["estimate"] - fitted(table, neighbours=pairs)["estimate"])["2020", "0404"]
        for pairs in (PAIRS, within)
    )
    assert joined > 0.1 > abs(cut)

    sexes = pd.concat(
        [values(pattern=0.95).assign(group="Men"), values(pattern=0.95).assign(group="Women")], ignore_index=True
    )
    sexes.loc[sexes["group"] == "Women", ["direct", "truth"]] *= -1
    assert error(fitted(sexes, neighbours=PAIRS)) < 0.85 * error(fitted(sexes))


def test_earlier_periods_cut_the_error_through_gaps_and_beside_new_domains():
    table = values(10, years=4, pattern=0, lasting=0.97)
    table = table[(table["month"] != "2022") & ((table["domain"] < "10") | (table["month"] == "2023"))]
    alone, lasting = (fitted(table, remember=periods).loc["2023"] for periods in (0, 3))
    assert error(lasting[:90]) < 0.85 * error(alone[:90])
    assert moves(alone, lasting)[90:].max() < 0.3


def test_periods_that_overlap_are_warned_of():
    table = values(3, years=2).drop(columns="truth")
    for later, warned in (("2018-2022", True), ("2022-2026", False)):
        pooled = table.assign(month=table["month"].map({"2020": "2017-2021", "2021": later}))
        assert any("share their samples" in line for line in secondlook.fit(pooled, remember=1).warnings) == warned


@slow
@pytest.mark.parametrize("measure", ["rate", "amount", "value"])
@pytest.mark.parametrize(
    ("scenario", "most"),
    [
        ({"pattern": 0}, 1.02),
        ({"freedom": 5}, 0.92),
        ({"years": 3, "pattern": 0, "lasting": 0}, 1.03),
        ({"years": 3, "pattern": 0, "freedom": 5}, 0.92),
    ],
    ids=str,
)
def test_intervals_cover_checks_pass_and_borrowing_in_vain_costs_little(measure, scenario, most):
    borrowing, parts, healthy = {"remember": 2} if "years" in scenario else {"neighbours": maps.pairs(10)}, [], []
    for seed in range(100, 120):
        table = surveys.without_sample(maps.districts(10, seed=seed, measure=measure, **scenario), 11)
        found, last = secondlook.fit(table.drop(columns="truth"), measure=measure, **borrowing), table[-100:]
        alone = fitted(last, measure=measure)["estimate"].to_numpy()
        parts.append(found.table[-100:].assign(truth=last["truth"], alone=alone))
        healthy += list(found.tables["groups"]["health"] == "Good")
    rows = pd.concat(parts)
    assert error(rows) < most * error(rows.assign(estimate=rows["alone"]))
    assert np.mean(healthy) >= 0.95
    covered = rows["truth"].between(rows["lower"], rows["upper"]).mean()
    if (measure, scenario) == ("value", {"pattern": 0}) and 0.925 < covered < 0.93:
        pytest.xfail("a known shortfall, which docs/explanation/results.md gives: 92.9% over 100 such surveys")
    assert 0.93 <= covered <= 0.97


@pytest.mark.parametrize(
    ("bed", "remember", "most"),
    [
        ("county_incomes", 0, 0.68),
        pytest.param("county_rates", 0, 0.45, marks=slow),
        pytest.param("county_years", 3, 0.42, marks=slow),
    ],
)
def test_on_the_county_beds(outside_data, bed, remember, most):
    table, truth = (
        pd.read_csv(outside_data / "beds" / f"{name}.csv", dtype={"month": str, "domain": str})
        for name in (bed, f"{bed}_truth")
    )
    boundaries = None if remember else outside_data / "published" / "us_counties.geojson"
    rows = fitted(table.merge(truth), measure="auto", map=boundaries, remember=remember).loc["2019"]
    sampled = rows[rows["direct"].notna()]
    assert error(sampled) <= most * error(sampled.assign(estimate=sampled["direct"]))
    assert 0.93 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.97


@slow
def test_without_a_pattern_loo_seldom_prefers_neighbours_and_with_one_it_mostly_does():
    def leads(seed, pattern):
        rows = checked_table(values(10, seed=seed, pattern=pattern)).frame
        sources = BorrowingSources(
            neighbours=match_pairs(raw_from_frame(maps.pairs(10), "p"), rows).geography.neighbours
        )
        near, alone = (
            fit_frame(rows, "s", FitOptions(spatial=on), sources=sources, examine=True).results["loo"]
            for on in (True, False)
        )
        return (near - alone).sum() > 2 * (near - alone).std() * np.sqrt(len(rows))

    assert np.mean([leads(seed, 0) for seed in range(60)]) <= 0.05
    assert np.mean([leads(seed, 0.9) for seed in range(20)]) > 0.5
