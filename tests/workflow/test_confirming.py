"""A new survey whose file can be read in two ways waits for a person. The tables are simulated."""

import pytest

from core.errors import Conflict, InputError, Refused
from core.publishing.settings import PublishSettings
from core.releasing.verify import verify
from core.tables.measures import MEASURES
from core.workflow.administering import confirming, withdrawal
from core.workflow.administering.surveys import change_settings, settings_of
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from tests.support import surveys
from tests.support.workspaces import (
    ANALYST,
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    blockers,
    checked_table,
    decide_rest,
    ratios,
    sign,
    view,
)

JAN, FEB, MAR = MONTHS
POINTS = surveys.changes_in_points()
PER_1000 = surveys.rates_without_errors(1000, 0.02, 1000, domains=30)


def load(workspace, table=POINTS, month=JAN, measure="auto"):
    checked = checked_table(table.assign(month=month))
    delivery = Delivery(checked.frame, checked.source, measure=measure)
    return load_periods(workspace, ANALYST, SURVEY, delivery, QUICK).messages


def waits(workspace, month=JAN):
    return any("Nobody has confirmed" in line for line in blockers(workspace, month))


def change(workspace, **changes):
    now = settings_of(workspace.record(), workspace.settings, SURVEY)
    return change_settings(workspace, SUPERVISOR, SURVEY, now, now.model_copy(update=changes), "Why")


def test_the_first_sign_off_waits_and_later_ones_do_not(workspace):
    said = " ".join(load(workspace))
    assert "could also be plain values" in view(workspace).period.fit.body.assumed
    assert "This blocks sign-off. Nobody has confirmed that the estimates are ratios, and not plain values" in said
    with pytest.raises(Refused, match="Nobody has confirmed"):
        sign(workspace)
    with pytest.raises(Refused, match="Only supervisors"):
        confirming.confirm_measure(workspace, ANALYST, view(workspace), "jobs")
    entry = confirming.confirm_measure(workspace, SUPERVISOR, view(workspace), "posts")
    assert (len(entry.body.rows), view(workspace).period.unit) == (3, "posts")
    assert "are ratios, with levels in posts, and not plain values, beside these rows: D00" in entry.body.in_words()
    with pytest.raises(Refused, match="confirmed already"):
        confirming.confirm_measure(workspace, SUPERVISOR, view(workspace), "posts")
    sign(workspace)
    load(workspace, month=FEB)
    assert (waits(workspace, FEB), verify(workspace).problems) == (False, [])


@pytest.mark.parametrize(("month", "measure"), [(JAN, "ratio"), (JAN, "value"), (FEB, "ratio")])
def test_a_load_that_states_the_measure_confirms_it(workspace, month, measure):
    load(workspace)
    load(workspace, month=month, measure=measure)
    assert (waits(workspace), view(workspace).period.measure.name) == (False, measure)


def test_so_does_the_settings_file(workspace):
    workspace.settings = workspace.settings.model_copy(update={"publish": PublishSettings(measure="ratio")})
    load(workspace)
    assert not waits(workspace)


def test_nothing_else_does(workspace):
    load(workspace, PER_1000)
    load(workspace, PER_1000, FEB)
    change(workspace, unit="people")
    withdrawal.withdraw(workspace, SUPERVISOR, [view(workspace).period], "A test")
    load(workspace, PER_1000.head(25), FEB)
    assert waits(workspace, FEB)
    load(workspace, PER_1000, MAR, "per-1000")
    assert (waits(workspace, FEB), waits(workspace, MAR)) == (True, False)


def test_a_confirmation_is_of_what_was_shown_and_ends_with_its_survey(workspace):
    load(workspace)
    shown = view(workspace)
    load(workspace, surveys.changes_in_points(seed=1))
    with pytest.raises(Conflict):
        confirming.confirm_measure(workspace, SUPERVISOR, shown, "jobs")
    confirming.confirm_measure(workspace, SUPERVISOR, view(workspace), "jobs")
    withdrawal.withdraw(workspace, SUPERVISOR, [view(workspace).period], "The wrong file")
    load(workspace)
    assert waits(workspace)


def test_rows_are_put_in_words_under_each_reading(workspace):
    load(workspace, PER_1000.assign(direct=[25.0] * 30, n=2000), measure="percent")
    rows = confirming.example_rows(view(workspace), [MEASURES["percent"], MEASURES["per-1000"]], "")
    assert rows.iloc[0].tolist() == [
        *("25", "25.0%, or about 500 of 2,000 respondents", "25.0 per 1,000, or about 50 of 2,000 respondents")
    ]


@pytest.mark.slow
def test_the_page_shows_each_reading_and_takes_the_unit(workspace, session):
    load(workspace)
    decide_rest(workspace)
    assert "If they are plain values" in session(workspace, ANALYST).open("sign_off").text
    supervisor = session(workspace, SUPERVISOR).open("sign_off")
    assert "was not signed" in supervisor.press("Sign off").text
    supervisor.set("What the levels count", "posts").press("Confirm that they are ratios")
    assert "What are these numbers?" not in supervisor.text
    assert (waits(workspace), view(workspace).period.unit) == (False, "posts")


@pytest.mark.parametrize(
    ("table", "stored", "wanted", "why"),
    [
        (surveys.times(surveys.rates(), 100), "percent", "share", "an estimate is as high as"),
        (surveys.times(surveys.rates(), 100), "percent", "per-1000", "stored as rates .percents."),
        (surveys.rates(), "value", "percent", "its standard errors are far from"),
        (surveys.amounts(), "amount", "ratio", "far from 1"),
        (ratios().drop(columns="n"), "ratio", "percent", "stored as ratios"),
    ],
)
def test_a_measure_that_the_stored_periods_contradict_is_refused(workspace, table, stored, wanted, why):
    load(workspace, table, measure=stored)
    with pytest.raises(InputError, match=f"2026-01 cannot hold .*{why}"):
        change(workspace, measure=MEASURES[wanted])
    assert workspace.record().settings == {}
