"""A census in another unit is refused, and a factor comes only from a survey's own periods. All data are simulated."""

import numpy as np
import pytest

import secondlook
from core.errors import InputError, Refused
from core.evaluation import archive
from core.evaluation.adopting import adopt_inflation
from core.evaluation.backtest import run_backtest
from core.evaluation.inflation import propose
from core.publishing.policy import Policy
from core.tables.measures import RATIO, VALUE
from core.workflow.administering import withdrawal
from tests.support import surveys
from tests.support.workspaces import ANALYST, MONTHS, QUICK, SUPERVISOR, SURVEY, checked_table, load, ratios, view

RATIOS, SHARES = ratios(MONTHS[:2], domains=60), surveys.rates().assign(month="2025")
CHANGES = RATIOS.drop(columns=["history", "level"]).eval("direct = direct - 1").eval("truth = truth - 1")


@pytest.mark.parametrize(
    ("table", "column", "values"),
    [
        (SHARES, "truth", 100 * SHARES["truth"]),
        (surveys.times(SHARES, 1000), "truth", 100 * SHARES["truth"]),
        (RATIOS, "truth", RATIOS["truth"] - 1),
        (RATIOS, "truth", 100 * (RATIOS["truth"] - 1)),
        (RATIOS, "truth", RATIOS["truth"].mask(RATIOS["month"] == MONTHS[1], 100 * RATIOS["truth"])),
        (RATIOS, "true_level", RATIOS["level"] / 1000),
        (CHANGES, "truth", 100 * CHANGES["truth"]),
    ],
)
def test_a_census_on_another_scale_is_refused(table, column, values):
    with pytest.raises(InputError, match="is on another scale than"):
        secondlook.backtest(table, table[["month", "domain"]].assign(**{column: values}), "fh-reml")


def test_a_census_on_another_scale_is_not_stored(workspace):
    load(workspace, SHARES)
    census = SHARES[["month", "domain"]].assign(truth=100 * SHARES["truth"])
    with pytest.raises(InputError, match=f"census.csv is on another scale than {SURVEY}"):
        archive.store_census(workspace, ANALYST, SURVEY, census, "census.csv")
    assert workspace.record().censuses_of(SURVEY) == []
    assert archive.store_census(workspace, ANALYST, SURVEY, census.assign(truth=SHARES["truth"]), "right.csv") == []


def test_true_changes_may_be_far_smaller_than_their_noisy_estimates(workspace):
    noise = np.random.default_rng(0).normal(0, np.sqrt(CHANGES["variance"]))
    table = CHANGES.assign(truth=CHANGES["truth"] / 20, direct=CHANGES["truth"] / 20 + noise)
    load(workspace, table)
    assert archive.store_census(workspace, ANALYST, SURVEY, table[["month", "domain", "truth"]], "census.csv") == []


def test_the_largest_factor_is_not_proposed_where_it_would_not_do():
    rows = RATIOS.assign(estimate=RATIOS["truth"] + np.random.default_rng(0).normal(0, 0.01, len(RATIOS)), se=0.0005)
    proposal = propose(rows, VALUE)
    assert proposal.inflation is None
    assert "a factor of 10 on the standard errors would not be enough" in proposal.said


def test_a_factor_is_adopted_only_from_a_backtest_of_the_surveys_own_periods(workspace):
    def adopt(entry):
        return adopt_inflation(workspace, SUPERVISOR, view(workspace).period, Policy(), entry, "fh-reml", "It is short")

    load(workspace, RATIOS)
    revised = RATIOS["truth"] + np.random.default_rng(0).normal(0, 0.015, len(RATIOS))
    census = RATIOS[["month", "domain"]].assign(truth=revised)
    result = run_backtest(checked_table(RATIOS).frame, "past.csv", census, "census.csv", [QUICK], RATIO)
    of_a_file, own = (
        archive.store_backtest(workspace, SUPERVISOR, name, result, "A", [QUICK]) for name in ("", SURVEY)
    )
    with pytest.raises(Refused, match="learned on other data"):
        adopt(of_a_file)
    february = view(workspace, MONTHS[1]).period
    withdrawal.withdraw(workspace, SUPERVISOR, [february], "Another survey's")
    with pytest.raises(Refused, match="no longer has 2026-02"):
        adopt(own)
    withdrawal.reinstate(workspace, SUPERVISOR, workspace.record().withdrawn, "It was ours")
    assert adopt(own).body.policy.factor == view(workspace).period.policy.factor > 1
