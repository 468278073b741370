from core.fitting import FitOptions
from core.tables.choices import CHOICES
from core.workflow.deciding import decisions
from core.workflow.signing import adjustments
from tests.support import surveys
from tests.support.workspaces import (
    ANALYST,
    COLLEAGUE,
    MONTH,
    SUPERVISOR,
    SURVEY,
    VIEWER,
    decide,
    load,
    load_as,
    ratios,
    sign,
    view,
)


def choices(workspace):
    return {domain: made.body.choice.name for domain, made in view(workspace).period.decisions.items()}


def test_the_queue_is_decided_in_order_with_every_keyed_choice(workspace, session):
    load(workspace)
    flags, analyst, made = view(workspace).queue.index.tolist(), session(workspace, ANALYST).open("review"), {}
    assert [button["id"] for button in analyst.component("decision")["choices"]] == list(CHOICES)
    for domain, choice in zip(flags, ["model", "direct", "robust", "return"] * len(flags), strict=False):
        assert analyst.domains == [domain]
        analyst.decide(choice)
        made[domain] = choice
    assert choices(workspace) == made
    assert "1 returned domain needs corrected data" in analyst.text


def test_undo_goes_back_to_the_domain(workspace, session):
    load(workspace)
    analyst = session(workspace, ANALYST).open("review")
    first = analyst.domains
    assert f"Saved: {first[0]}, direct" in analyst.decide("direct").text
    assert (analyst.press("Undo").domains, choices(workspace)) == (first, {})


def test_ticked_domains_are_decided_together_but_never_those_that_a_filter_hides(workspace, session):
    load(workspace)
    adjustments.assign(workspace, SUPERVISOR, SURVEY, ["B"], ANALYST.name)
    analyst = session(workspace, ANALYST).open("review").send("queue", "tick", {"ids": ["A00", "B00", "B01"]})
    assert "3 domains selected" in analyst.text
    analyst.set("My groups", True).decide("robust")
    assert choices(workspace) == {"B00": "robust", "B01": "robust"}


def test_a_colleagues_decision_is_shown_instead_of_overwritten(workspace, session):
    load(workspace)
    analyst = session(workspace, ANALYST).open("review")
    shown = analyst.domains
    decide(workspace, shown, "direct", COLLEAGUE)
    assert "Nothing was saved" in analyst.decide("model").text
    assert "Analyst two took the direct estimate" in analyst.text
    assert decisions.last_act_of(view(workspace).period, COLLEAGUE) == shown


def test_an_estimate_that_does_not_exist_cannot_be_pressed(workspace, session):
    data = ratios()
    data.loc[5, ["direct", "variance"]] = None
    load(workspace, data)
    analyst = session(workspace, ANALYST).open("review", domain="A05")
    assert [button["id"] for button in analyst.component("decision")["choices"] if button["disabled"]] == ["direct"]
    assert "nobody in this domain responded" in analyst.text


def test_a_viewer_and_a_signed_month_get_no_decision_panel(workspace, session):
    load(workspace)
    viewer = session(workspace, VIEWER).open("review")
    assert (viewer.domains, "Only analysts and supervisors may decide" in viewer.text) == ([], True)
    sign(workspace)
    analyst = session(workspace, ANALYST).open("review")
    assert (analyst.domains, "its decisions are frozen" in analyst.text) == ([], True)


def test_a_link_to_what_is_not_there_says_so(workspace, session):
    load(workspace)
    text = session(workspace, ANALYST).open("review", month="2030-01", domain="nowhere").text
    assert "The link names a period that is not stored" in text
    assert "This month has no domain nowhere" in text


def test_a_domain_names_the_candidates_that_set_its_prediction(workspace, session):
    table = surveys.with_candidates("ratio", 60, count=5).assign(month=MONTH)
    table.loc[0, ["c0", "direct"]] = 3, 0.8
    load_as(workspace, table, "ratio", FitOptions(candidates=("all",)))
    assert "is moved most by c0 (+" in session(workspace, ANALYST).open("review", domain="D0000").text
    assert "Most weight goes to 'c0'" in session(workspace, ANALYST).open("models").text
