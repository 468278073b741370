import re

from core.demo.poverty import simulate_poverty
from core.evaluation.archive import store_backtest, store_census
from core.evaluation.backtest import backtest_table
from core.fitting import FitOptions
from tests.support.workspaces import QUICK, SUPERVISOR, checked_table, decide, load, sign

PAGES = ("month", "review", "screening", "variances", "models", "evaluation", "sign_off", "data", "survey")


def test_a_yearly_survey_of_rates_shows_no_jobs_months_or_history(workspace, session):
    survey = simulate_poverty()
    load(workspace, survey.table, FitOptions(x=("claimants",)), "Poverty")
    sign(workspace, "2023", "Poverty")
    decide(workspace, ["D001"], month="2024", survey="Poverty")
    store_census(workspace, SUPERVISOR, "Poverty", survey.census, "a census")
    store_backtest(
        workspace,
        SUPERVISOR,
        "Poverty",
        backtest_table(checked_table(survey.table), survey.census, "a census", [QUICK], "percent"),
        "Test",
        [QUICK],
    )
    supervisor, said = session(workspace, SUPERVISOR), {}
    views = [*((page, {}) for page in PAGES), ("evaluation", {"view": "decisions"}), ("sign_off", {"month": "2023"})]
    for page, query in views:
        supervisor.open(page, **query)
        widgets = [node for node in supervisor.app._tree if getattr(node, "label", "Period") != "Period"]  # a setting
        labels = [text for node in widgets for text in (node.label, *getattr(node, "options", ()))]
        drawn = [part and [part.get("title"), part.get("reading")] for part in [supervisor.component("sketch")]]
        axes = [
            chart["layout"].get(axis, {}).get("title") for chart in supervisor.charts for axis in ("xaxis", "yaxis")
        ]
        said[page, *query] = re.findall(
            r"(?i).{0,30}\b(?:jobs|month\w*|history)\b.{0,30}", f"{supervisor.text} {labels} {drawn} {axes}"
        )
    assert {page: found for page, found in said.items() if found} == {}
    assert "Year Open" in supervisor.open("month", month="2024").text
