"""One rule gives `mv` its window of earlier months, by every route."""

import numpy as np
import pandas as pd
import xarray as xr

from core import intake
from core.evaluation.backtest import run_backtest
from core.evaluation.draws import draws_file
from core.fitting import FitOptions, fit_table
from core.fitting.plan import plan_each_period, plan_jointly
from core.parallel import Runner
from core.record.period import StoredFit
from core.survey import ReportEdit, SurveyDesign
from core.tables.measures import COUNT
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import corrections, refits
from core.workflow.refitting.corrections import Reports
from tests.support.workspaces import (
    ANALYST,
    METHODOLOGIST,
    MONTHS,
    SURVEY,
    checked_table,
    load,
    view,
)

MV = FitOptions(model="mv", chains=2, draws=100)
HERE = Runner(workers=1)


def counts(months=MONTHS, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        [(month, f"D{i}", 5000.0 + 900 * i) for month in months for i in range(8)], columns=["month", "domain", "level"]
    )
    truth = rows["level"] * rng.lognormal(-3, 0.2, len(rows))
    direct = (truth * rng.lognormal(0, 0.15, len(rows))).round()
    return rows.assign(direct=direct, variance=direct**2 * rng.chisquare(19, len(rows)) / 19 * 0.03, n=20, truth=truth)


def estimates(workspace, month, survey=SURVEY):
    return view(workspace, month, survey).frame["estimate"].tolist()


def windows(planned):
    return {one.plan.period: [earlier.period for earlier in one.plan.window] for one in planned}


def test_a_window_holds_the_eleven_months_before_and_only_periods_of_its_kind():
    months = [str(month) for month in pd.period_range("2025-01", periods=14, freq="M")]
    table = checked_table(counts([*months, "2025", "2026"])).frame  # annual figures sort before their own months
    found = windows(plan_each_period(table, MV))
    assert (found["2025-01"], found["2025-03"], found["2026-02"]) == ([], months[:2], months[2:13])
    assert found["2026"] == ["2025"]
    assert not any(windows(plan_each_period(table, FitOptions(model="cs"))).values())


def test_only_the_fit_command_joins_all_of_a_files_months():
    table = checked_table(counts())
    (planned,) = plan_jointly(table.frame, MV)
    assert (planned.periods, len(planned.rows)) == (MONTHS, 24)
    longer, shorter = (fit_table(checked_table(counts().iloc[:rows]), MV, HERE).table for rows in (24, 16))
    assert longer["estimate"][:16].tolist() != shorter["estimate"].tolist()


def test_every_route_gives_a_month_the_same_numbers_and_no_later_month_moves_them(workspace):
    data = counts()
    load(workspace, data, MV, runner=HERE)
    for month in MONTHS:  # the first is then fitted before any other exists
        load(workspace, data[data["month"] == month].iloc[::-1], MV, "One by one", runner=HERE)
        assert estimates(workspace, month, "One by one")[::-1] == estimates(workspace, month)

    middle = view(workspace, MONTHS[1]).period
    assert [earlier.period for earlier in middle.fit.groups[""].window] == [MONTHS[0]]
    candidate = StoredFit(refits.add_candidate(workspace, METHODOLOGIST, middle, [""], MV, HERE))
    assert workspace.tables(candidate).results["estimate"].tolist() == estimates(workspace, MONTHS[1])

    rows = run_backtest(checked_table(data).frame, "a", data[["month", "domain", "truth"]], "b", [MV], COUNT, HERE)
    assert rows.rows_of("mv")["estimate"].tolist() == [
        value for month in MONTHS for value in estimates(workspace, month)
    ]


def test_draws_are_those_of_the_stored_fit_also_after_an_earlier_month_is_revised(workspace, tmp_path):
    data = counts(MONTHS[:2])
    load(workspace, data, MV, runner=HERE)
    revised = data.assign(direct=data["direct"] * np.where(data["month"] == MONTHS[0], 2, 1))
    assert load(workspace, revised, MV, runner=HERE).stored == [MONTHS[0]]
    period = view(workspace, MONTHS[1]).period
    (tmp_path / "draws.nc").write_bytes(draws_file(workspace, period.fit, ""))
    with xr.open_datatree(tmp_path / "draws.nc") as draws:
        means = draws["posterior"]["theta"].mean(["chain", "draw"]).to_series()
    np.testing.assert_allclose(
        means[means.index.str.startswith(MONTHS[1])], estimates(workspace, MONTHS[1]), rtol=1e-12
    )

    # A new fit learns from the revised month, so it is not taken for the one that is there.
    candidate = StoredFit(refits.add_candidate(workspace, METHODOLOGIST, period, [""], MV, HERE))
    assert candidate.groups[""].window != period.fit.groups[""].window


def test_a_correction_is_fitted_as_a_load_of_the_corrected_reports_would_be(workspace):
    rng, design = np.random.default_rng(1), SurveyDesign(measure="count")
    rows = pd.DataFrame(
        [(month, f"D{unit % 8}", f"U{unit}") for month in MONTHS for unit in range(80)],
        columns=["month", "domain", "unit"],
    ).assign(weight=10, previous=50, level=5000, current=rng.negative_binomial(2, 0.3, 240))

    def store(survey, rows):
        reports = intake.report_table(intake.raw_from_frame(rows, "r"), intake.ReadOptions(), design)
        delivery = Delivery(intake.estimated_table(reports, design).frame, "r", reports=Reports(reports.frame, design))
        load_periods(workspace, ANALYST, survey, delivery, MV, HERE)

    store(SURVEY, rows)
    corrections.correct_report(
        workspace, ANALYST, view(workspace, MONTHS[1]).period, ReportEdit(row=81, current=40), "A", HERE, confirmed=True
    )
    store("Corrected", rows.assign(current=rows["current"].mask(rows.index == 80, 40)).iloc[:160])
    assert estimates(workspace, MONTHS[1]) == estimates(workspace, MONTHS[1], "Corrected")
