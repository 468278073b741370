"""Scores control totals on the test beds and in simulated worlds, and measures what they cost.

python -m benchmarks.controls beds|worlds|speed|decisions [--data FOLDER] [--runs 40]
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import secondlook
from benchmarks.browser import report, timed
from benchmarks.default_model import read
from benchmarks.totals import counties
from core.fitting import FitOptions, fit_table
from core.publishing.controls import Controls
from core.publishing.settings import PublishSettings
from core.record import Workspace
from core.tables.measures import MEASURES
from core.totalling.controls.meeting import meet_once
from core.totalling.of_fit import publication_of
from core.totalling.totals import totals_table
from tests.support import controls, workspaces, worlds
from tests.support.processes import Server, chromium
from tests.support.screen import Screen

BY = ("group", "district")
WAYS = {"by uncertainty": False, "pro rata": True}


def beds(folder: Path) -> None:
    for bed in ("ces_2017_18", "ces_2019_20", "first_prints_2018"):
        table = read(folder, bed)
        truth = table.merge(read(folder, f"{bed}_truth"))
        margins = [truth.groupby(["month", by])["true_level"].sum() for by in ("area", "group")]
        given = pd.concat(margin.reset_index(name="control_level") for margin in margins)
        for by in ((), ("area", "group")):
            _score(f"{bed}, by {by}", table, truth["truth"], table["level"], controls=given, by=by)
        _score(f"{bed}, direct totals", table, truth["truth"], table["level"], direct_controls="area", by="area")
    table = counties(folder)
    truth = table.merge(read(folder, "county_rates_truth"))["truth"]
    poor, people = (part.groupby(table["state"]).sum() for part in (truth * table["population"], table["population"]))
    given = (poor / people).reset_index(name="control")
    for name, weight in {"unweighted": 1, "by population": table["population"]}.items():
        _score(f"county_rates, {name}", table, truth, weight, controls=given, x="log_income", by="state")


def _score(name: str, table: pd.DataFrame, truth: pd.Series, weight: pd.Series | float, **options: Any) -> None:
    for way, pro_rata in WAYS.items():
        found = secondlook.fit(table, pro_rata=pro_rata, **options)
        rows, gaps = found.table, found.tables["controls"]
        after, before = (
            ((rows[column] - truth).abs() * weight).sum() for column in ("estimate", "unadjusted_estimate")
        )
        coverage = truth.between(rows["lower"], rows["upper"]).mean()
        print(
            f"{name}, {way}: error {after / before:.3f}, coverage {coverage:.1%}, "
            f"met to {(gaps['after'] / gaps['control'] - 1).abs().max():.0e}, {(gaps['z'].abs() > 4).sum()} of "
            f"{len(gaps)} far",
            flush=True,
        )


def large_month(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The large month with made-up districts, so that it has 500 totals; and values near its own to take them from."""
    table, rng = read(folder, "large_month"), np.random.default_rng(0)
    districts = rng.integers(0, 500 - table["group"].nunique(), len(table))
    table = table.assign(month=workspaces.MONTH, district=[f"D{number}" for number in districts])
    near = secondlook.fit(table).table["estimate"] * rng.normal(1, 0.004, len(table))
    return table, table.assign(true_level=near * table["level"], truth=near * table["level"])


def speed(folder: Path) -> None:
    """Each time is the best of 5, from a fit that has not been asked for anything yet."""
    table, near = large_month(folder)
    sizes = table.assign(direct=table["direct"] * table["level"], variance=table["variance"] * table["level"] ** 2)
    options = FitOptions(by=BY)
    for name, rows in {"ratio": table, "total": sizes.assign(history=table["history"] * table["level"])}.items():
        measure = MEASURES[name]
        fit = fit_table(workspaces.checked_table(rows, options), options, measure=measure)
        for way, pro_rata in WAYS.items():
            given = controls.true_controls(near, measure, BY).model_copy(update={"pro_rata": pro_rata})
            times = []
            for _ in range(5):
                period, start = publication_of(fit, measure, PublishSettings()), time.perf_counter()
                meeting = meet_once(period, given)
                met = time.perf_counter()
                meeting.after.se(), totals_table(meeting.after)
                times.append((met - start, time.perf_counter() - start))
            values, whole = np.min(times, axis=0)
            assert not meeting.problems
            print(
                f"{name}, {way}, {len(given.stated)} controls: {values:.2f} s, with all errors and totals {whole:.2f} s"
            )


def decisions(folder: Path) -> None:
    """In Chromium, on surveys that differ only in their controls. They take turns, since the machine's speed drifts."""
    table, near = large_month(folder)
    sizes = table.assign(**{name: table[name] * table["level"] for name in ("direct", "history")})
    cases = {"ratio": table, "total": sizes.assign(variance=table["variance"] * table["level"] ** 2)}
    with tempfile.TemporaryDirectory() as scratch:
        for name, rows in cases.items():
            given = {"without": Controls(), "with": controls.true_controls(near, MEASURES[name], BY)}
            with Workspace(Path(scratch) / name) as workspace:
                for survey, own in given.items():
                    workspaces.load_as(workspace, rows, name, FitOptions(by=BY), survey)
                    if own.apply:
                        controls.set_controls(workspace, own, survey=survey)
            with Server(Path(scratch) / name) as server, chromium() as browser:
                tabs = {
                    one: Screen(browser, server.url).enter("Analyst", "analyst", "review", survey=one) for one in given
                }
                rounds = [[timed([tab], [[""] * 10], 0.3) for tab in tabs.values()] for _ in range(7)]
            times = np.moveaxis(rounds[1:], 1, 0)
            for survey, own in zip(given, times, strict=True):
                report(f"{name}, {survey} controls", own)
            print(f"{np.median(times[1]) / np.median(times[0]):.2f} times as slow", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["beds", "worlds", "speed", "decisions"])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--runs", type=int, default=40)
    arguments = parser.parse_args()
    if arguments.what != "worlds":
        {"beds": beds, "speed": speed, "decisions": decisions}[arguments.what](arguments.data)
        return
    for name in controls.WORLDS:
        print(name, controls.outcomes(worlds.WORLDS[name], arguments.runs).round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
