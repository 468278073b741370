"""Totals and changes in review and in releases."""

import io

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.evaluation import archive
from core.evaluation.adopting import adopt_inflation
from core.evaluation.backtest import run_backtest
from core.evaluation.figures import figure_scores
from core.fitting import FitOptions
from core.presenting.explain import estimate_previews
from core.publishing.policy import Policy
from core.releasing import verify as verifying
from core.releasing.checks.blockers import unacknowledged
from core.releasing.totals_and_changes import changes_of, changes_warning, standing_changes, totals_of
from core.releasing.verify import verify
from core.tables.measures import VALUE
from core.tables.measures.base import OwnValueForm
from core.workflow.administering import policies
from core.workflow.deciding import own_values
from core.workflow.signing import signoff
from core.workflow.signing.adjustments import acknowledge
from tests.support import worlds
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    SUPERVISOR,
    SURVEY,
    accept_findings,
    blockers,
    checked_table,
    decide,
    load,
    ratios,
    released,
    sign,
    view,
    with_errors,
)

JAN, FEB, MAR = MONTHS
BY_GROUP = FitOptions(model="fh-reml", by=("group", "all"))
BY_REGION = FitOptions(model="fh-reml", x=("x",), by=("region", "all"))


def totals(workspace, month=JAN):
    return totals_of(workspace, workspace.record(), view(workspace, month).period)


def changes(workspace, over, month):
    return changes_of(workspace, workspace.record(), view(workspace, month).period, over)


def sign_anyway(workspace, month):
    for group in unacknowledged(period := view(workspace, month).period):
        acknowledge(workspace, SUPERVISOR, period, group, "Seen")
    accept_findings(workspace, month)
    return sign(workspace, month)


def test_a_release_keeps_its_totals_and_changes_when_an_earlier_period_is_revised(workspace):
    load(workspace, worlds.continuous(0, groups=2, periods=3), BY_REGION)
    assert "provisional" in changes_warning(workspace, workspace.record(), view(workspace, FEB).period, 1)
    drafts = totals(workspace, MAR), changes(workspace, 2, MAR)
    for month in MONTHS:
        sign_anyway(workspace, month)
    signed = totals(workspace, MAR), changes(workspace, 2, MAR)
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A mistake")
    decide(workspace, ["G0-0101"], "direct")
    sign_anyway(workspace, JAN)
    for now, then, draft in zip((totals(workspace, MAR), changes(workspace, 2, MAR)), signed, drafts, strict=True):
        pd.testing.assert_frame_equal(now, then)
        pd.testing.assert_frame_equal(now, draft)
    record, march = workspace.record(), view(workspace, MAR).period
    assert not standing_changes(workspace, record, march, 2).equals(signed[1])
    assert ["out of date" in changes_warning(workspace, record, march, over) for over in (1, 2)] == [False, True]
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 4)


@pytest.mark.parametrize("table", ["standing_totals", "changes_to_release"])
def test_verify_finds_totals_or_changes_that_do_not_follow(workspace, monkeypatch, table):
    load(workspace, options=BY_GROUP)
    sign(workspace)
    right = getattr(verifying, table)
    monkeypatch.setattr(verifying, table, lambda *of: right(*of).assign(se=lambda rows: 1.001 * rows["se"]))
    assert "do not follow from the trail" in " ".join(verify(workspace).problems)


def test_precision_marks_judge_the_level(workspace):
    data = ratios(MONTHS, domains=12)
    load(workspace, data.assign(variance=200 * data["variance"]))
    for month in MONTHS:
        decide(workspace, view(workspace, month).frame.index, "direct", month=month)
        sign_anyway(workspace, month)
    first, last = released(workspace), released(workspace, MAR)
    np.testing.assert_allclose(first["level_cv"], first["cv"])
    np.testing.assert_allclose(last["level_cv"], last["level_se"] / last["level"])
    assert last.columns[-4:].tolist() == ["level_se", "level_lower", "level_upper", "level_cv"]
    assert (last["precision"] == "reliable").sum() < (last["cv"] <= 0.166).sum()


def test_an_own_value_brings_its_stated_error_or_else_the_models_and_says_so(workspace):
    load(workspace, worlds.continuous(0, groups=1, periods=1), BY_REGION)
    arguments = "G0-0101", OwnValueForm("Twice", 0, 0.5), 1.0, "real-change", "A register"

    def give(se):
        own_values.give(workspace, ANALYST, view(workspace), *arguments, typed_se=se)
        return totals(workspace).iloc[0], with_errors(workspace).loc["G0-0101"]

    (assumed, row), (exact, _), (rough, stated) = give(None), give(0), give(6)
    own = view(workspace).frame.iloc[:6]
    share = row["population"] / own["population"].sum()
    assert (np.isnan(row["value_se"]), stated["value_se"], rough["note"]) == (True, 3, "")
    assert "standard error is taken as the model's: G0-0101" in assumed["note"]
    assert rough["se"] ** 2 - exact["se"] ** 2 == pytest.approx((3 * share) ** 2)
    assert assumed["se"] ** 2 - exact["se"] ** 2 == pytest.approx((row["se"] * share) ** 2)
    with pytest.raises(InputError, match="cannot be negative"):
        give(-1)


def test_review_previews_what_a_choice_does_to_the_totals_and_the_queue_goes_by_that(workspace):
    load(workspace, options=BY_GROUP)
    shown, before = view(workspace), totals(workspace)
    row = shown.queue.iloc[0]
    direct, *others = estimate_previews(shown, row)
    decide(workspace, [row.name], "direct")
    moves = ((totals(workspace)["value"] - before["value"]) / before["se"]).loc[lambda moved: moved != 0]
    assert [effect.total for effect in direct.on_totals] == [row["group"], "All"]
    np.testing.assert_allclose([effect.in_errors for effect in direct.on_totals], moves)
    widest = max(abs(direct.on_totals[0].in_errors - other.on_totals[0].in_errors) for other in others)
    assert row["impact"] == pytest.approx(widest)
    assert shown.write_impact(row["impact"]).endswith(" s.e.")
    assert view(workspace).queue.index.equals(shown.queue.index)


def test_a_total_that_disagrees_blocks_until_it_is_acknowledged(workspace):
    data = worlds.continuous(0, groups=8, periods=1)
    load(workspace, data.assign(direct=data["direct"] + 2 * (data["region"] == "R2")), BY_REGION)
    assert "R2 (by region)" in " ".join(blockers(workspace))
    accept_findings(workspace)
    assert "by region" not in " ".join(blockers(workspace))


def test_a_backtest_widens_each_kind_of_total_by_what_it_needs(workspace):
    data = worlds.continuous(0, periods=10)
    shared = np.random.default_rng(0).normal(
        0, 0.7, (10, 6)
    )  # an error of each month and region, which no variance shows
    data["direct"] += shared[data["month"].str[-2:].astype(int) - 1, data["region"].str[1].astype(int)]
    load(workspace, data, BY_REGION)
    frame, before = checked_table(data, BY_REGION).frame, totals(workspace)
    result = run_backtest(frame, "past", data[["month", "domain", "truth"]], "census", [BY_REGION], VALUE)
    scores = figure_scores(result.figures, VALUE).set_index("kind")
    assert scores.at["totals by region", "coverage"] < 0.7 < 0.85 < scores.at["totals by region", "coverage_widened"]
    entry = archive.store_backtest(workspace, SUPERVISOR, SURVEY, result, "Past", [BY_REGION])
    adopt_inflation(workspace, SUPERVISOR, view(workspace).period, Policy(), entry, "fh-reml", "They are short")
    policy, widened = view(workspace).period.policy, totals(workspace)["se"] / before["se"]
    np.testing.assert_allclose(
        widened, [*[scores.at["totals by region", "factor"]] * 6, policy.factor_of("totals by all")]
    )
    assert policy.factor_of("totals by region") > 2 > policy.factor
    policies.set_inflation(workspace, SUPERVISOR, SURVEY, policy, [], "No longer")
    pd.testing.assert_frame_equal(totals(workspace), before)


@pytest.mark.parametrize("by_lag", [[1.2], [0.9, -0.9]])
def test_correlations_that_no_samples_have_are_refused(workspace, by_lag):
    load(workspace)
    with pytest.raises(InputError, match="no samples can have"):
        policies.set_sample_correlation(workspace, SUPERVISOR, SURVEY, Policy(), by_lag, "A panel")


def test_the_commands_write_totals_and_changes(workspace, command, tmp_path):
    data, place = ratios(MONTHS[:2]).drop(columns="truth"), ("--workspace", workspace.folder)
    data.assign(size=np.where(data["n"] > 40, "large", "small"))[:60].to_csv("1.csv", index=False)
    data.assign(size=np.where(data["n"] > 40, "large", "small"))[60:].to_csv("2.csv", index=False)

    def exported(*more, code=0):
        printed = command("export", *place, *more, code=code)
        return printed.err if code else pd.read_csv(io.StringIO(printed.out))

    asked = "--model", "fh-reml", "--by", "size+group", "--by", "all"
    command("fit", "1.csv", *asked, "--totals", "totals.csv", "--out", "out.csv", "--ranks", "--exceeds", "1")
    assert pd.read_csv("out.csv").columns[-4:].tolist() == ["p_exceeds", "rank", "rank_lower", "rank_upper"]
    assert "a file of its own" in command("fit", "1.csv", "--totals", "-", "--out", "-", code=2).err
    command("load", "1.csv", *place, "--survey", SURVEY, *asked)
    command("load", "2.csv", *place, "--survey", SURVEY)  # the survey keeps its dimensions
    draft = exported("--draft", "--table", "totals")
    pd.testing.assert_frame_equal(draft.iloc[:, :11], pd.read_csv("totals.csv").iloc[:, :11])
    for month in (JAN, FEB):
        sign(workspace, month)
    assert exported("--table", "totals")["by"].tolist() == [*["size+group"] * 4, "all"]
    found = exported("--table", "changes", "--over", "2")
    assert found.columns[:11].tolist() == [
        *("month", "by", "size", "group", "domain", "over", "change", "se", "lower", "upper", "significant")
    ]
    assert (len(found), found["by"].isna().sum(), found["change"].count()) == (65, 60, 65)
    assert "2025-12 is not stored" in command("export", *place, "--table", "changes", "--over", "3").err
    assert "Add --table changes" in exported("--over", "2", code=2)
    assert "spans 1 to" in exported("--table", "changes", "--over", "0", code=2)
    command("export", *place, "--out", "release.xlsx")
    assert list(pd.read_excel(tmp_path / "release.xlsx", None, engine="openpyxl"))[-2:] == ["Totals", "Changes"]
