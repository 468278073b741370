"""The backtest of what is published, against the stored periods of a workspace."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from core.evaluation import archive
from core.evaluation.backtest import BacktestPolicy, run_backtest
from core.evaluation.inflation import propose
from core.publishing.policy import Rule
from core.tables.choices import MODEL, RETURN
from core.tables.measures import RATIO, VALUE
from core.workflow.suggesting.suggestions import suggest
from tests.support.workspaces import (
    MONTHS,
    QUICK,
    SURVEY,
    checked_table,
    decide,
    load,
    publish_direct_from,
    ratios,
    view,
)

DATA = ratios(MONTHS)
RULE = Rule(by="respondents", threshold=50)


def backtest(decided=None):
    policy = BacktestPolicy(RULE, decided=decided)
    census = DATA[["month", "domain", "truth"]]
    return run_backtest(checked_table(DATA).frame, "a", census, "b", [QUICK], RATIO, policy=policy)


def error_of_the_last_levels(workspace):
    by_domain = DATA.groupby("domain")
    true = by_domain["level"].first() * by_domain["truth"].prod()
    return (view(workspace, MONTHS[-1]).frame["published_level"] - true).abs().mean()


def test_the_rows_score_what_a_workspace_would_release(workspace):
    publish_direct_from(workspace, 50)
    load(workspace, DATA)
    found = backtest().summary_as_published()["mad"]
    assert found["fh-reml, as published"] == pytest.approx(error_of_the_last_levels(workspace))
    for month in MONTHS:
        shown = view(workspace, month)
        for domain, row in shown.queue.iterrows():
            choice = suggest(row, shown.period.fit.groups[row["group"]], shown.period.measure).choice
            decide(workspace, [domain], (MODEL if choice is RETURN else choice).name, month=month)
    assert found["fh-reml, suggestions taken"] == pytest.approx(error_of_the_last_levels(workspace))
    decide(workspace, ["A00"], "direct")
    decided = backtest(archive.survey_values(workspace, workspace.record(), SURVEY)).summary_as_published()["mad"]
    assert decided["as decided"] == pytest.approx(error_of_the_last_levels(workspace))
    assert len({*found, decided["as decided"]}) == 5


def test_each_rule_has_its_cost():
    result = backtest()
    costs, summary = result.policy_tables()["rules"].set_index("rule"), result.summary_as_published()["mad"]
    assert costs.at["the model for every domain", "mad"] == pytest.approx(summary["fh-reml"], rel=1e-12)
    assert costs.at[RULE.in_words(), "mad"] == pytest.approx(summary["fh-reml, as published"], rel=1e-12)
    assert costs.at[RULE.in_words(), "share_direct"] == (DATA["n"] >= 50).mean()
    assert costs["share_direct"].filter(like="CV").is_monotonic_increasing
    assert len(costs.filter(like="CV", axis=0)) >= 3


def published(true_sds, domains=4000):
    rng = np.random.default_rng(0)
    months = [
        pd.DataFrame({"month": f"2026-{i + 1:02}", "domain": range(domains), "truth": rng.normal(0, sd, domains)})
        for i, sd in enumerate(true_sds)
    ]
    return pd.concat(months, ignore_index=True).assign(estimate=0.0, se=1.0)


@pytest.mark.parametrize("months", [1, 4])
def test_the_factor_is_the_ratio_of_the_true_error_to_the_stated_one(months):
    found = propose(published([1.6] * months), VALUE).inflation
    assert found.factor == pytest.approx(1.6, abs=0.06)
    assert found.coverage_before == pytest.approx(2 * stats.norm.cdf(1.96 / 1.6) - 1, abs=0.02)
    assert found.coverage_after == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("rows", "said"),
    [(published([1, 1]), "no factor"), (published([2, 1]), "no nearer"), (published([2, 2], 50), "needs 100")],
)
def test_none_is_proposed_without_need_without_a_test_passed_or_without_data(rows, said):
    found = propose(rows, VALUE)
    assert found.inflation is None
    assert said in found.said


@pytest.mark.slow
def test_real_first_prints_need_a_factor_that_holds_on_later_months(outside_data):
    data, census = (pd.read_csv(outside_data / "beds" / f"first_prints_2018{end}.csv") for end in ("", "_truth"))
    found = core.backtest(data, census, "fh-adaptive").tables["widening"].iloc[0]
    assert 1.5 < found["factor"] < 2.5
    assert 93 < float(found["finding"].split(" to ")[-1].rstrip("%.")) < 97
