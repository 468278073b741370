"""Withdrawing a census. Expected values are those from before it was stored."""

import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.evaluation import archive
from core.evaluation.backtest import Backtest
from core.record.entries import CensusLoaded
from tests.support.workspaces import ANALYST, MONTH, QUICK, SUPERVISOR, SURVEY, VIEWER, load, ratios, view


def store(workspace, source, rows=slice(None), shift=0):
    census = ratios()[["month", "domain", "truth"]][rows]
    archive.store_census(workspace, ANALYST, SURVEY, census.assign(truth=census["truth"] + shift), source)
    return workspace.record().latest(CensusLoaded, SURVEY)


def truth(workspace):
    return archive.truth_of(workspace, workspace.record(), SURVEY)


def test_the_census_before_holds_again_and_the_next_is_merged_into_that(workspace):
    load(workspace)
    first, before = store(workspace, "right.csv", slice(30)), truth(workspace)[MONTH]
    wrong = store(workspace, "wrong.csv", shift=0.05)
    assert len(truth(workspace)[MONTH]) == 60
    archive.withdraw_census(workspace, ANALYST, wrong, "Last year's")
    pd.testing.assert_frame_equal(truth(workspace)[MONTH], before)
    more = store(workspace, "more.csv", slice(30, 40))
    assert truth(workspace)[MONTH]["truth"].tolist() == ratios()["truth"][:40].tolist()
    for entry in (more, first):
        archive.withdraw_census(workspace, ANALYST, entry, "Not ours")
    assert (truth(workspace), len(workspace.record().censuses_of(SURVEY))) == ({}, 3)


def test_only_the_latest_is_withdrawn_and_only_once(workspace):
    load(workspace)
    first, second = store(workspace, "first.csv"), store(workspace, "second.csv")
    with pytest.raises(Conflict, match="Only the latest"):
        archive.withdraw_census(workspace, ANALYST, first, "Why")
    with pytest.raises(InputError, match="Give a reason"):
        archive.withdraw_census(workspace, ANALYST, second, "")
    with pytest.raises(Refused, match="Only analysts"):
        archive.withdraw_census(workspace, VIEWER, second, "Why")
    archive.withdraw_census(workspace, ANALYST, second, "Why")
    with pytest.raises(Refused, match="no longer a census"):
        archive.withdraw_census(workspace, ANALYST, second, "Why")
    assert workspace.record().latest(CensusLoaded, SURVEY) == first


def test_only_the_backtests_that_used_it_are_marked(workspace):
    def backtest():
        result = Backtest(ratios(), view(workspace).period.measure, (), None)
        return archive.store_backtest(workspace, SUPERVISOR, SURVEY, result, "A backtest", [QUICK])

    load(workspace)
    store(workspace, "right.csv")
    before, wrong, during = backtest(), store(workspace, "wrong.csv"), backtest()
    archive.withdraw_census(workspace, ANALYST, wrong, "Last year's")
    after = backtest()
    warnings = [archive.withdrawn_census_warning(workspace.record(), entry) for entry in (before, during, after)]
    assert ["wrong.csv" in warning for warning in warnings] == [False, True, False]
