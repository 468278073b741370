import numpy as np
import pytest

from core.errors import Conflict, InputError, Refused
from core.presenting.explain import estimate_previews
from core.publishing.policy import InflationFactor, Policy, Rule
from core.releasing.release import release_of
from core.releasing.verify import verify
from core.settings import read_settings
from core.tables.measures import Z95
from core.workflow.administering import policies
from core.workflow.signing import signoff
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
    with_errors,
)

FROM_50 = Rule(by="respondents", threshold=50)
INFLATION = InflationFactor(factor=1.5, learned_on="2025", tested_on="2026", coverage_before=0.8, coverage_after=0.95)


def now(workspace):
    return policies.policy_for(workspace.record(), workspace.settings, SURVEY)


def set_rule(workspace, rule=FROM_50):
    return policies.set_rule(workspace, SUPERVISOR, SURVEY, now(workspace), rule, "Users asked for it")


def direct(workspace, month=MONTHS[0]):
    return view(workspace, month).frame["source"] == "direct"


def test_a_new_survey_publishes_the_model_unless_its_file_says_otherwise(workspace):
    data = ratios()
    load(workspace, data.assign(publish=np.where(data["domain"] == "A05", "direct", "")))
    assert direct(workspace).index[direct(workspace)].tolist() == ["A05"]


def test_a_rule_holds_for_open_and_later_months_and_leaves_signed_ones(workspace):
    load(workspace, ratios(MONTHS[:2]))
    sign(workspace)
    decide(workspace, ["A29"], month=MONTHS[1])
    entry = set_rule(workspace)
    publish_direct_from(workspace, 10)  # the act outranks the settings
    load(workspace, ratios(MONTHS))
    large = view(workspace).frame["n"] >= 50
    assert direct(workspace, MONTHS[2]).equals(large)
    assert direct(workspace, MONTHS[1]).equals(large & (large.index != "A29"))
    assert "from the model for every domain to direct from 50 respondents" in entry.body.in_words()
    assert entry in view(workspace, MONTHS[1]).period.trail
    sign(workspace, MONTHS[1])
    assert (
        release_of(workspace, view(workspace, MONTHS[1]).period).facts["Publication rule"]
        == "Direct from 50 respondents"
    )
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A late report")
    load(workspace, ratios(seed=1))
    assert not direct(workspace).any()
    assert verify(workspace).problems == []


def test_a_rule_by_precision_takes_the_fitted_cv(workspace):
    load(workspace)
    set_rule(workspace, policies.typed_rule("cv", 0.8))
    frame = view(workspace).frame
    assert direct(workspace).equals(np.sqrt(frame["fitted_variance"]) / frame["estimate"] <= 0.008)
    assert 0 < direct(workspace).mean() < 1


def test_a_survey_keeps_its_rule_when_the_settings_no_longer_state_one(workspace):
    plain = workspace.settings
    publish_direct_from(workspace, 50)
    load(workspace)
    workspace.settings = plain
    load(workspace, ratios(MONTHS[1:2]))
    assert view(workspace, MONTHS[1]).period.policy.rule == FROM_50


def test_an_inflation_factor_widens_what_is_published_and_shown_and_can_be_taken_back(workspace):
    load(workspace)
    before = with_errors(workspace)
    policies.set_inflation(workspace, SUPERVISOR, SURVEY, now(workspace), [INFLATION], "The backtest")
    model = estimate_previews(view(workspace), view(workspace).frame.loc["A05"])[1]
    assert model.upper - model.value == pytest.approx(1.5 * Z95 * before.at["A05", "se"])
    sign(workspace)
    release = released(workspace)
    np.testing.assert_allclose(release[["value", "se"]], before[["value", "value_se"]] * [1, 1.5])
    assert (release["widened_by"] == 1.5).all()
    assert (
        release_of(workspace, view(workspace).period).facts["Standard errors"].startswith("Widened by a factor of 1.5")
    )
    policies.set_inflation(workspace, SUPERVISOR, SURVEY, now(workspace), [], "The survey has changed")
    load(workspace, ratios(MONTHS[1:2]))
    assert (view(workspace).period.policy.factor, view(workspace, MONTHS[1]).period.policy.factor) == (1.5, 1)
    assert verify(workspace).problems == []


def test_a_change_is_a_supervisors_has_a_reason_and_stops_a_stale_signature(workspace):
    load(workspace)
    decide(workspace, view(workspace).queue.index)
    shown = view(workspace)
    with pytest.raises(Refused, match="Only supervisors"):
        policies.set_rule(workspace, ANALYST, SURVEY, Policy(), FROM_50, "Why not")
    with pytest.raises(InputError, match="reason"):
        policies.set_rule(workspace, SUPERVISOR, SURVEY, Policy(), FROM_50, " ")
    with pytest.raises(InputError, match="threshold"):
        policies.typed_rule("cv", None)
    set_rule(workspace)
    with pytest.raises(Refused, match="already"):
        set_rule(workspace)
    with pytest.raises(Conflict):
        policies.set_inflation(workspace, SUPERVISOR, SURVEY, Policy(), [INFLATION], "From an old page")
    with pytest.raises(Conflict):
        signoff.sign(workspace, SUPERVISOR, shown)


def test_the_settings_take_one_rule(tmp_path):
    (path := tmp_path / "secondlook.toml").write_text("[publish]\ndirect_cv = 0.1")
    assert read_settings(path).publish.stated_rule == Rule(by="cv", threshold=0.1)
    path.write_text("[publish]\ndirect_cv = 0.1\ndirect_from = 30")
    with pytest.raises(InputError, match="keep one"):
        read_settings(path)
