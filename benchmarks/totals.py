"""Scores totals and changes on the test beds and in simulated worlds, and measures what dimensions cost.

python -m benchmarks.totals beds|worlds|speed [--data FOLDER] [--runs 40]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import secondlook
from benchmarks.default_model import read
from core.evaluation.backtest import backtest_table
from core.evaluation.figures import figure_scores
from core.files import parquet_bytes
from core.fitting import FitOptions, fit_table
from core.intake import raw_from_frame
from core.intake.maps import match_pairs
from core.tables.measures import AUTO, Z95
from tests.support import maps, worlds
from tests.support.workspaces import checked_table


def counties(folder: Path) -> pd.DataFrame:
    """The bed of county rates, with each county's population."""
    saipe = pd.read_csv(folder / "published" / "saipe_counties_2019.csv", dtype={"fips": str}).set_index("fips")
    table = read(folder, "county_rates")
    return table.assign(population=table["domain"].map(100 * saipe["poor"] / saipe["poverty_percent"]))


def beds(folder: Path) -> None:
    for by in ("all", "state"):
        found = secondlook.backtest(counties(folder), read(folder, "county_rates_truth"), "fh-adaptive", by=by)
        print(f"county_rates by {by}: the counties' error is {found.table['mad_against_direct'][1]:.3f}")
    print(found.tables["totals"].drop(columns="finding").round(3).to_string(index=False))
    options = FitOptions(by=("area", "group", "all"))
    for bed in ("ces_2017_18", "ces_2019_20", "first_prints_2018"):
        table, truth = checked_table(read(folder, bed), options), read(folder, f"{bed}_truth")
        result = backtest_table(table, truth, "the census", [options], AUTO)
        figures, scores = result.figures, figure_scores(result.figures, result.measure).set_index("kind")
        z = ((figures["estimate"] - figures["truth"]) / figures["se"]).abs()
        last = figures["month"] == figures["month"].max()
        scores["last month"] = (z <= Z95)[last].groupby(figures["kind"]).mean()
        scores["widened"] = (z <= Z95 * figures["kind"].map(scores["factor"]))[last].groupby(figures["kind"]).mean()
        print(
            bed,
            scores.drop(columns=["model", "finding"]).round(3).to_string(),
            *scores["finding"],
            sep="\n",
            flush=True,
        )


def speed(folder: Path) -> None:
    """The large month as it is, and with made-up columns of few and of many categories. Each time is the best of 9."""
    table, rng = read(folder, "large_month"), np.random.default_rng(0)
    table = table.assign(size=rng.integers(0, 8, len(table)), district=rng.integers(0, 2000, len(table)))
    cases = [(), ("area", "group"), ("area", "size"), ("district",)]
    times = np.zeros((9, len(cases)))
    for run, place in np.ndindex(times.shape):
        start = time.perf_counter()
        secondlook.fit(table, by=cases[place])
        times[run, place] = time.perf_counter() - start
    for by, seconds in zip(cases, times.min(axis=0), strict=True):
        print(f"by {by}: {seconds:.2f} s, {seconds / times[:, 0].min():.2f} times that with none")
    grid = maps.districts(100, years=4)
    pairs = match_pairs(raw_from_frame(maps.pairs(100), "pairs"), checked_table(grid).frame).geography.neighbours
    stored = {"none": (table, FitOptions()), "two dimensions": (table, FitOptions(by=("area", "size")))}
    stored |= {"neighbours": (grid[grid["month"] == "2020"], FitOptions(spatial=True))}
    stored |= {"neighbours and three earlier years": (grid, FitOptions(spatial=True, remember=3))}
    for name, (rows, options) in stored.items():
        fit = fit_table(checked_table(rows, options), options, neighbours=pairs).of_period(rows["month"].max())
        size = sum(len(parquet_bytes(part, split_bytes=True)) for part in fit.errors)
        print(f"stored with {name}: {size / 1e6:.2f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["beds", "worlds", "speed"])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--runs", type=int, default=40)
    arguments = parser.parse_args()
    if arguments.what != "worlds":
        (beds if arguments.what == "beds" else speed)(arguments.data)
        return
    for name, world in worlds.WORLDS.items():
        shares = (f"{kind} {100 * share:.1f}" for kind, share in world.outcomes(arguments.runs).items())
        print(f"{name}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    main()
