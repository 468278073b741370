"""Totals, changes, ranks and chances against the truth, in each family's own world."""

import pytest

from tests.support.worlds import WORLDS

QUICK = {"fh-reml, half published direct": 8, "fh-reml, overlapping samples": 8, "fh-adaptive, rates by region": 4}


def assert_holds(found, slack):
    for name in ("totals", "changes of totals", "changes of domains", "ranks"):
        assert 0.95 - slack < found[name] <= 0.95 + slack, (name, found)
    assert found["chances off by"] < slack / 1.5, found


@pytest.mark.parametrize("name", QUICK)
def test_a_few_surveys_come_near_their_levels(name):
    assert_holds(WORLDS[name].outcomes(QUICK[name]), slack=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_every_family_holds_its_levels(name):
    found = WORLDS[name].outcomes(40)
    assert_holds(found, slack=0.045)
    assert found["false alarms"] <= 0.05
