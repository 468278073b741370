"""New levels and changed domains. Each expected level is worked out by hand from the published ratios."""

import numpy as np
import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.publishing.benchmarks import is_new_cycle
from core.releasing.continuity import domain_changes
from core.workflow.signing import continuity
from tests.support.workspaces import (
    MONTHS,
    SUPERVISOR,
    accept_findings,
    blockers,
    checked_table,
    decide_rest,
    load,
    ratios,
    sign,
    view,
)

JAN, FEB, MAR = MONTHS


def rebenchmarked(period=None, groups=("A",)):
    data = ratios(MONTHS)
    changed = (data["month"] == MAR) & data["group"].isin(groups)
    data.loc[changed, "level"] *= 1.05
    return data if period is None else data.assign(level_month=np.where(changed, period, "2025-12"))


def start(workspace, domain, month=MAR):
    return view(workspace, month).frame.at[domain, "previous_level"]


def closing(workspace, domain, month=FEB):
    return view(workspace, month).frame.at[domain, "published_level"]


@pytest.mark.parametrize(("period", "since"), [(FEB, ()), ("January 2026", (FEB,)), ("2025M12", (JAN, FEB))])
def test_a_new_level_gains_only_the_growth_since_its_period(workspace, period, since):
    load(workspace, rebenchmarked(period).assign(births_deaths=7.0))
    level = view(workspace, MAR).frame.at["A05", "level"]
    for month in since:
        level = level * view(workspace, month).frame.at["A05", "value"] + 7
    assert start(workspace, "A05") == pytest.approx(level, rel=1e-12)
    assert start(workspace, "B05") == closing(workspace, "B05")
    assert "level" not in " ".join(blockers(workspace, MAR))
    assert ("30 levels changed while level_month did not" in view(workspace, MAR).starting_levels.note) == (
        JAN in since
    )


def test_a_level_that_changes_without_a_period_blocks_until_one_is_stated(workspace):
    assert "level_month" in " ".join(load(workspace, rebenchmarked()).messages)
    assert np.isnan(start(workspace, "A05"))
    decide_rest(workspace, MAR)
    with pytest.raises(Refused, match=r"cannot be acknowledged.*29 other domains in A.*level_month"):
        accept_findings(workspace, MAR)
    with pytest.raises(InputError, match="not a period before"):
        continuity.date_levels(workspace, SUPERVISOR, view(workspace, MAR).period, ["A"], MAR, "We asked")
    for period in (JAN, FEB):  # the second mends the first
        continuity.date_levels(workspace, SUPERVISOR, view(workspace, MAR).period, ["A"], period, "We asked")
    assert start(workspace, "A05") == view(workspace, MAR).frame.at["A05", "level"]
    assert blockers(workspace, MAR) == []
    other = rebenchmarked()
    other.loc[(other["month"] == MAR) & (other["domain"] == "A05"), "level"] += 500
    load(workspace, other)
    assert "changed for A05 (A)," in " ".join(blockers(workspace, MAR))


def test_a_period_that_only_some_rows_state_is_not_assumed_for_the_rest(workspace):
    data = rebenchmarked(FEB, groups=("A", "B"))
    load(workspace, data.assign(level_month=data["level_month"].mask(data["group"] == "A", "")))
    assert "changed for A00 (A) and 29 other domains in A" in " ".join(blockers(workspace, MAR))


def test_a_new_cycle_for_everyone_needs_nothing_and_is_recorded(workspace):
    load(workspace, rebenchmarked(groups=("A", "B")))
    frame = view(workspace, MAR).frame
    assert frame["previous_level"].equals(frame["level"])
    assert "taken to be those of 2026-02" in sign(workspace, MAR).body.level_note


@pytest.mark.parametrize(
    ("unchanged", "rounded", "expected"), [(0, False, True), (0.1, True, True), (0.1, False, False), (0.4, True, False)]
)
def test_a_few_levels_may_stay_in_a_new_cycle_only_by_rounding(unchanged, rounded, expected):
    before = np.linspace(2000, 20_000, 100).round(-2 if rounded else 2)
    level = before + np.where(np.arange(100) % 10 < 10 * unchanged, 0, 300)
    assert is_new_cycle(pd.DataFrame({"level": level, "group": "A"}), before) == expected


@pytest.mark.parametrize(
    ("period", "said"),
    [(MAR, "not a period before"), ("2025", "not a period before"), ("2025-10", "lacks 2 months (2025-11 to 2025-12)")],
)
def test_a_period_that_cannot_be_chained_from_is_named(workspace, period, said):
    load(workspace, rebenchmarked(period))
    assert said in " ".join(blockers(workspace, MAR))
    assert np.isnan(start(workspace, "A05"))


def test_an_unreadable_period_names_its_row_and_a_blank_one_is_fine():
    data = ratios().assign(level_month=["soon", "", "NA", *["2025-12"] * 57])
    with pytest.raises(InputError, match="level_month"):
        checked_table(data)
    assert checked_table(data.iloc[1:]).frame["level_month"].head(3).tolist() == ["", "", "2025-12"]


@pytest.mark.parametrize("factor", [1, 1.05])
def test_a_missing_month_is_named_also_before_a_new_cycle(workspace, factor):
    data = ratios(MONTHS).query("month != @FEB")
    load(workspace, data.assign(level=data["level"] * np.where(data["month"] == MAR, factor, 1)))
    assert "lacks 2026-02" in " ".join(blockers(workspace, MAR))


@pytest.fixture
def reorganised(workspace):
    """From February A05 is A50, A06 has absorbed A07, and B05 is split in two. B09 ends, and B60 begins."""
    data = ratios(MONTHS).set_index(["month", "domain"])
    later, level = data.loc[[FEB, MAR]].reset_index().set_index("domain"), data.loc[JAN, "level"]
    later.loc["A06", "level"] += level["A07"]
    parts = [
        later.loc[["B05"]].rename({"B05": name}).assign(level=level["B05"] * share)
        for name, share in (("B51", 0.25), ("B52", 0.75))
    ]
    later = pd.concat([later.drop(["A07", "B05"]).rename({"A05": "A50", "B09": "B60"}), *parts])
    return load(workspace, pd.concat([data.loc[[JAN]].reset_index(), later.reset_index()], ignore_index=True))


def link(workspace, old, new):
    return continuity.link(workspace, SUPERVISOR, view(workspace, FEB).period, old, new, "The new classification")


def test_changed_domains_are_listed_at_load_with_the_totals_that_they_break(reorganised):
    said = " ".join(reorganised.messages)
    assert "4 domains are new since 2026-01: A50 (A), B51 (B), B52 (B), B60 (B)." in said
    assert "4 domains are gone since 2026-01: A05 (A), A07 (A), B05 (B), B09 (B)." in said
    assert "not comparable with 2026-01: A, B, All groups." in said


def test_a_rename_a_merger_and_a_split_hand_their_levels_on(workspace, reorganised):
    for old, new in ((["A05"], ["A50"]), (["A06", "A07"], ["A06"]), (["B05"], ["B51", "B52"])):
        entry = link(workspace, old, new)
    was = view(workspace).frame["published_level"]
    expected = {"A50": was["A05"], "A06": was["A06"] + was["A07"], "B51": was["B05"] / 4, "B52": was["B05"] * 0.75}
    assert {domain: start(workspace, domain, FEB) for domain in expected} == pytest.approx(expected)
    assert start(workspace, "B52") == closing(workspace, "B52")
    assert domain_changes(workspace, workspace.record(), view(workspace, FEB).period).broken_totals == (
        "B",
        "All groups",
    )
    assert "Levels are blank for B60 (B): they are new" in " ".join(blockers(workspace, FEB))
    continuity.unlink(workspace, SUPERVISOR, view(workspace, FEB).period, entry.seq)
    assert np.isnan(start(workspace, "B52"))


def test_a_link_that_would_count_a_level_twice_is_refused(workspace, reorganised):
    for old, new in ((["A07"], ["A06"]), (["A08"], ["A50"]), (["nowhere"], ["A50"]), ([], ["A50"])):
        with pytest.raises(InputError):
            link(workspace, old, new)
    link(workspace, ["A05"], ["A50"])
    with pytest.raises(Conflict, match=r"A05 \(A\) was renamed A50 \(A\)"):
        link(workspace, ["A05"], ["B60"])
