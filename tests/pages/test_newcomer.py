"""Terms explain themselves, and a few models are offered before all of them."""

import html
import re

from core.fitting import FitOptions
from core.models.catalogue import MODELS, models_for
from core.presenting.terms import meaning
from core.resources import DATA
from core.tables.measures import VALUE
from pages.parts.shared import markup
from tests.support.workspaces import ANALYST, SUPERVISOR, decide, load, ratios, view

VIEWS = [
    *((page, {}) for page in ("month", "review", "screening", "variances", "models", "data", "survey")),
    *(("sign_off", {"view": name}) for name in ("decisions", "fits")),
]
PLAIN = {
    *("", "Estimate", "Change", "In jobs", "Set-up", "Choice", "Reason", "Comment", "By", "Why", "Left to decide"),
    *("Month", "State", "File", "Since", "Releases", "When", "Which model", "When to use it"),
    *("Flagged in this group", "Flagged in all groups", "Entry", "Period", "Who", "What"),
}


def offered(person, label):
    return [option.split(" · ")[0] for option in person.widgets(label)[0].options]


def test_every_column_and_figure_is_explained_unless_it_is_plain(workspace, session):
    load(workspace)
    decide(workspace, ["A00"])
    person, labels = session(workspace, SUPERVISOR), set()
    for page, query in VIEWS:
        drawn = "".join(element.proto.body for element in person.open(page, **query).app.html)
        labels |= {*re.findall(r"<th\b[^>]*>(.*?)</th>", drawn), *re.findall(r'"card"><div[^>]*>(.*?)</div>', drawn)}
    assert {label for label in labels if 'class="term"' not in label} - PLAIN == set()
    assert any(html.escape(meaning("Leave-one-out")) in label for label in labels)


def test_text_around_a_term_stays_text():
    written = markup.explained('<img src=x onerror="alert(1)"> q **b**')
    assert re.findall(r"<(/?\w+)", written) == ["span", "/span"]
    assert html.unescape(re.sub(r"<[^>]*>", "", written)) == '<img src=x onerror="alert(1)"> q **b**'


def test_a_few_models_come_with_advice_and_all_are_one_switch_away(workspace, session):
    load(workspace, ratios(groups="A"), FitOptions(model="fh-moments"))
    person = session(workspace, SUPERVISOR)
    few = ["fh-adaptive", "fhs", "fh-reml", "fh-robust", "fh-moments"]
    assert offered(person.open("survey"), "The survey's model") == few
    assert person.widgets("The survey's model")[0].value == "fh-moments"
    assert offered(person.open("models"), "Models") == few
    assert all(MODELS[name].when in person.text for name in few[:4])
    assert sorted(offered(person.set("Show all models", True), "Models")) == sorted(models_for(VALUE))
    person.open("survey").set("Show all models", True).set("The survey's model", "cfhg")
    person.set("Reason for the settings", "To follow the paper").press("Change the settings")
    assert workspace.record().settings[view(workspace).period.survey].options.model == "cfhg"
    assert person.set("Show all models", False).widgets("The survey's model")[0].value == "cfhg"


def test_the_models_on_data_follow_the_measure_and_a_chosen_one_stays(workspace, session):
    analyst = session(workspace, ANALYST).open("data").upload(DATA / "job_openings.csv")
    assert offered(analyst, "Model") == ["fh-adaptive", "fhs", "fh-reml", "fh-robust", "cs-robust"]
    assert sorted(offered(analyst.set("Show all models", True), "Model")) == sorted(MODELS)
    analyst.set("Model", "cfhs").set("Show all models", False).set("The estimates are", "amount")
    assert offered(analyst, "Model") == ["fh-adaptive", "fhs", "fh-reml", "cfhs"]
    assert analyst.widgets("Model")[0].value == "cfhs"
    assert offered(analyst.set("The estimates are", "count"), "Model") == ["cs-robust", "cs", "mv", "cs-fv"]
    assert "--model cs-robust" in analyst.app.code[0].value
