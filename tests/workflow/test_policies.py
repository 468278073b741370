import numpy as np
import pytest

from core.errors import Conflict, InputError, Refused
from core.presenting.explain import options_for
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.settings import read_settings
from core.tables.measures import RATIO, Z95
from core.tables.policy import Policy, Rule, Widening
from core.workflow import policies, signoff
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    SUPERVISOR,
    SURVEY,
    decide,
    load,
    publish_direct_from,
    ratios,
    released,
    sign,
    view,
)

FROM_50 = Rule(by="respondents", threshold=50)
WIDER = Widening(factor=1.5, learned_on="2025", tested_on="2026", coverage_before=0.8, coverage_after=0.95)


def now(office):
    return policies.policy_for(office.record(), office.settings, SURVEY)


def set_rule(office, rule=FROM_50):
    return policies.set_rule(office, SUPERVISOR, SURVEY, now(office), rule, "Users asked for it")


def direct(office, month=MONTHS[0]):
    return view(office, month).frame["source"] == "direct"


def test_a_new_survey_publishes_the_model_unless_its_file_says_otherwise(office):
    data = ratios()
    load(office, data.assign(publish=np.where(data["domain"] == "A05", "direct", "")))
    assert direct(office).index[direct(office)].tolist() == ["A05"]


def test_a_rule_holds_for_open_and_later_months_and_leaves_signed_ones(office):
    load(office, ratios(MONTHS[:2]))
    sign(office)
    decide(office, ["A29"], month=MONTHS[1])
    entry = set_rule(office)
    publish_direct_from(office, 10)  # the act outranks the settings
    load(office, ratios(MONTHS))
    large = view(office).frame["n"] >= 50
    assert direct(office, MONTHS[2]).equals(large)
    assert direct(office, MONTHS[1]).equals(large & (large.index != "A29"))
    assert "from the model for every domain to direct from 50 respondents" in entry.body.in_words()
    assert entry in view(office, MONTHS[1]).month.trail
    sign(office, MONTHS[1])
    assert release_of(office, view(office, MONTHS[1]).month).facts["Publication rule"] == "Direct from 50 respondents"
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    load(office, ratios(seed=1))
    assert not direct(office).any()
    assert verify(office).problems == []


def test_a_rule_by_precision_takes_the_fitted_cv(office):
    load(office)
    set_rule(office, policies.typed_rule("cv", 0.8))
    frame = view(office).frame
    assert direct(office).equals(np.sqrt(frame["fitted_variance"]) / frame["estimate"] <= 0.008)
    assert 0 < direct(office).mean() < 1


def test_a_survey_keeps_its_rule_when_the_settings_no_longer_state_one(office):
    plain = office.settings
    publish_direct_from(office, 50)
    load(office)
    office.settings = plain
    load(office, ratios(MONTHS[1:2]))
    assert view(office, MONTHS[1]).month.policy.rule == FROM_50


def test_a_factor_widens_what_is_published_and_shown_and_can_be_taken_back(office):
    load(office)
    before = view(office).frame
    policies.set_widening(office, SUPERVISOR, SURVEY, now(office), WIDER, "The backtest")
    model = options_for(view(office).frame.loc["A05"], RATIO)[1]
    assert model.upper - model.value == pytest.approx(1.5 * Z95 * before.at["A05", "se"])
    sign(office)
    release = released(office)
    np.testing.assert_allclose(release[["value", "se"]], before[["value", "value_se"]] * [1, 1.5])
    assert (release["widened_by"] == 1.5).all()
    assert release_of(office, view(office).month).facts["Standard errors"].startswith("Widened by a factor of 1.5")
    policies.set_widening(office, SUPERVISOR, SURVEY, now(office), None, "The survey has changed")
    load(office, ratios(MONTHS[1:2]))
    assert (view(office).month.policy.factor, view(office, MONTHS[1]).month.policy.factor) == (1.5, 1)
    assert verify(office).problems == []


def test_a_change_is_a_supervisors_has_a_reason_and_stops_a_stale_signature(office):
    load(office)
    decide(office, view(office).queue.index)
    shown = view(office)
    with pytest.raises(Refused, match="Only supervisors"):
        policies.set_rule(office, ANALYST, SURVEY, Policy(), FROM_50, "Why not")
    with pytest.raises(InputError, match="reason"):
        policies.set_rule(office, SUPERVISOR, SURVEY, Policy(), FROM_50, " ")
    with pytest.raises(InputError, match="threshold"):
        policies.typed_rule("cv", None)
    set_rule(office)
    with pytest.raises(Refused, match="already"):
        set_rule(office)
    with pytest.raises(Conflict):
        policies.set_widening(office, SUPERVISOR, SURVEY, Policy(), WIDER, "From an old page")
    with pytest.raises(Conflict):
        signoff.sign(office, SUPERVISOR, shown)


def test_the_settings_take_one_rule(tmp_path):
    (path := tmp_path / "secondlook.toml").write_text("[publish]\ndirect_cv = 0.1")
    assert read_settings(path).publish.stated_rule == Rule(by="cv", threshold=0.1)
    path.write_text("[publish]\ndirect_cv = 0.1\ndirect_from = 30")
    with pytest.raises(InputError, match="keep one"):
        read_settings(path)
