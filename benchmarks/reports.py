"""Estimation from simulated unit reports: its time and memory, and what weight smoothing gains.

python benchmarks/reports.py speed [--reports N]
python benchmarks/reports.py upload [--reports N]
python benchmarks/reports.py smoothing
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from core import intake
from core.survey import SurveyDesign, direct_estimates, influential_reports

DOMAINS = 10_000
SMOOTHED = ["--smooth-estimate", "--smooth-variance"]
CASES = [  # title, replicate weights, options
    ("linearised", 0, []),
    ("linearised, smoothed", 0, SMOOTHED),
    ("256 half-samples, smoothed", 0, ["--variance", "brr", *SMOOTHED]),
    ("32 replicate weights, smoothed", 32, SMOOTHED),
    ("80 replicate weights, smoothed", 80, SMOOTHED),
]
SIZE_CLASSES, SELECTION = [10, 25, 60, 150, 500], np.array([0.01, 0.025, 0.06, 0.15, 0.4, 1])


def large_file(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    domain, previous = rng.integers(DOMAINS, size=count), np.ceil(rng.lognormal(3, 1.4, count))
    size_class = np.digitize(previous, SIZE_CLASSES)
    labels = {"unit": np.arange(count), "domain": domain, "group": domain % 20, "stratum": domain % 50 * 6 + size_class}
    return pd.DataFrame({name: pd.Series(values).astype("str") for name, values in labels.items()}).assign(
        month="2024-03",
        weight=np.round(rng.uniform(1, 1.5, count) / SELECTION[size_class], 2),
        previous=previous,
        current=np.ceil(previous * rng.lognormal(0, 0.05, count)),
    )


def write_file(path: Path, count: int, replicates: int) -> None:
    reports, rng = large_file(count), np.random.default_rng(2)
    for number in range(1, replicates + 1):
        reports[f"replicate_{number}"] = (reports["weight"] * rng.choice([0.5, 1.5], count)).round(3)
    csv.write_csv(pa.Table.from_pandas(reports), path)


def speed(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for title, replicates, options in CASES:
            path = Path(folder) / f"reports-{replicates}.csv"
            if not path.exists():
                with ProcessPoolExecutor(1) as writer:  # a child's peak memory starts from its parent's
                    writer.submit(write_file, path, count, replicates).result()
            command = [sys.executable, "-m", "core", "estimate", str(path), "--out", f"{folder}/table.csv", *options]
            start = time.perf_counter()
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
                _, status, used = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"{' '.join(command)} failed")
            print(
                f"{title:<32}{path.stat().st_size / 1e6:5.0f} MB file {time.perf_counter() - start:6.1f} s "
                f"{used.ru_utime + used.ru_stime:6.1f} CPU-s {used.ru_maxrss * 1024 / 1e9:5.2f} GB"
            )
    reports = large_file(count).assign(row=np.arange(count))
    for design in (SurveyDesign(), SurveyDesign(smooth_estimate=True)):
        start = time.process_time()
        influential_reports(reports, design, "2024-03", "1")
        print(f"influential reports, smoothed {design.smooth_estimate}: {time.process_time() - start:.3f} CPU-s")


def upload(count: int) -> None:
    """The last case as the Data page reads it: from bytes, which the server holds throughout."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        writer.submit(write_file, path := Path(folder) / "reports.csv", count, CASES[-1][1]).result()
        content = path.read_bytes()
    options, design = intake.ReadOptions(), SurveyDesign(smooth_estimate=True, smooth_variance=True)
    raw = intake.read_table(content, path.name, options)
    intake.estimated_table(intake.report_table(raw, options, design), design)
    used = resource.getrusage(resource.RUSAGE_SELF)
    seconds, peak = used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9
    print(f"{len(content) / 1e6:.0f} MB upload {seconds:.1f} CPU-s {peak:.2f} GB, with the upload itself")


def drawn_sample(units: int, jumps: float, small_trend: float, domains: int = 1000) -> tuple[pd.DataFrame, np.ndarray]:
    """Reports drawn by size class, and each domain's true ratio. A share `jumps` of small units change sharply."""
    rng, shape = np.random.default_rng(1), (domains, units)
    size = np.ceil(rng.lognormal(2.3, 1.4, shape))
    previous = np.ceil(size * rng.lognormal(0, 0.25, shape))
    change = rng.normal(0, 0.25, shape) / np.sqrt(previous) + rng.normal(0, 0.01, shape) + small_trend * (size < 20)
    change += rng.normal(0, 0.01, (domains, 1)) + (rng.random(shape) < jumps) * (size < 100) * rng.normal(0, 0.8, shape)
    current, chance = np.maximum(np.round(previous * np.exp(change)), 1), SELECTION[np.digitize(size, SIZE_CLASSES)]
    drawn = rng.random(shape) < chance
    domain, unit = np.nonzero(drawn)
    reports = pd.DataFrame({"unit": unit.astype(str), "month": "", "domain": domain.astype(str), "group": ""})
    reports = reports.assign(weight=1 / chance[drawn], previous=previous[drawn], current=current[drawn])
    return reports, current.sum(axis=1) / previous.sum(axis=1)


def smoothing() -> None:
    designs = {
        "uw": SurveyDesign(),
        "sw_uw": SurveyDesign(smooth_estimate=True),
        "sw_sw": SurveyDesign(smooth_estimate=True, smooth_variance=True),
    }
    rows = []
    for units, jumps, trend in [(300, 0.02, 0), (1200, 0.02, 0), (4000, 0.02, 0), (1200, 0, 0), (4000, 0, 0.05)]:
        reports, truth = drawn_sample(units, jumps, trend)
        tables = {name: direct_estimates(reports, design) for name, design in designs.items()}
        errors = {name: table["direct"] - truth[table["domain"].astype(int)] for name, table in tables.items()}
        rows.append(
            {"reports": tables["uw"]["n"].mean().round(), "jumps": jumps, "small_trend": trend}
            | {"rmse_sw/uw": np.sqrt((errors["sw_sw"] ** 2).mean() / (errors["uw"] ** 2).mean())}
            | {f"covers_{name}": (errors[name] ** 2 < 1.96**2 * tables[name]["variance"]).mean() for name in designs}
        )
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "upload", "smoothing"])
    parser.add_argument("--reports", type=int, default=1_000_000)
    arguments = parser.parse_args()
    if arguments.what == "speed":
        speed(arguments.reports)
    elif arguments.what == "upload":
        upload(arguments.reports)
    else:
        smoothing()
