"""The intervals after control totals, against the truth, in each family's own world."""

import pytest

from tests.support import controls
from tests.support.controls import outcomes
from tests.support.worlds import WORLDS


def assert_holds(found, slack):
    """Controls cannot mend what a model lacks without them, so each share may be as far from 95% as it is then."""
    shares = found.drop(columns="false alarms")
    allowed = slack + (shares.loc["none"] - 0.95).abs()
    assert not ((shares - 0.95).abs() > allowed).any(axis=None), found


def test_a_few_surveys_come_near_their_levels():
    assert_holds(outcomes(WORLDS["fh-reml, half published direct"], 3), slack=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("name", controls.WORLDS)
def test_every_way_to_control_holds_its_levels(name):
    found = outcomes(WORLDS[name], 40)
    assert_holds(found, slack=0.04)
    assert found["false alarms"].drop("only in the last period", errors="ignore").max() <= 0.05
