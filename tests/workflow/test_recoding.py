"""Domains that come under other codes, and what becomes of their levels and decisions."""

import numpy as np
import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.releasing.continuity import domain_changes
from core.releasing.evident_matches import evident_matches
from core.releasing.verify import verify
from core.tables.measures.base import OwnValueForm
from core.workflow.administering import withdrawal
from core.workflow.deciding import decisions, own_values
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.matching import certain_survey
from core.workflow.signing import continuity, signoff
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    SUPERVISOR,
    blockers,
    checked_table,
    decide,
    load,
    ratios,
    sign,
    view,
)

JAN, FEB = MONTHS[:2]
DATA = ratios(MONTHS[:2], domains=10).assign(domain=[f"0{100 + number}" for number in range(20)] * 2)
JANUARY, FEBRUARY = DATA[DATA["month"] == JAN], DATA[DATA["month"] == FEB]
RECODED = FEBRUARY.assign(domain=FEBRUARY["domain"].str.lstrip("0"))
RENAMED = FEBRUARY.replace({"0104": "0104N"})


def changes(workspace):
    return domain_changes(workspace, workspace.record(), view(workspace, FEB).period)


def withdraw(workspace):
    withdrawal.withdraw(workspace, SUPERVISOR, [view(workspace, FEB).period], "The wrong file")


def test_codes_that_lost_their_zero_block_until_the_offered_match_is_recorded(workspace, session):
    load(workspace, JANUARY)
    with pytest.raises(InputError, match="shares domains with 'Jobs'"):
        certain_survey(workspace, Delivery(checked_table(RECODED).frame, "other.csv"))
    assert "0100 (A) is now 100 (A)" in " ".join(load(workspace, RECODED).messages)
    assert view(workspace, FEB).frame["previous_level"].isna().all()
    with pytest.raises(Refused, match="20 of 20 domains are new since 2026-01, so their levels are blank"):
        sign(workspace, FEB)
    shown, matches = view(workspace, FEB).period, changes(workspace).matches
    person = session(workspace, SUPERVISOR).open("sign_off", month=FEB)
    person.set("Reason for the match", "A spreadsheet dropped the zeros").press("Record the match")
    assert view(workspace, FEB).column("previous_level").tolist() == view(workspace).column("published_level").tolist()
    assert blockers(workspace, FEB) == []
    with pytest.raises(Conflict):
        continuity.link_matches(workspace, SUPERVISOR, shown, matches, "Again")
    person.press("Take back all")
    assert changes(workspace).matches == matches


@pytest.mark.slow
def test_a_new_classification_blocks_until_its_levels_are_dated_and_it_is_acknowledged(workspace):
    load(workspace, pd.concat([JANUARY, FEBRUARY.assign(domain="X" + FEBRUARY["domain"], level=1000.0)]))
    assert "or state the period of their levels" in " ".join(blockers(workspace, FEB))
    continuity.date_levels(workspace, SUPERVISOR, view(workspace, FEB).period, ["A", "B"], JAN, "A new census")
    assert set(view(workspace, FEB).column("previous_level")) == {1000}
    assert "20 of 20 domains are new since 2026-01. Check" in " ".join(blockers(workspace, FEB))


def test_estimates_without_levels_block_too(workspace):
    load(workspace, pd.concat([JANUARY, RECODED]).drop(columns="level"))
    assert "20 of 20 domains are new since 2026-01. 20 new domains evidently" in " ".join(blockers(workspace, FEB))


def test_only_what_no_other_row_has_makes_a_match():
    def table(*rows):
        return pd.DataFrame(rows, columns=["domain", "area", "level"]).set_index("domain").assign(**blank)

    blank = {"group": "", "direct": np.nan, "variance": np.nan}
    was = table(("01", "", 5), ("2", "", 5), ("a", "Kent", 5), ("b", "", 70), ("c", "", 5), ("d", "", 9), ("e", "", 9))
    now = table(("1", "", 6), ("2.0", "", 6), ("v", "KENT", 6), ("w", "", 70), ("x", "", 5), ("y", "", 9), ("e", "", 9))
    found = evident_matches(was, now, was.index.difference(now.index), now.index.difference(was.index))
    assert found == {"01": "1", "2": "2.0", "a": "v", "b": "w"}


@pytest.fixture
def own_value(workspace):
    load(workspace, DATA)
    assert not view(workspace, FEB).frame.at["0104", "flagged"]
    form = OwnValueForm("Ratio", 0, 1)
    own_values.give(workspace, ANALYST, view(workspace, FEB), "0104", form, 0.99, "real-change", "A strike")


def queued(workspace, domain):
    """The own value that an open domain is shown with."""
    shown = view(workspace, FEB)
    assert shown.frame.at[domain, "status"] == "open"
    return shown.lapsed[domain].body.value


@pytest.mark.usefixtures("own_value")
class TestAnOwnValue:
    def test_returns_to_the_queue_when_its_month_is_withdrawn_and_loaded_again(self, workspace):
        withdraw(workspace)
        assert "1 is back in the queue" in " ".join(load(workspace, FEBRUARY.assign(n=FEBRUARY["n"] + 1)).messages)
        assert queued(workspace, "0104") == 0.99
        load(workspace, FEBRUARY)
        assert view(workspace, FEB).frame.at["0104", "value"] == 0.99

    def test_that_was_sent_back_stays_in_the_queue_through_a_withdrawal(self, workspace):
        decisions.send_back(workspace, SUPERVISOR, view(workspace, FEB).period, "0104", "Which strike?")
        withdraw(workspace)
        load(workspace, FEBRUARY)
        assert view(workspace, FEB).queue.index[0] == "0104"

    def test_follows_its_domain_to_a_new_code(self, workspace, session):
        load(workspace, RENAMED)
        assert queued(workspace, "0104N") == 0.99
        continuity.link(workspace, SUPERVISOR, view(workspace, FEB).period, ["0104"], ["0104N"], "A new code")
        card = session(workspace, ANALYST).open("review", month=FEB, domain="0104N").text
        assert "loaded as 0104 before" in card
        assert "(ratio: 0.99)" in card
        with pytest.raises(Refused, match="must be decided again"):
            signoff.sign(workspace, SUPERVISOR, view(workspace, FEB))
        sign(workspace, FEB)
        assert verify(workspace).problems == []

    def test_blocks_while_nothing_says_what_its_domain_became(self, workspace):
        other = RENAMED["domain"] == "0104N"
        load(workspace, RENAMED.assign(direct=RENAMED["direct"] + 0.001 * other, level=RENAMED["level"] + other))
        assert "lacks: 0104, where Analyst one" in " ".join(blockers(workspace, FEB))
        continuity.link(workspace, SUPERVISOR, view(workspace, FEB).period, ["0104"], ["0104N"], "A new code")
        assert queued(workspace, "0104N") == 0.99
        assert "lacks: 0104" not in " ".join(blockers(workspace, FEB))

    def test_does_not_come_back_over_a_later_decision_under_another_code(self, workspace):
        load(workspace, RENAMED)
        decide(workspace, ["0104N"], "direct", month=FEB)
        load(workspace, FEBRUARY)
        assert queued(workspace, "0104") == FEBRUARY.set_index("domain").at["0104", "direct"]
