"""A release states the publication rule that it followed, which its `source` column shows."""

import pandas as pd

from core.fitting import FitOptions
from core.publishing.policy import Rule
from core.releasing.release import release_of
from core.tables.measures import MEASURES
from tests.support.counts import simulate_counts
from tests.support.workspaces import accept_findings, decide_rest, load, publish_direct_from, ratios, sign, view


def test_counts_with_parents_say_that_the_rule_does_not_apply(workspace):
    publish_direct_from(workspace, 5)
    load(workspace, simulate_counts(1, leaves=12, parents=(1,)).frame(), FitOptions(model="cs"))
    shown = view(workspace, "2020-01")
    assert (shown.frame["n"] >= 5).any()
    assert set(shown.frame["default_source"]) == {"model"}
    decide_rest(workspace, "2020-01")
    accept_findings(workspace, "2020-01")
    sign(workspace, "2020-01")
    assert release_of(workspace, view(workspace, "2020-01").period).facts["Publication rule"] == (
        "The model for every domain, so that counts add up to their parents; "
        "the survey's rule (direct from 5 respondents) does not apply"
    )


def test_only_the_groups_of_counts_with_parents_are_excepted():
    rows = pd.DataFrame({"month": "", "group": ["A", "A", "B"], "leaf": [False, True, True], "publish": ""})
    rule = Rule(by="respondents", threshold=5)
    assert rule.as_applied(rows, MEASURES["count"]) == (
        "direct from 5 respondents, but the model throughout A, so that counts add up to their parents"
    )
    assert rule.as_applied(rows, MEASURES["ratio"]) == "direct from 5 respondents"
    assert Rule().as_applied(rows, MEASURES["count"]) == "the model for every domain"


def test_a_publish_column_is_an_exception_too(workspace):
    load(workspace, ratios().assign(publish=["direct"] * 2 + [""] * 58))
    said = "the model for every domain; the file's publish column chooses for 2 domains"
    assert view(workspace).rule_in_words() == said
