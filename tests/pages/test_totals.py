"""The Totals page, and the forms that state what it shows."""

from core.fitting import FitOptions
from core.record.integrity import restore
from core.workflow.administering.surveys import usual_options
from tests.support import worlds
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import ANALYST, MONTHS, SUPERVISOR, SURVEY, VIEWER, load, ratios, view

BY_REGION = FitOptions(model="fh-reml", x=("x",), by=("region", "all"))


def test_peoples_text_stays_text_and_a_total_opens_into_its_domains(workspace, session):
    load(workspace, worlds.continuous(0, groups=1).replace({"R0": "<b>R0</b> *x*"}), BY_REGION)
    viewer = session(workspace, VIEWER).open("totals", month=MONTHS[1], total="<b>R0</b> *x*")
    assert "&lt;b&gt;R0&lt;/b&gt; *x*" in " ".join(element.proto.body for element in viewer.app.html)
    assert "Of 6 domains, those with most part in its change" in viewer.text
    assert viewer.csv("totals-by-region.csv")["change"].notna().tolist() == [True] * 6
    viewer.open("totals", view="domains").set("Threshold", "0,5")
    ranked = viewer.csv("ranks.csv")
    assert ranked["rank"].tolist() == list(range(1, 37))
    assert (ranked["p_exceeds"] > 0.5).equals(ranked["value"] > 0.5)


def test_without_weights_the_page_names_the_column_and_still_ranks(workspace, session):
    load(workspace, worlds.continuous(0, groups=1, periods=1).drop(columns="population"), BY_REGION)
    viewer = session(workspace, VIEWER).open("totals")
    assert "without a column 'population'" in viewer.text
    assert "--column" not in viewer.text
    assert "Domains by rank" in viewer.open("totals", view="domains").text


def test_a_release_from_before_totals_stays_without_them(workspace, session, command):
    restore(FIXTURES / "format-0003.db", workspace.store)
    period = next(one for one in workspace.record().periods.values() if one.signed)
    text = session(workspace, VIEWER).open("totals", survey=period.survey, month=period.label).text
    assert "These are not part of it" in text
    assert "stored without its joint uncertainty" in text
    named = "--workspace", workspace.folder, "--survey", period.survey, "--month", period.label
    assert "reopen it and sign it again" in command("export", *named, "--table", "totals", code=2).err


def test_a_total_that_disagrees_shows_on_month(workspace, session):
    data = worlds.continuous(0, groups=8, periods=1)
    load(workspace, data.assign(direct=data["direct"] + 2 * (data["region"] == "R2")), BY_REGION)
    assert "R2 (by region) is" in session(workspace, ANALYST).open("month").text


def test_a_supervisor_states_dimensions_and_the_correlation_of_samples(workspace, session):
    load(workspace, ratios())
    supervisor = session(workspace, SUPERVISOR).open("survey")
    supervisor.set("Totals by", ["group", "all"]).set("Reason for the settings", "For the bulletin")
    supervisor.press("Change the settings")
    assert usual_options(workspace.record(), workspace.settings, SURVEY).by == ("group", "all")
    label = "Correlation of a domain's sampling errors, 1; 2; ... months apart"
    for typed, said in (("60", "no samples can have"), ("0,6; 0.3", "The correlation is stated")):
        supervisor.set(label, typed).set("Reason for the correlation", "A panel")
        assert said in supervisor.press("State the correlation").text
    assert view(workspace).period.policy.sample_correlation == (0.6, 0.3)
