"""Times and scores the count models, and the robust screen for counts.

    python -m benchmarks.counts [--data FOLDER] [--workers N]

Every direct estimate is simulated. The truth of the JOLTS bed is real; it is left out if FOLDER does not have it.
Exits with 1 if a fit misses a target.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from core.fitting import FitOptions, fit_table
from core.intake import DomainTable, ReadOptions, domain_table, load_domain_table, raw_from_frame
from core.parallel import Runner
from core.screening.count_scale import screen_counts
from tests.support.counts import simulate_counts

SECONDS = {"cs": 10, "cs-fv": 10, "mv": 120}  # for one fit: a month, or twelve
SCREENED_MONTHS = 200


def trials(data: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Twelve months of 51 states, 4 regions and the nation, with a column `truth`."""
    simulated = simulate_counts(seed=1, months=12)
    table = domain_table(raw_from_frame(simulated.frame(), "simulated"), ReadOptions())
    yield "simulated", table.frame.assign(truth=simulated.truth)
    if (bed := data / "beds" / "jolts_2018.csv").exists():
        truth = pd.read_csv(bed.with_name("jolts_2018_truth.csv"))
        frame = load_domain_table(bed, ReadOptions()).frame.merge(truth, on=["month", "domain"])
        yield from ((f"JOLTS {group}", rows) for group, rows in frame.groupby("group"))


def measure(frame: pd.DataFrame, model: str, runner: Runner) -> dict[str, float]:
    """Time and convergence are those of the worst fit; the rest is over all months."""
    options = FitOptions(model=model)
    parts = [frame] if options.spec.window else [rows for _, rows in frame.groupby("month")]
    fits, seconds, cpu_seconds = [], [], []
    for part in parts:
        wall, cpu = time.perf_counter(), time.process_time()
        fits.append(fit_table(DomainTable(part, "benchmark"), options, runner))
        seconds.append(time.perf_counter() - wall)
        cpu_seconds.append(time.process_time() - cpu)
    groups = pd.DataFrame(group.model_dump() for fit in fits for group in fit.groups)
    rows = pd.concat([fit.joined().assign(truth=fit.inputs["truth"]) for fit in fits]).set_index(["month", "domain"])
    sums = rows[rows["parent"] != ""].groupby(["month", "parent"])["estimate"].sum()
    states = rows.drop(sums.index)
    seen = states[states["direct"].notna()]
    errors = seen[["estimate", "direct"]].sub(seen["truth"], axis=0)
    return {
        "seconds": max(seconds),
        "CPU seconds": max(cpu_seconds),
        "median CPU": float(np.median(cpu_seconds)),
        "R-hat": groups["rhat"].max(),
        "effective size": groups["ess"].min(),
        "divergences %": 100 * (groups["divergences"] / groups["draws"]).max(),
        "RMSE ratio": float(np.linalg.norm(errors["estimate"]) / np.linalg.norm(errors["direct"])),
        "coverage": states["truth"].between(states["lower"], states["upper"]).mean(),
        "flagged %": 100 * pd.concat([fit.table for fit in fits])["flagged"].mean(),
        "least estimate": rows["estimate"].min(skipna=False),
        "largest gap": np.abs(rows["estimate"][sums.index].to_numpy() - sums.to_numpy()).max(),
    }


def screen_rates(typical_count: float) -> dict[str, float]:
    """Flags on clean months, and on the same months with one state's count and standard error multiplied by 10."""
    options, clean, caught = FitOptions(), [], []
    for seed in range(SCREENED_MONTHS):
        data = simulate_counts(seed, typical_count=typical_count).data
        z = screen_counts(data, options.threshold, options.huber_b).residuals.z
        clean.append(np.mean(np.abs(z[np.isfinite(z)]) > options.threshold))
        row = np.random.default_rng(seed).choice(np.flatnonzero(data.y[:51] > 0))
        factor = np.where(np.arange(len(z)) == row, 10, 1)
        spoiled = replace(data, y=data.y * factor, v=data.v * factor**2)
        caught.append(screen_counts(spoiled, options.threshold, options.huber_b).residuals.z[row] > options.threshold)
    return {
        "clean rows flagged %": 100 * float(np.mean(clean)),
        "tenfold errors caught %": 100 * float(np.mean(caught)),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--workers", type=int, help="cores for the chains of a fit; all by default")
    arguments = parser.parse_args()
    runner = Runner(workers=arguments.workers)
    results = pd.DataFrame(
        {"data": name, "model": model, **measure(frame, model, runner)}
        for name, frame in trials(arguments.data)
        for model in SECONDS
    )
    results["on target"] = (
        (results["seconds"] <= results["model"].map(SECONDS))
        & (results["R-hat"] <= 1.02)
        & (results["effective size"] >= 400)
        & (results["divergences %"] < 0.5)
        & (results["RMSE ratio"] < 1)
        & (results["least estimate"] > 0)
        & (results["largest gap"] <= 1e-6)
    )
    print(f"{runner.cores} cores for each fit\n{results.to_string(index=False, float_format='{:.4g}'.format)}\n")
    screens = pd.DataFrame({"typical count": count, **screen_rates(count)} for count in (5, 1000))
    print(screens.to_string(index=False, float_format="{:.1f}".format))
    return int(not results["on target"].all())


if __name__ == "__main__":
    sys.exit(main())
