"""The publishing rule. Expected values are worked out by hand, or by the frozen rule, whose rescaling it shares."""

import numpy as np
import pandas as pd
import pytest

from core.fitting import fit_table
from core.publishing.policy import InflationFactor, Policy, Rule
from core.publishing.publish import publish
from core.publishing.settings import PublishSettings
from core.publishing.sources import for_publishing, leaves
from core.publishing.types import Decisions, Estimates
from core.tables.measures import AMOUNT, COUNT, PERCENT, RATIO, VALUE
from tests.support.workspaces import QUICK, checked_table, load, ratios, with_errors

DOUBLED = InflationFactor(factor=2, learned_on="2024", tested_on="2025", coverage_before=0.7, coverage_after=0.95)
RULES = [Rule(), Rule(by="respondents", threshold=40), Rule(by="cv", threshold=0.1)]


def random_fit(rng, measure):
    """Two groups, each a top, three parents and nine leaves, with blanks everywhere that a fit may have them."""
    size, parent = 26, [-1, 0, 0, 0, *np.repeat([1, 2, 3], 3)]

    def numbers(low, high, blank=0.0):
        return np.where(rng.random(size) < blank, np.nan, rng.uniform(low, high, size))

    nested, lowest = rng.random() < 0.6, -1 if measure is VALUE and rng.random() < 0.3 else 0.5
    rows = pd.DataFrame(
        {
            "month": "2026-01",
            "group": np.repeat(["A", "B"], 13),
            "parent": [f"{group}{row}" if nested and row >= 0 else "" for group in "AB" for row in parent],
            "publish": rng.choice(["", "direct", "model"], size, p=[0.8, 0.1, 0.1]),
            "n": numbers(2, 80, 0.1),
            "level": numbers(100, 900, rng.choice([0, 0.2, 1])),
            "births_deaths": numbers(-5, 5, 0.5),
            "fitted_variance": numbers(0.001, 0.05),
            **{name: numbers(lowest, 2, 0.05) for name in ("direct", "estimate", "robust_estimate")},
            **{name: numbers(0.01, 0.2) for name in ("direct_se", "se", "robust_se")},
        },
        [f"{group}{row}" for group in "AB" for row in range(13)],
    )
    return Estimates(rows.assign(leaf=leaves(rows, within_groups=True)), measure)


def random_case(seed):
    rng = np.random.default_rng(seed)
    measure = (RATIO, PERCENT, AMOUNT, VALUE, COUNT)[seed % 5]
    fit = random_fit(rng, measure)
    decided = rng.choice(fit.rows.index, rng.integers(0, 12), replace=False)
    sources = {str(domain): str(rng.choice(["model", "direct", "robust", "own"])) for domain in decided}
    usual = {RATIO: 6000, COUNT: 12}.get(measure, 1.2)
    totals = {
        group: None if measure is COUNT and rng.random() < 0.7 else usual * rng.choice([0.01, 0.9, 1.1])
        for group in "AB"
        if rng.random() < 0.8
    }
    decisions = Decisions(sources, {domain: rng.uniform(0.5, 2) for domain in sources}, totals)
    previous = fit.rows["level"].to_numpy() * rng.choice(
        [1.01, np.nan], 26, p=[0.9, 0.1] if measure is RATIO else [0, 1]
    )
    return fit, decisions, Policy(rule=RULES[seed % 3], inflation=DOUBLED if seed % 2 else None), previous


def assert_same(found, expected):
    assert (found.source.tolist(), found.unmet) == (expected.source.tolist(), expected.unmet)
    assert found.default_source.tolist() == expected.default_source.tolist()
    for name in ("value", "se", "control_factor", "level"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-11, err_msg=name)


def test_each_step_by_hand():
    rows = pd.DataFrame(
        {"direct": [1.3, 1.2, 0.9, 1.0], "estimate": [1.1, 1.0, 1.0, 1.0], "n": [5, 50, 5, 5]}, list("abcd")
    ).assign(month="2026-01", group="", parent="", publish="", leaf=True, level=100.0, births_deaths=[0, 0, 0, 7.0])
    rows = rows.assign(direct_se=0.3, se=0.1, robust_estimate=1.05, robust_se=0.2, fitted_variance=0.09)
    decisions = Decisions({"a": "robust", "c": "own"}, {"c": 0.75}, {"": 457.0})
    found = publish(Estimates(rows, RATIO), decisions, Policy(rule=RULES[1], inflation=DOUBLED), np.full(4, 100.0))
    assert found.source.tolist() == ["robust", "direct", "own", "model"]
    np.testing.assert_allclose(found.value, [1.05, 1.2, 0.75, 1.5])  # only d is free: 457 − 105 − 120 − 75 − 7 = 150
    np.testing.assert_allclose(found.se, [0.4, 0.6, np.nan, 0.3])
    np.testing.assert_allclose(found.level, [105, 120, 75, 157])


@pytest.mark.parametrize("seed", range(150))
def test_version_2_gives_the_numbers_of_version_1(seed):
    assert_same(publish(*random_case(seed)), publish(*random_case(seed), version=1))


@pytest.mark.parametrize("seed", range(20))
def test_it_changes_no_argument_and_the_order_of_rows_changes_nothing(seed):
    fit, decisions, policy, previous = random_case(seed)
    found, order = publish(fit, decisions, policy, previous), np.random.default_rng(seed).permutation(len(previous))
    again = random_case(seed)
    pd.testing.assert_frame_equal(fit.rows, again[0].rows)
    np.testing.assert_array_equal(previous, again[3])
    assert decisions == again[1]
    shuffled = publish(fit._replace(rows=fit.rows.iloc[order]), decisions, policy, previous[order])
    assert_same(shuffled, type(found)(*(part[order] for part in found[:-1]), found.unmet))


def test_a_decision_on_an_unknown_domain_lands_on_no_other():
    fit, _, policy, _ = random_case(0)
    with pytest.raises(KeyError):
        publish(fit, Decisions({"elsewhere": "direct"}), policy)


def test_a_fit_that_is_not_stored_publishes_what_a_workspace_would(workspace):
    rows = fit_table(checked_table(ratios()), QUICK).joined().set_index("domain")
    fit = Estimates(for_publishing(rows, RATIO, PublishSettings()), RATIO)
    found = publish(fit, Decisions(), Policy(), rows["level"].to_numpy())
    load(workspace)
    shown = with_errors(workspace)[["value", "value_se", "published_level"]]
    np.testing.assert_array_equal(np.c_[found.value, found.se, found.level], shown)
