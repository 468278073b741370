import numpy as np
import pytest

from core.errors import Conflict
from core.publishing.staleness import level_warning
from core.workflow import signoff
from core.workflow.delivery import Delivery, dated
from core.workflow.loading import load_months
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


def warning(office, month):
    return level_warning(office, office.record(), view(office, month).month)


def test_levels_chain_from_the_published_ratios(office):
    data = ratios(MONTHS).assign(births_deaths=7.0)
    load(office, data)
    level = data.at[0, "level"]
    for month in MONTHS:
        decide(office, ["A00"], "direct", month=month)
        sign(office, month)
        level = level * data.set_index(["month", "domain"]).at[(month, "A00"), "direct"] + 7
        assert released(office, month).at["A00", "level"] == pytest.approx(level, rel=1e-12)


def test_a_new_benchmark_starts_a_new_cycle_and_a_gap_leaves_levels_blank(office):
    data = ratios(MONTHS)
    load(office, data[data["month"] != "2026-02"])
    assert view(office, "2026-03").frame["published_level"].isna().all()
    assert view(office, "2026-03").chain.missing == ("2026-02",)
    data.loc[data["month"] > "2026-01", "level"] *= 1.01
    load(office, data)
    shown = view(office, "2026-02").frame
    assert shown["previous_level"].equals(shown["level"])


def test_revising_an_earlier_month_leaves_a_later_release_frozen_and_says_so(office):
    load(office, ratios(MONTHS[:2]))
    assert "provisional" in warning(office, "2026-02")
    sign(office)
    sign(office, "2026-02")
    before = released(office, "2026-02")
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    decide(office, ["A00"], "direct")
    assert released(office, "2026-02").equals(before)
    assert "earlier month changed" in warning(office, "2026-02")


def test_estimates_that_are_not_ratios_are_not_chained(office):
    data = ratios()
    load(
        office, data.assign(direct=data["direct"] * 50, history=data["history"] * 50, variance=data["variance"] * 2500)
    )
    sign(office)
    assert "level" not in released(office)


def test_a_month_from_the_middle_of_a_cycle_has_no_levels_until_the_rest_is_loaded(office):
    data = ratios(MONTHS)
    load_months(office, ANALYST, SURVEY, dated(Delivery(checked_table(data).frame, "a"), "2026-03"), QUICK)
    assert view(office, "2026-03").frame["published_level"].isna().all()
    load(office, data)
    assert (
        view(office, "2026-03")
        .frame["previous_level"]
        .equals(view(office, "2026-02").frame["published_level"].rename("previous_level"))
    )
    assert "first of its cycle" in warning(office, "2026-01")


def test_neither_rounded_levels_nor_a_month_without_any_restarts_the_chain(office):
    data = ratios(MONTHS)
    data.loc[data["month"] == "2026-01", "level"] += 0.3
    load(office, data)
    assert view(office, "2026-02").chain.rests_on == "2026-01"
    data.loc[data["month"] == "2026-02", "level"] = np.nan
    load(office, data)
    assert view(office, "2026-03").frame["published_level"].isna().all()


def test_doubts_about_levels_reach_every_later_month(office):
    load(office, ratios(MONTHS))
    for month in MONTHS[1:]:
        decide_rest(office, month)
    shown = view(office, "2026-03")
    decide(office, ["A00"], "direct")
    with pytest.raises(Conflict):
        signoff.sign(office, SUPERVISOR, shown)
    for month in MONTHS[1:]:
        sign(office, month)
    assert "2026-01, which is not signed" in warning(office, "2026-03")
    sign(office)
    assert warning(office, "2026-03") == ""
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    decide(office, ["A00"], "robust")
    assert "out of date" in warning(office, "2026-03")
