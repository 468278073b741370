"""Levels and changes through stored periods. Expected errors are worked out by hand from the published ones."""

import numpy as np
import pandas as pd
import pytest

from core.fitting import FitOptions
from core.publishing.policy import Policy
from core.releasing.publication import level_errors
from core.releasing.totals_and_changes import standing_changes, standing_totals, usual_spans
from core.workflow.administering import policies
from core.workflow.signing import continuity
from tests.support import worlds
from tests.support.workspaces import MONTHS, SUPERVISOR, SURVEY, decide, load, ratios, view, with_errors

JAN, FEB, MAR = MONTHS
BY_GROUP = FitOptions(model="fh-reml", by=("group", "all"))
BY_REGION = FitOptions(model="fh-reml", x=("x",), by=("region",))


def changes(workspace, over, month=MAR):
    """By domain, and for a total by its first category or "all"."""
    found = standing_changes(workspace, workspace.record(), view(workspace, month).period, over)
    return found.set_axis(found["domain"].mask(found["by"] != "", found.iloc[:, 2].replace("", "all")))


def level_se(workspace, month=MAR):
    shown = view(workspace, month)
    return pd.Series(level_errors(workspace, workspace.record(), shown.period), shown.frame.index)


def frames(workspace, months=MONTHS):
    return [with_errors(workspace, month) for month in months]


def relative_variance(workspace, months):
    return sum((rows["value_se"] / rows["value"]) ** 2 for rows in frames(workspace, months))


def test_a_levels_relative_variance_is_the_sum_of_its_ratios(workspace):
    load(workspace, ratios(MONTHS), BY_GROUP)
    decide(workspace, ["A05"], "direct", month=FEB)
    first, _, last = frames(workspace)
    expected = last["published_level"] * np.sqrt(relative_variance(workspace, MONTHS))
    np.testing.assert_allclose(level_se(workspace), expected, rtol=1e-9)
    whole = changes(workspace, 3).loc[last.index]
    np.testing.assert_allclose(whole["change"], last["published_level"] - first["level"], rtol=1e-9)
    np.testing.assert_allclose(whole["se"], expected, rtol=1e-9)
    assert whole["significant"].tolist() == ((whole["lower"] > 0) | (whole["upper"] < 0)).tolist()
    assert changes(workspace, 4)["note"].unique().tolist() == ["2025-12 is not stored"]


def test_a_months_change_owes_little_to_the_errors_before_it(workspace):
    load(workspace, ratios(MONTHS).assign(births_deaths=9.0), BY_GROUP)
    last, found = with_errors(workspace, MAR), changes(workspace, 1)
    variance = (last["previous_level"] * last["value_se"]) ** 2 + ((last["value"] - 1) * level_se(workspace, FEB)) ** 2
    np.testing.assert_allclose(found.loc[last.index, "se"], np.sqrt(variance), rtol=1e-9)
    assert found.at["all", "change"] == pytest.approx((last["published_level"] - last["previous_level"]).sum())
    totals = standing_totals(workspace, workspace.record(), view(workspace, MAR).period)
    assert totals["level"].iloc[-1] == pytest.approx(last["published_level"].sum())
    assert totals["level_se"].iloc[-1] == pytest.approx(changes(workspace, 3).at["all", "se"])


@pytest.mark.parametrize(("dated", "since"), [(FEB, [MAR]), (JAN, [FEB, MAR])])
def test_a_new_benchmark_restarts_the_error_and_no_change_spans_it(workspace, dated, since):
    data = ratios(MONTHS)
    new = (data["month"] == MAR) & (data["group"] == "A")
    data.loc[new, "level"] *= 1.05
    load(workspace, data.assign(level_month=np.where(new, dated, "2025-12")), BY_GROUP)
    level = view(workspace, MAR).frame["published_level"]
    for domain, months in (("A05", since), ("B05", MONTHS)):
        assert level_se(workspace)[domain] == pytest.approx(
            (level * relative_variance(workspace, months) ** 0.5)[domain]
        )
    across = changes(workspace, 2)
    assert across["change"][["A05", "A", "all", "B05", "B"]].isna().tolist() == [True] * 3 + [False] * 2
    assert across.at["A", "note"] == "a new benchmark came after 2026-02"
    assert across.loc["A", ["se", "significant"]].isna().all()
    assert changes(workspace, 1).at["A", "note"].startswith("from the new benchmark")


def test_a_renamed_domain_goes_on_and_a_merged_one_has_no_change_though_its_total_has(workspace):
    data = ratios(MONTHS[:2])
    later = data["month"] == FEB
    data.loc[later & (data["domain"] == "A06"), "level"] += data["level"][7]
    data.loc[later, "domain"] = data["domain"].replace({"A05": "New", "A06": "Both"})
    load(workspace, data[~(later & (data["domain"] == "A07"))], BY_GROUP)
    assert changes(workspace, 2, FEB).at["New", "note"] == "it is new since 2026-01"
    for old, new in ((["A05"], ["New"]), (["A06", "A07"], ["Both"])):
        continuity.link(workspace, SUPERVISOR, view(workspace, FEB).period, old, new, "New codes")
    found, (first, last) = changes(workspace, 2, FEB), frames(workspace, MONTHS[:2])
    assert found.at["New", "change"] == pytest.approx(last.at["New", "published_level"] - first.at["A05", "level"])
    assert found.at["Both", "note"] == "it was merged or split"
    assert found.at["all", "change"] == pytest.approx(last["published_level"].sum() - first["level"].sum())
    parts = level_se(workspace, JAN)[["A06", "A07"]]
    own = last.at["Both", "previous_level"] * last.at["Both", "value_se"]
    inherited = np.sqrt(level_se(workspace, FEB)["Both"] ** 2 - own**2) / last.at["Both", "value"]
    assert np.hypot(*parts) < inherited < parts.sum()


def test_a_domain_that_moves_or_leaves_blanks_the_changes_of_its_totals(workspace):
    data = worlds.continuous(0, groups=1)
    data.loc[36, "region"] = "R1"
    load(workspace, data.drop(index=71), BY_REGION)
    found = changes(workspace, 1, FEB)
    assert found["change"][[f"R{number}" for number in range(6)]].isna().tolist() == [True, True, *[False] * 3, True]
    assert found.at["R0", "note"] == "it does not hold the same domains as in 2026-01"


def test_independent_periods_add_their_variances_and_overlapping_samples_take_some_away(workspace):
    data = worlds.continuous(0, groups=1)
    load(workspace, data, BY_REGION)
    for month in (JAN, FEB):
        decide(workspace, ["G0-0101"], "direct", month=month)
    first, last = frames(workspace, MONTHS[:2])
    alone = changes(workspace, 1, FEB)
    np.testing.assert_allclose(alone.loc[last.index, "change"], last["value"] - first["value"])
    np.testing.assert_allclose(alone.loc[last.index, "se"], np.hypot(last["value_se"], first["value_se"]))
    policies.set_sample_correlation(workspace, SUPERVISOR, SURVEY, Policy(), [0.6], "A panel")
    shared, sd = changes(workspace, 1, FEB), last.at["G0-0101", "value_se"]
    assert shared.at["G0-0101", "se"] == pytest.approx(sd * np.sqrt(2 * (1 - 0.6)))
    assert (shared["se"] <= alone["se"] + 1e-12).all()
    assert shared.at["R3", "se"] < 0.9 * alone.at["R3", "se"]


def test_a_survey_of_every_fifth_year_releases_the_change_since_the_last(workspace):
    load(workspace, worlds.continuous(0, groups=1).replace({JAN: "2015", FEB: "2020"}), BY_REGION)
    assert usual_spans(workspace.record(), view(workspace, "2020").period) == [1, 5]
    assert changes(workspace, 5, "2020")["change"].notna().all()
    assert changes(workspace, 1, "2020")["note"].unique().tolist() == ["2019 is not stored"]


def test_periods_that_share_their_last_entry_keep_their_own_values(workspace):
    load(workspace, worlds.continuous(0, groups=1), BY_REGION)
    before = changes(workspace, 1, FEB)["change"]
    policies.set_sample_correlation(workspace, SUPERVISOR, SURVEY, Policy(), [0.6], "A panel")
    assert view(workspace, JAN).period.hash == view(workspace, FEB).period.hash
    for rows in frames(workspace, MONTHS[:2]):
        np.testing.assert_array_equal(rows["value"], rows["estimate"])
    pd.testing.assert_series_equal(changes(workspace, 1, FEB)["change"], before)
