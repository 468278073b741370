"""Simulated unit reports, and shorthand for loading and correcting them."""

import numpy as np
import pandas as pd

from core import intake
from core.survey import ReportEdit, SurveyDesign
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import corrections
from tests.support.workspaces import ANALYST, MONTH, QUICK, SURVEY, view


def reports(replicates=0, units=8):
    """Two groups of six domains. The report A0-0 has a digit too many: 1,020 for 102."""
    rng = np.random.default_rng(0)
    rows = [(f"{g}{d}-{u}", f"{g}{d}", g) for g in "AB" for d in range(6) for u in range(units)]
    file = pd.DataFrame(rows, columns=["unit", "domain", "group"]).assign(month=MONTH)
    file["previous"], file["weight"] = rng.integers(80, 400, len(file)), rng.uniform(5, 20, len(file)).round(1)
    file["current"] = (file["previous"] * rng.normal(1.01, 0.03, len(file))).round()
    file.loc[0, ["previous", "current", "weight"]] = 100, 1020, 7.3
    for number in range(1, replicates + 1):
        file[f"replicate_{number}"] = file["weight"] * rng.choice([0.5, 1.5], len(file))
    return file


def load_reports(workspace, file=None, survey=SURVEY, **design):
    design, raw = SurveyDesign(**design), intake.raw_from_frame(reports() if file is None else file, "reports.csv")
    read = intake.report_table(raw, intake.ReadOptions(), design)
    table = intake.estimated_table(read, design).frame
    delivery = Delivery(table, "reports.csv", reports=corrections.Reports(read.frame, design))
    return load_periods(workspace, ANALYST, survey, delivery, QUICK)


def correct(workspace, unit, reason="A typo", actor=ANALYST, *, restore=False, confirmed=False, **change):
    period = view(workspace).period
    row = corrections.loaded_reports(workspace, period).frame.set_index("unit").at[unit, "row"]
    edit = ReportEdit(row=int(row), **change)
    return corrections.correct_report(workspace, actor, period, edit, reason, restore=restore, confirmed=confirmed)


def direct(workspace, survey=SURVEY):
    return view(workspace, survey=survey).frame[["direct", "variance", "n"]].sort_index()
