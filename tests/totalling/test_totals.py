"""What a total holds and how it adds up. Expected values are worked out with pandas from the fit's own estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import secondlook
from core.errors import InputError
from tests.support import surveys, worlds


def table_of(measure="value", **shape):
    return worlds.continuous(0, measure, **{"periods": 1, "groups": 2} | shape).drop(columns="truth")


def totals_of(table, by=("region", "all"), measure="value", model="fh-reml", **more):
    found = secondlook.fit(table, model, x="x", by=by, measure=measure, **more)
    return found.tables["totals"], table.assign(estimate=found.table["estimate"]), " ".join(found.warnings)


@pytest.mark.parametrize(("measure", "size"), [("value", "population"), ("share", "population"), ("ratio", "level")])
def test_means_rates_and_ratios_are_weighted(measure, size):
    totals, rows, _ = totals_of(table_of(measure), ("region", "region+group", "all"), measure)
    rows["part"] = rows["estimate"] * rows[size]
    sums = [rows.groupby(keys)[["part", size]].sum() for keys in ("region", ["region", "group"], "month")]
    expected = np.concatenate([own["part"] / own[size] for own in sums])
    np.testing.assert_allclose(totals["value"], expected, rtol=1e-12)
    assert totals.columns[:11].tolist() == [
        *("month", "by", "region", "group", "domains", "value", "se", "lower", "upper", "direct", "direct_se")
    ]
    assert totals.iloc[[0, 6, -1], 1:5].to_numpy().tolist() == [
        ["region", "R0", "", 12],
        ["region+group", "R0", "G0", 6],
        ["all", "", "", 72],
    ]
    sampled = rows.dropna(subset="direct")
    assert totals["direct"].iloc[-1] == pytest.approx(np.average(sampled["direct"], weights=sampled[size]))
    assert ("number" in totals, "level" in totals) == (measure == "share", False)


def test_a_rate_gives_its_number_of_people_in_any_unit():
    table = table_of("share")
    shares, rows, _ = totals_of(table, measure="share")
    percents, _, _ = totals_of(surveys.times(table.assign(truth=0), 100).drop(columns="truth"), measure="percent")
    assert shares["number"].iloc[-1] == pytest.approx(rows["estimate"] @ rows["population"])
    np.testing.assert_allclose(percents[["number", "number_se"]], shares[["number", "number_se"]], rtol=1e-5)
    np.testing.assert_allclose(percents[["value", "se"]], 100 * shares[["value", "se"]], rtol=1e-5)


def test_totals_are_summed_where_amounts_are_averaged():
    summed, rows, said = totals_of(table_of("total").drop(columns="population"), measure="total")
    assert summed["value"].iloc[-1] == pytest.approx(rows["estimate"].sum())
    assert summed["direct"].iloc[-1] == pytest.approx(rows["direct"].fillna(rows["estimate"]).sum())
    averaged, same, warned = totals_of(table_of("total"), measure="amount")
    assert averaged["value"].iloc[-1] == pytest.approx(np.average(rows["estimate"], weights=same["population"]))
    assert ("--measure total" in said, "--measure total" in warned) == (False, True)


def test_with_nothing_to_weight_by_there_is_no_total_and_the_column_is_named():
    table = table_of("share").rename(columns={"population": "people"})
    totals, _, said = totals_of(table, measure="share")
    assert totals[["value", "se", "direct"]].isna().all(axis=None)
    assert "--column population=NAME" in said
    mapped, _, _ = totals_of(table, measure="share", columns={"population": "people"})
    pd.testing.assert_frame_equal(mapped, totals_of(table_of("share"), measure="share")[0])


def test_level_stands_in_for_a_population_and_that_is_said():
    totals, _, said = totals_of(table_of("share").rename(columns={"population": "level"}), measure="share")
    assert totals["value"].notna().all()
    assert "number" not in totals
    assert "weighted by 'level'" in said


def test_a_population_can_be_a_covariate_too_and_a_column_of_words_refuses_no_file():
    table = table_of()
    for columns in (None, {"population": "population"}):
        found = secondlook.fit(table, "fh-reml", x="log(population)", by="all", measure="value", columns=columns)
        assert found.tables["totals"]["value"].notna().all()
    assert len(secondlook.fit(table.assign(population="Adults"), "fh-reml", measure="value").table) == len(table)
    with pytest.raises(InputError, match="is negative"):
        secondlook.fit(table.assign(people=-1), "fh-reml", columns={"population": "people"})


def test_a_blank_population_blanks_only_its_own_totals():
    table = table_of()
    table.loc[0, "population"] = np.nan
    totals, _, _ = totals_of(table)
    assert totals["value"].isna().tolist() == [True, *[False] * 5, True]
    assert totals["note"].iloc[0] == "1 domain has no population: G0-0101"


def test_a_blank_category_is_named():
    table = table_of()
    table.loc[:2, "region"] = ""
    totals, _, _ = totals_of(table)
    assert totals.set_index("region")["domains"].to_dict() == {"(blank)": 3, "R0": 9, "": 72} | {
        f"R{number}": 12 for number in range(1, 6)
    }


def with_sum_rows(table, name):
    """The table with a further row for each region, which is the sum of its domains."""
    sums = table.groupby("region", as_index=False).agg({"direct": "mean", "population": "sum", "x": "mean"})
    rows = sums.assign(month=table["month"][0], group="G0", domain=name + sums["region"], variance=0.1, n=500)
    return pd.concat([table, rows], ignore_index=True)


@pytest.mark.parametrize("name", ["Total ", "Z"], ids=["by its label", "by its size"])
def test_a_tables_own_totals_are_not_counted_again(name):
    table = with_sum_rows(table_of(), name)
    table["population"] *= np.where(table["domain"].str.startswith("Total"), 1.5, 1)
    totals, rows, said = totals_of(table)
    assert totals["domains"].tolist() == [*[12] * 6, 72]
    assert totals["value"].iloc[-1] == pytest.approx(np.average(rows["estimate"][:72], weights=rows["population"][:72]))
    assert "6 rows are taken for the table's own totals" in said


def test_a_category_that_is_the_total_of_the_others_is_left_out_unless_it_stands_alone():
    table = table_of(groups=3).assign(sex=lambda rows: rows["group"].map({"G0": "F", "G1": "M", "G2": "Persons"}))
    table = table[(table["region"] != "R5") | (table["sex"] == "Persons")]
    totals, _, _ = totals_of(table, ("region", "sex"))
    assert totals["domains"].tolist() == [*[12] * 5, 6, 30, 30, 6]


@pytest.mark.parametrize("labels", [{"area": "Total", "region": "US"}, {"sex": "Total", "region": ""}])
def test_a_grand_total_in_a_category_of_its_own_is_left_out(labels):
    table = table_of().assign(area="", sex=lambda rows: rows["group"])
    whole = pd.concat([table, table.iloc[[0]].assign(domain="0", **labels)], ignore_index=True)
    assert totals_of(whole, ("region", "sex", "all"))[0]["domains"].tolist() == [*[12] * 6, 36, 36, 72]


def test_no_row_of_an_ordinary_table_is_taken_for_a_total():
    for seed in range(5):
        table = worlds.continuous(seed, periods=1).drop(columns="truth").assign(area="All Saints")
        totals, _, said = totals_of(table, ("region+group", "all"))
        assert (totals["domains"].iloc[-1], "own totals" in said) == (len(table), False)


def test_parents_give_a_total_at_every_depth():
    table = with_sum_rows(table_of(), "").assign(parent=lambda rows: rows["region"].mask(rows.index >= 72, "Nation"))
    nation = table.iloc[[-1]].assign(domain="Nation", parent="")
    totals, rows, _ = totals_of(pd.concat([table, nation], ignore_index=True), "parent")
    assert totals.set_index("parent")["domains"].to_dict() == {"Nation": 72} | {f"R{n}": 12 for n in range(6)}
    assert totals["value"][0] == pytest.approx(np.average(rows["estimate"][:72], weights=rows["population"][:72]))


def test_a_dimension_may_bear_the_name_of_a_column_of_totals():
    totals, _, _ = totals_of(table_of().rename(columns={"region": "value"}), "value")
    assert (totals["value (category)"][0], totals["value"].dtype) == ("R0", float)


@pytest.mark.parametrize(("by", "said"), [("state", "no column 'state'"), ("domain", "cannot be"), ("+", "no column")])
def test_a_bad_dimension_is_refused(by, said):
    with pytest.raises(InputError, match=said):
        totals_of(table_of(), by)


def test_the_order_of_the_rows_changes_nothing():
    table, more = table_of("share", regional=0.4), {"measure": "share", "by": "region", "ranks": True, "exceeds": 0.2}
    one, other = (secondlook.fit(rows, x="x", **more) for rows in (table, table.sample(frac=1, random_state=0)))
    pd.testing.assert_frame_equal(one.tables["totals"], other.tables["totals"], rtol=1e-9)
    pd.testing.assert_frame_equal(one.table, other.table.sort_index(), rtol=1e-9)


def test_only_a_dimension_that_the_model_lacks_changes_its_estimates():
    table = table_of(regional=0.6)
    fits = {by: secondlook.fit(table, x="x", measure="value", by=by) for by in ((), ("group", "all"), ("region",))}
    pd.testing.assert_frame_equal(fits[()].table, fits["group", "all"].table)
    shares = fits["region",].tables["parameters"].query("parameter == 'share of region'")["estimate"]
    assert shares.nunique() == 1  # the groups share it
    assert 0.3 < shares.iloc[0] < 0.9


def test_a_model_that_pulls_a_region_to_the_mean_fails_the_check_of_totals():
    table = table_of(groups=8)
    table["direct"] += 2 * (table["region"] == "R2")
    assert "R2 (by region) is" in totals_of(table)[2]
    assert "disagree" not in totals_of(table, model="fh-adaptive")[2]


def test_ranks_and_chances_follow_the_estimates():
    found = secondlook.fit(table_of(), "fh-reml", x="x", measure="value", ranks=True, exceeds=0.5).table
    assert found.columns[-4:].tolist() == ["p_exceeds", "rank", "rank_lower", "rank_upper"]
    assert found["rank"].tolist() == found["estimate"].rank(ascending=False).tolist()
    assert found["rank"].between(found["rank_lower"], found["rank_upper"]).all()
    np.testing.assert_allclose(found["p_exceeds"], norm.sf(0.5, found["estimate"], found["se"]), atol=1e-9)
    with pytest.raises(InputError, match="outside the range"):
        secondlook.fit(table_of("share"), measure="share", exceeds=20)
