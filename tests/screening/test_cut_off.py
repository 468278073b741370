"""The screens at a fixed level, on simulated surveys with a known truth, and who gets which rule."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.screening.cut_off import CutOff
from core.screening.predictive import predictive_flags, t_p_values, t_threshold
from core.workflow.signing import adjustments
from tests.support import surveys
from tests.support.workspaces import MONTH, MONTHS, SUPERVISOR, SURVEY, load, ratios, view


def with_a_forecast(error, domains=2000):
    """Values that a covariate predicts to within `error` sampling errors."""
    rng = np.random.default_rng(0)
    x = rng.normal(0, 3, domains)
    direct = x + rng.normal(0, error, domains) + rng.normal(size=domains)
    return pd.DataFrame({"domain": range(domains), "direct": direct, "variance": 1.0, "x": x})


def flagged(table, *model, **options):
    return secondlook.fit(table, *model, **options).table["flagged"] == 1


@pytest.mark.parametrize("model", ["fh-adaptive", "fh-reml"])
def test_false_flags_do_not_grow_as_the_model_improves(model):
    def shares(**rule):
        return [flagged(with_a_forecast(error), model, x="x", measure="value", **rule).mean() for error in (2, 0.1)]

    weak, strong = shares(q=0.05)
    assert strong > 0.1 > 4 * weak
    assert max(shares(alpha=0.02)) < 0.03


def test_errors_are_caught_also_where_they_inflate_their_variance():
    table = surveys.changes(100, groups=4).drop(columns="truth")
    wrong = table.index % 40 == 0
    table.loc[wrong, "direct"] += 7 * np.sqrt(0.004 / table["n"] + 0.007**2)
    table.loc[table.index % 80 == 0, "variance"] *= 30
    flags = flagged(table, measure="ratio")
    assert flags[wrong].all()
    assert flags[~wrong].mean() < 0.04


def test_the_robust_threshold_has_the_level_as_its_p_value():
    for domains in (5, 50, 5000):
        assert t_p_values(t_threshold(0.02, domains), domains) == pytest.approx(0.02)


@pytest.mark.parametrize("asked", [{"q": 0.05}, {"threshold": 2.5}, {"model": "fh-adaptive"}], ids=str)
def test_the_papers_rule_stays_for_whoever_asks(asked):
    rows = secondlook.fit(with_a_forecast(0.1, 300), x="x", measure="value", **asked).table
    expected = predictive_flags(rows["p_value"].to_numpy(), 0.05) | (rows["robust_z"].abs() > 2.5)
    assert expected.mean() > 0.06
    assert ((rows["flagged"] == 1) == expected).all()


def test_a_new_survey_gets_the_fixed_level_and_a_stored_one_keeps_its_rule(workspace, command, tmp_path):
    def loaded(survey, month, *options):
        ratios([month], seed=len(survey)).drop(columns="truth").to_csv(tmp_path / "month.csv", index=False)
        command("load", "month.csv", "--workspace", workspace.folder, "--survey", survey, *options)
        return view(workspace, month, survey).period.cut_off

    load(workspace)  # with the papers' rule, as earlier releases stored it
    assert loaded(SURVEY, MONTHS[1]) == CutOff(0.05)
    assert loaded("Wages", MONTH, "--model", "fh-reml") == loaded("Wages", MONTHS[1]) == CutOff(0.05, 0.02)
    assert loaded("Wages", MONTHS[1], "--q", 0.1) == CutOff(0.1)
    assert loaded("Wages", MONTHS[1], "--alpha", 0.05).alpha == 0.05


def test_a_supervisor_changes_the_rule_and_it_outlasts_a_correction(workspace):
    load(workspace, table := ratios())
    papers = view(workspace).frame["flagged"]
    entry = adjustments.set_cut_off(workspace, SUPERVISOR, view(workspace).period, CutOff(0.05, 0.3), "Wider")
    assert entry.body.in_words() == "Changed the cut-off from q = 0.05 to alpha = 0.3: Wider"
    assert view(workspace).frame["flagged"].sum() > 2 * papers.sum()
    load(workspace, table.assign(n=table["n"] + 1))
    assert view(workspace).period.cut_off == CutOff(0.05, 0.3)
    adjustments.set_cut_off(workspace, SUPERVISOR, view(workspace).period, CutOff(0.05), "Back")
    pd.testing.assert_series_equal(view(workspace).frame["flagged"], papers)
