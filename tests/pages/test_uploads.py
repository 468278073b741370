"""Data, among colleagues, other surveys and periods that are stored already."""

import pandas as pd
import pytest

from core.fitting import FitOptions
from core.resources import DATA
from core.workflow.administering.surveys import change_settings, settings_of
from core.workflow.background import jobs, tasks
from core.workflow.loading.delivery import Delivery
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import (
    ANALYST,
    COLLEAGUE,
    MONTH,
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    checked_table,
    decide,
    load,
    ratios,
    view,
)

RECIPE = "Read it with the recipe of"


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="test.csv"):
        frame.drop(columns="truth", errors="ignore").to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture
def held(monkeypatch):
    """Jobs count as running until the test ends them."""
    monkeypatch.setattr(jobs, "_launch", lambda *_: None)
    monkeypatch.setattr(jobs, "_START_SECONDS", 1e9)


def start(workspace, actor, survey="Other"):
    return tasks.start_load(workspace, actor, survey, Delivery(checked_table(ratios()).frame, "other.csv"), QUICK)


def finish(workspace, job):
    load(workspace, survey=job.survey, actor=job.actor)
    job.write("outcome", {"state": "finished", "messages": ["Stored it."]})


def header(person):
    return person.widgets("Survey")[0].value


@pytest.mark.parametrize(("actor", "moves"), [(COLLEAGUE, False), (ANALYST, True)])
def test_only_ones_own_load_moves_the_page(workspace, session, held, actor, moves):
    load(workspace)
    job = start(workspace, actor)
    analyst = session(workspace, ANALYST).open("data")
    finish(workspace, job)
    assert ("Stored it." in analyst.run().text, header(analyst)) == (moves, "Other" if moves else SURVEY)


def test_a_colleagues_failure_is_not_shown(workspace, session, held):
    start(workspace, COLLEAGUE).write("outcome", {"state": "failed", "messages": ["No rows."]})
    assert "No rows." not in session(workspace, ANALYST).open("data").text
    assert "No rows." in session(workspace, COLLEAGUE).open("data").text


def test_an_upload_outlasts_the_first_load_of_a_workspace_whose_message_waits(workspace, session, held):
    job = start(workspace, ANALYST)
    analyst = session(workspace, ANALYST).open("data").upload(DATA / "poverty.csv")
    finish(workspace, job)
    assert "No problems" in analyst.run().text
    assert "Stored it." not in analyst.text
    assert "Stored it." in analyst.press("Fit and store").text


def test_a_job_says_that_it_is_stopping_and_then_that_it_was_stopped(workspace, session, held):
    job = start(workspace, ANALYST)
    analyst = session(workspace, ANALYST).open("data")
    assert "Stopping" in analyst.press("Stop").text
    (job.folder / "launched.json").unlink()
    assert "other.csv: stopped." in analyst.run().text
    assert "interrupted" not in analyst.text


def test_the_recipe_is_that_of_the_files_survey_whatever_the_header_shows(workspace, session, command, saved):
    table = ratios().assign(kind=["town", "district"] * 30)
    towns = saved(table.rename(columns={"direct": "link"}), "towns.csv")
    common = ["--workspace", workspace.folder, "--model", "fh-reml"]
    command("load", towns, "--survey", "Towns", "--where", "kind=town", "--column", "direct=link", *common)
    command("load", DATA / "poverty.csv", "--survey", "Poverty", *common)

    analyst = session(workspace, ANALYST).open("data", survey="Towns")
    analyst.upload(saved(ratios(seed=1).assign(domain="X" + table["domain"], kind=table["kind"]), "regions.csv"))
    assert "No problems: 60 rows" in analyst.text
    assert "No problems: 30 rows" in analyst.set(RECIPE, "Towns").text
    assert "It goes to 'regions', and is read as another survey's" in analyst.text

    analyst = session(workspace, ANALYST).open("data", survey="Poverty").upload(towns)
    assert "No problems: 30 rows" in analyst.text
    assert "The recipe of 'Towns'" in analyst.text
    assert "there is no column 'direct'" in analyst.set("Store in the survey", "Poverty").text
    assert "No problems: 60 rows" in analyst.set(RECIPE, "").set("Direct", "link").text
    assert analyst.widgets("Store in the survey")[0].value == "Poverty"


def test_an_earlier_periods_file_is_read_as_it_was_then(workspace, session, command, saved):
    table = ratios(MONTHS[:2]).assign(kind=["town", "district"] * 60)
    common = ["--workspace", workspace.folder, "--survey", SURVEY, "--model", "fh-reml"]
    command("load", january := saved(table[:60], "january.csv"), *common)
    command("load", saved(table[60:], "february.csv"), "--where", "kind=town", *common)
    assert "No problems: 60 rows" in session(workspace, ANALYST).open("data").upload(january).text


def test_a_press_that_comes_with_another_recipe_starts_nothing(workspace, session, command, saved):
    file = saved(ratios().assign(kind=["town", "district"] * 30))
    command("load", file, "--workspace", workspace.folder, "--where", "kind=town", "--model", "fh-reml")
    analyst = session(workspace, ANALYST).open("data").upload(file)
    load(workspace, ratios(groups=["C"]))
    analyst.run().widgets("Store in the survey")[0].set_value(SURVEY)
    assert "Check the table above" in analyst.press("Fit and store").text
    assert jobs.jobs_of(workspace) == []


def test_other_data_replace_a_period_only_with_a_tick(workspace, session, saved):
    load(workspace, actor=COLLEAGUE)
    decide(workspace, ["A00", "B01"])
    other = ratios().assign(direct=lambda table: table["direct"] + 0.1)
    analyst = session(workspace, ANALYST).open("data").upload(saved(other, "other.csv"))
    analyst.set("Store in the survey", SURVEY)
    assert "2026-01 of 'Jobs', from test.csv, loaded by Analyst two" in analyst.text
    assert "60 of 60 rows differ, and 2 of 2 decisions would lapse" in analyst.text
    assert "Nothing was loaded" in analyst.press("Fit and store").text
    analyst.set("Replace the stored data", True)
    assert jobs.jobs_of(workspace) == []
    analyst.press("Fit and store").finish_jobs()
    assert view(workspace).period.fit.body.source == "other.csv"


def test_the_same_file_leaves_its_periods_unless_a_refit_is_asked_for(workspace, session, saved):
    file = saved(ratios(MONTHS[:2]))
    analyst = session(workspace, ANALYST).open("data").upload(file).set("Model", "fh-reml")
    analyst.press("Fit and store").finish_jobs()
    shown = settings_of(workspace.record(), workspace.settings, "test")
    wanted = shown.model_copy(update={"options": FitOptions(model="fh-ml")})
    change_settings(workspace, SUPERVISOR, "test", shown, wanted, "why")
    assert "--model" not in analyst.upload(file).app.code[0].value
    assert "alone" in analyst.press("Fit and store").finish_jobs().text
    assert len(view(workspace, MONTH, "test").period.fits) == 1
    analyst.upload(file).set("Refit the stored periods with this model and these options", True)
    analyst.press("Fit and store").finish_jobs()
    assert view(workspace, MONTH, "test").period.fit.body.models == "fh-ml"


@pytest.mark.parametrize(
    ("file", "kind", "other"),
    [
        (DATA / "reports.csv", "Domain estimates", "Unit reports"),
        (FIXTURES / "cases" / "households.csv", "Domain estimates", "Unit reports"),
        (DATA / "poverty.csv", "Unit reports", "Domain estimates"),
    ],
)
def test_a_file_of_the_other_kind_is_told_so(workspace, session, file, kind, other):
    text = session(workspace, ANALYST).open("data").set("The file holds", kind).upload(file).text
    assert f'Choose "{other}" above' in text
    assert "duplicate" not in text


def test_a_decimal_comma_is_read_in_the_design(workspace, session, saved):
    analyst = session(workspace, ANALYST).open("data").set("The file holds", "Unit reports")
    analyst.upload(saved(pd.read_csv(DATA / "reports.csv", dtype=str)[:400])).set("Variance", "brr")
    assert "Read as 0.3" in analyst.set("Fay", "0,3").text
    assert "not between 0.5 and 1" in analyst.set("Confidence level", "95").text
