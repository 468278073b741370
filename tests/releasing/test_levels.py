import numpy as np
import pytest

from core.errors import Conflict
from core.releasing.staleness import level_warning
from core.workflow.loading.delivery import Delivery, dated
from core.workflow.loading.storing import load_periods
from core.workflow.signing import signoff
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    checked_table,
    decide,
    decide_rest,
    load,
    ratios,
    released,
    sign,
    view,
)


def warning(workspace, month):
    return level_warning(workspace, workspace.record(), view(workspace, month).period)


def test_levels_chain_from_the_published_ratios(workspace):
    data = ratios(MONTHS).assign(births_deaths=7.0)
    load(workspace, data)
    level = data.at[0, "level"]
    for month in MONTHS:
        decide(workspace, ["A00"], "direct", month=month)
        sign(workspace, month)
        level = level * data.set_index(["month", "domain"]).at[(month, "A00"), "direct"] + 7
        assert released(workspace, month).at["A00", "level"] == pytest.approx(level, rel=1e-12)


def test_a_new_benchmark_starts_a_new_cycle_and_a_gap_leaves_levels_blank(workspace):
    data = ratios(MONTHS)
    load(workspace, data[data["month"] != "2026-02"])
    assert view(workspace, "2026-03").frame["published_level"].isna().all()
    assert view(workspace, "2026-03").starting_levels.missing == ("2026-02",)
    data.loc[data["month"] > "2026-01", "level"] *= 1.01
    load(workspace, data)
    shown = view(workspace, "2026-02").frame
    assert shown["previous_level"].equals(shown["level"])


def test_revising_an_earlier_month_leaves_a_later_release_frozen_and_says_so(workspace):
    load(workspace, ratios(MONTHS[:2]))
    assert "provisional" in warning(workspace, "2026-02")
    sign(workspace)
    sign(workspace, "2026-02")
    before = released(workspace, "2026-02")
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A late report")
    decide(workspace, ["A00"], "direct")
    assert released(workspace, "2026-02").equals(before)
    assert "earlier period changed" in warning(workspace, "2026-02")


def test_estimates_that_are_not_ratios_are_not_chained(workspace):
    data = ratios()
    load(
        workspace,
        data.assign(direct=data["direct"] * 50, history=data["history"] * 50, variance=data["variance"] * 2500),
    )
    sign(workspace)
    assert "level" not in released(workspace)


def test_a_month_from_the_middle_of_a_cycle_has_no_levels_until_the_rest_is_loaded(workspace):
    data = ratios(MONTHS)
    load_periods(workspace, ANALYST, SURVEY, dated(Delivery(checked_table(data).frame, "a"), "2026-03"), QUICK)
    assert view(workspace, "2026-03").frame["published_level"].isna().all()
    load(workspace, data)
    assert (
        view(workspace, "2026-03")
        .frame["previous_level"]
        .equals(view(workspace, "2026-02").frame["published_level"].rename("previous_level"))
    )
    assert "first of its cycle" in warning(workspace, "2026-01")


def test_neither_rounded_levels_nor_a_month_without_any_restarts_the_level_series(workspace):
    data = ratios(MONTHS)
    data.loc[data["month"] == "2026-01", "level"] += 0.3
    load(workspace, data)
    assert view(workspace, "2026-02").starting_levels.rests_on == "2026-01"
    data.loc[data["month"] == "2026-02", "level"] = np.nan
    load(workspace, data)
    assert view(workspace, "2026-03").frame["published_level"].isna().all()


def test_warnings_about_levels_reach_every_later_month(workspace):
    load(workspace, ratios(MONTHS))
    for month in MONTHS[1:]:
        decide_rest(workspace, month)
    shown = view(workspace, "2026-03")
    decide(workspace, ["A00"], "direct")
    with pytest.raises(Conflict):
        signoff.sign(workspace, SUPERVISOR, shown)
    for month in MONTHS[1:]:
        sign(workspace, month)
    assert "2026-01, which is not signed" in warning(workspace, "2026-03")
    sign(workspace)
    assert warning(workspace, "2026-03") == ""
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A late report")
    decide(workspace, ["A00"], "robust")
    assert "out of date" in warning(workspace, "2026-03")
