"""A level belongs to the period for which it was first given. Expected levels come from the published ratios."""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.releasing.release import release_of
from core.releasing.staleness import level_warning, outdated
from core.releasing.verify import verify
from core.workflow.administering import withdrawal
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.signing import continuity, signoff
from tests.support.controls import give_total, rescale
from tests.support.workspaces import QUICK, SUPERVISOR, SURVEY, blockers, checked_table, load, ratios, sign, view

JAN, FEB, MAR, APR = MONTHS = ("2026-01", "2026-02", "2026-03", "2026-04")
DATA = ratios(MONTHS, domains=8)


def month(label, times=1.0, level_month=None):
    rows = DATA[DATA["month"] == label].assign(level=lambda rows: rows["level"] * times)
    return rows.assign(level_month=level_month) if level_month else rows


def next_closing(workspace, rows):
    delivery = Delivery(checked_table(rows).frame, "late.csv", next_closing=True)
    return load_periods(workspace, SUPERVISOR, SURVEY, delivery, QUICK)


def withdraw(workspace, label):
    withdrawal.withdraw(workspace, SUPERVISOR, [view(workspace, label).period], "The wrong file")


def column(workspace, label, name):
    return view(workspace, label).frame[name].to_numpy()


def goes_on(workspace, before, label):
    ended = column(workspace, before, "published_level")
    return np.isfinite(ended).all() and np.array_equal(column(workspace, label, "previous_level"), ended)


@pytest.mark.parametrize(
    ("revised", "counted_in", "others"),
    [
        (FEB, JAN, None),
        pytest.param(FEB, JAN, "2025-12", marks=pytest.mark.slow),
        pytest.param(JAN, None, None, marks=pytest.mark.slow),
    ],
)
def test_a_month_goes_on_from_one_that_got_new_levels_at_its_second_closing(workspace, revised, counted_in, others):
    labels = MONTHS[: MONTHS.index(revised) + 2]
    load(workspace, pd.concat(month(label, 1, others) for label in labels))
    for label in labels:
        sign(workspace, label)
    next_closing(workspace, month(revised, 1.07, counted_in))
    sign(workspace, revised)
    assert signoff.reissue(workspace, SUPERVISOR, workspace.record(), SURVEY, "New levels") == [labels[-1]]
    growth = column(workspace, revised, "value") * column(workspace, labels[-1], "value")
    np.testing.assert_allclose(column(workspace, labels[-1], "published_level"), month(JAN, 1.07)["level"] * growth)
    assert "16 levels repeat an earlier benchmark" in view(workspace, labels[-1]).period.releases[-1].body.level_note
    assert (verify(workspace).problems, outdated(workspace, workspace.record(), SURVEY)) == ([], [])


@pytest.mark.slow
def test_old_levels_are_known_through_a_merger_and_beside_a_new_domain(workspace):
    march = month(MAR).set_index("domain")
    march.loc["A02", "level"] += march.at["A03", "level"]
    march = march.drop("A03").rename({"B07": "B70"}).reset_index()
    load(workspace, pd.concat([month(JAN), month(FEB, 1.07, JAN), march]).fillna({"level_month": ""}))
    continuity.link(workspace, SUPERVISOR, view(workspace, MAR).period, ["A02", "A03"], ["A02"], "Merged")
    continuity.date_levels(workspace, SUPERVISOR, view(workspace, MAR).period, ["B"], FEB, "B70 is new")
    ended, start = view(workspace, FEB).frame["published_level"], view(workspace, MAR).frame["previous_level"]
    assert (start["A02"], start["B01"]) == (ended["A02"] + ended["A03"], ended["B01"])
    assert start["B70"] == march.set_index("domain").at["B70", "level"]


@pytest.mark.slow
def test_a_few_levels_that_come_again_by_chance_do_not_stop_a_new_cycle(workspace):
    march = month(MAR, 1.2)
    march.loc[march["domain"] == "A04", "level"] = month(JAN).set_index("domain").at["A04", "level"]
    load(workspace, pd.concat([month(JAN), month(FEB, 1.1), march]))
    np.testing.assert_allclose(column(workspace, MAR, "previous_level"), march["level"])


@pytest.mark.parametrize("counted_in", [JAN, None])
@pytest.mark.slow
def test_levels_that_a_month_took_back_keep_their_stated_period_or_are_asked_about(workspace, counted_in):
    for rows in (month(JAN), month(FEB, 1.07, counted_in), month(FEB), month(MAR, 1.07)):
        load(workspace, rows)
    assert goes_on(workspace, JAN, FEB)
    if not counted_in:
        assert "nothing says which period" in " ".join(blockers(workspace, MAR))
        continuity.date_levels(workspace, SUPERVISOR, view(workspace, MAR).period, ["A", "B"], JAN, "We asked")
    expected = month(MAR, 1.07)["level"] * column(workspace, FEB, "value")
    np.testing.assert_allclose(column(workspace, MAR, "previous_level"), expected)


@pytest.mark.slow
def test_a_later_file_of_a_month_need_not_state_the_period_again(workspace):
    for rows in (month(JAN), month(FEB), month(MAR, 1.07, JAN), month(MAR, 1.07)):
        load(workspace, rows)
    expected = month(MAR, 1.07)["level"] * column(workspace, FEB, "value")
    np.testing.assert_allclose(column(workspace, MAR, "previous_level"), expected)


@pytest.mark.parametrize(("first", "repeated"), [(1, -1), (1, -2), (-1, 1)])
def test_a_benchmark_that_comes_again_with_other_rounding_is_a_repeat(workspace, first, repeated):
    files = [month(label, 1.0137).round({"level": digits}) for label, digits in ((JAN, first), (FEB, repeated))]
    load(workspace, pd.concat(files))
    assert goes_on(workspace, JAN, FEB)


@pytest.mark.parametrize("changed_in", MONTHS[:2])
def test_one_level_that_changes_by_less_than_the_others_rounding_is_still_asked_about(workspace, changed_in):
    rows = pd.concat(map(month, MONTHS[:2]))
    load(workspace, rows.assign(level=rows["level"] + 40 * (rows["month"] == changed_in) * (rows["domain"] == "A04")))
    assert "The level changed for A04" in " ".join(blockers(workspace, FEB))


def nearly_the_same(level):
    return level * np.random.default_rng(0).normal(1, 0.0005, len(level))


@pytest.mark.parametrize(
    ("spoil", "said"), [(nearly_the_same, "far closer to the earlier benchmark"), (lambda x: np.roll(x, 1), "order")]
)
def test_new_levels_that_look_like_the_old_ones_wait_for_their_period(workspace, spoil, said):
    exact = ratios(MONTHS[:2], domains=8).assign(level=lambda rows: rows["level"] + rows.index % 16)
    february = exact[exact["month"] == FEB].assign(level=lambda rows: spoil(rows["level"]))
    assert said in " ".join(load(workspace, pd.concat([exact[exact["month"] == JAN], february])).messages)
    assert said in " ".join(blockers(workspace, FEB))
    continuity.date_levels(workspace, SUPERVISOR, view(workspace, FEB).period, ["A", "B"], "2025-12", "We asked")
    assert said not in " ".join(blockers(workspace, FEB))
    expected = february["level"] * column(workspace, JAN, "value")
    np.testing.assert_allclose(column(workspace, FEB, "previous_level"), expected)


def test_a_true_new_benchmark_is_not_held_up_and_its_load_gives_the_break(workspace):
    load(workspace, month(JAN))
    counted = column(workspace, JAN, "published_level") * np.random.default_rng(0).normal(1, 0.01, 16)
    said = " ".join(load(workspace, month(FEB).assign(level=counted)).messages)
    assert f"breaks between {JAN} and {FEB}" in said
    assert "blocks sign-off" not in said


def test_an_old_benchmark_does_not_stand_in_for_a_newer_one_that_cannot_be_chained_yet(workspace):
    load(workspace, pd.concat([month(JAN, 1, "2025-12"), month(FEB, 1.07, "2025-11"), month(MAR, 1, "2025-12")]))
    assert np.isnan(column(workspace, MAR, "previous_level")).all()
    assert "Levels are blank" in " ".join(blockers(workspace, MAR))


def test_a_closing_that_only_states_the_period_is_taken(workspace):
    load(workspace, pd.concat([month(JAN), month(FEB), month(MAR, 1.07)]))
    sign(workspace, MAR)
    assert "another level_month" in " ".join(load(workspace, month(MAR, 1.07, JAN)).messages)
    assert next_closing(workspace, month(MAR, 1.07, JAN)).stored == [MAR]


def test_the_levels_of_a_withdrawn_first_month_do_not_pass_to_the_next(workspace):
    load(workspace, pd.concat([month(JAN), month(FEB)]))
    withdraw(workspace, JAN)
    assert np.isnan(column(workspace, FEB, "previous_level")).all()
    assert "lacks 2026-01" in " ".join(blockers(workspace, FEB))
    continuity.date_levels(workspace, SUPERVISOR, view(workspace, FEB).period, ["A", "B"], JAN, "They are January's")
    np.testing.assert_array_equal(column(workspace, FEB, "previous_level"), month(FEB)["level"])


@pytest.mark.slow
def test_files_under_a_wrong_label_say_nothing_of_levels(workspace):
    load(workspace, pd.concat([month(JAN).assign(month="2025-01"), month(FEB).assign(month="2025-02")]))
    withdrawal.withdraw(workspace, SUPERVISOR, workspace.record().periods_of(SURVEY), "The wrong year")
    for rows in (month(JAN), month(MAR).assign(month="2025-03"), month(MAR, 1.07).assign(month=FEB), month(FEB)):
        load(workspace, rows)
    withdraw(workspace, "2025-03")
    load(workspace, month(MAR, 1.07))
    np.testing.assert_array_equal(column(workspace, JAN, "previous_level"), month(JAN)["level"])
    np.testing.assert_allclose(column(workspace, MAR, "previous_level"), month(MAR, 1.07)["level"])


def test_both_sides_of_a_break_mention_it_with_its_size(workspace):
    load(workspace, pd.concat([month(JAN), month(FEB, 1.07, JAN), month(MAR, 1.07, JAN)]))
    for label in MONTHS[:3]:
        sign(workspace, label)
    new, old = month(FEB, 1.07)["level"].sum(), column(workspace, JAN, "published_level").sum()
    said = f"breaks between {JAN} and {FEB}: a new benchmark starts 16 levels from {new:,.0f} jobs in all, where "
    said += f"{JAN} has {old:,.0f} (+{100 * (new / old - 1):.2f}%)"
    assert said in release_of(workspace, view(workspace, FEB).period).facts["Levels"]
    warnings = [level_warning(workspace, workspace.record(), view(workspace, label).period) for label in (JAN, MAR)]
    assert (said in warnings[0], warnings[1]) == (True, "")


@pytest.mark.parametrize("give", [give_total, rescale])
@pytest.mark.parametrize("labels", [MONTHS[:2], MONTHS[:3]])
def test_a_control_total_scales_nothing_once_the_month_before_is_withdrawn(workspace, labels, give):
    load(workspace, pd.concat(map(month, labels)))
    unscaled = view(workspace, last := labels[-1])
    total = 1.001 * unscaled.frame.query("group == 'A'")["published_level"].sum()
    give(workspace, "A", total, last)
    withdraw(workspace, labels[-2])
    np.testing.assert_array_equal(column(workspace, last, "value"), unscaled.column("value"))
    said = "A cannot meet its control total" if give is rescale else "No control total is met"
    assert said in " ".join(blockers(workspace, last))
    with pytest.raises(InputError, match="there is no starting level for"):
        give_total(workspace, "B", total, last)
