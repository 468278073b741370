import numpy as np
import pandas as pd
import pytest

from core.errors import Refused
from core.fitting import FitOptions
from core.presenting.summary import by_state
from core.presenting.tables import totals_table
from core.releasing.checks.findings import findings
from core.releasing.totals import group_totals, overall_totals
from core.tables.periods import shifted
from tests.support import surveys
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import (
    MONTH,
    MONTHS,
    accept_findings,
    blockers,
    decide,
    decide_rest,
    load,
    ratios,
    sign,
    view,
)


def found(workspace, month=MONTH):
    return {finding.check: finding.said for finding in findings(workspace, workspace.record(), view(workspace, month))}


@pytest.fixture
def state_totals(workspace):
    table = pd.read_csv(FIXTURES / "cases" / "state_totals.csv")
    load(workspace, table)
    return table


def test_all_groups_counts_leaves_only_and_a_group_of_parents_keeps_its_own_total(workspace, state_totals):
    shown, leaves = view(workspace), state_totals["group"] != "Total"
    overall, levels = overall_totals(shown), shown.frame["published_level"].to_numpy()
    assert overall["start"] == state_totals.loc[leaves, "level"].sum()
    assert overall["decided"] == pytest.approx(levels[leaves].sum())
    assert group_totals(shown).at["Total", "decided"] == pytest.approx(levels[~leaves].sum())
    assert totals_table(shown).iloc[-1]["Decided"].lstrip("+−") == f"{abs(overall['decided'] - overall['start']):,.0f}"


def test_a_states_change_counts_its_leaves_only(workspace, state_totals):
    load(workspace, state_totals.assign(area="Ohio"))
    leaves = view(workspace).frame.query("group != 'Total'")
    assert by_state(view(workspace)).at["OH", "base"] == leaves["level"].sum()


def test_parents_that_are_not_the_sum_of_their_children_are_found(workspace, state_totals):
    assert "parents do not add up" in found(workspace)["sums"]


@pytest.mark.parametrize(("combine", "expected"), [("sum", {"sums"}), ("mean", set())])
def test_amounts_must_add_up_only_where_the_file_shows_that_they_are_totals(workspace, combine, expected):
    leaves = surveys.amounts(40).assign(parent=[f"R{row % 5}" for row in range(40)])
    parents = leaves.groupby("parent")[["direct", "variance", "n"]].agg(combine).rename_axis("domain").reset_index()
    load(workspace, pd.concat([leaves, parents.assign(group="Regions")]).assign(month=MONTH), FitOptions())
    assert set(found(workspace)) == expected


def test_a_circle_of_parents_does_no_harm(workspace):
    load(workspace, ratios().assign(parent=["A01", "A00", *[""] * 58]))
    assert view(workspace).frame["bottom"].sum() == 58


def test_blank_values_and_values_out_of_range_block(workspace):
    data = ratios().iloc[:32]
    data.loc[31, ["direct", "variance"]] = np.nan
    data.loc[5, "direct"] = -0.5
    load(workspace, data)
    decide(workspace, ["A05"], "direct")
    assert "B01" in found(workspace)["blank"]
    assert "A05 (A) at −150.0%" in found(workspace)["range"]


def test_a_jump_blocks_until_it_is_mended_or_acknowledged_and_another_is_not_covered(workspace):
    data = ratios(MONTHS)
    data.loc[(data["month"] == MONTHS[2]) & data["domain"].isin(["A05", "B05"]), "direct"] = 2.0
    load(workspace, data, FitOptions())
    decide_rest(workspace, MONTHS[2])
    assert blockers(workspace, MONTHS[2]) == []
    decide(workspace, ["A05"], "direct", month=MONTHS[2])
    with pytest.raises(Refused, match=r"1 value jumps far beyond .* A05 \(A\) at \+100.0%"):
        sign(workspace, MONTHS[2])
    (entry,) = accept_findings(workspace, MONTHS[2])
    assert "Seen" in entry.body.in_words()
    assert blockers(workspace, MONTHS[2]) == []
    decide(workspace, ["B05"], "direct", month=MONTHS[2])
    assert "2 values jump" in blockers(workspace, MONTHS[2])[0]


def test_levels_in_another_unit_are_found(workspace):
    data = ratios(MONTHS[:2])
    load(workspace, data.assign(level=data["level"] / np.where(data["month"] == MONTHS[1], 1000, 1)))
    assert "Check the unit of level" in found(workspace, MONTHS[1])["level jump"]


def periods_of(make, count=6):
    """The same domains month after month: each keeps its true value, and is sampled afresh."""
    first, rng = make(60), np.random.default_rng(1)
    cv = (np.sqrt(first["variance"]) / first["direct"]).clip(0.05, 0.4).fillna(0.4)
    draws = (first["truth"] * rng.gamma(cv**-2, cv**2) for _ in range(count))
    return pd.concat(
        first.assign(month=shifted(MONTH, i), direct=y, variance=(cv * y) ** 2) for i, y in enumerate(draws)
    )


@pytest.mark.parametrize("make", [surveys.amounts, surveys.totals])
def test_ordinary_months_raise_nothing_and_a_change_of_unit_does(workspace, make):
    data = periods_of(make)
    load(workspace, data, FitOptions())
    assert [found(workspace, month) for month in data["month"].unique()] == [{}] * 6
    load(workspace, data.tail(60).eval("direct = direct * 100").eval("variance = variance * 1e4"), FitOptions())
    assert "jump" in found(workspace, data["month"].iloc[-1])


def test_the_second_month_of_a_precise_survey_may_grow_but_one_domain_may_not_leap(workspace):
    first = surveys.amounts(40, respondents=20_000)
    second = first.assign(month=MONTHS[1], direct=first["direct"] * 1.08)
    load(workspace, pd.concat([first.assign(month=MONTH), second]), FitOptions())
    assert found(workspace, MONTHS[1]) == {}
    load(workspace, second.assign(direct=second["direct"].mask(second.index == 0, 3 * second["direct"])), FitOptions())
    decide(workspace, ["D0000"], "direct", month=MONTHS[1])
    assert found(workspace, MONTHS[1])["jump"].startswith("1 value jumps")
