"""Scores candidate covariates on the county beds, with the 40 columns of published/county_covariates.csv.

    python -m benchmarks.covariates [accuracy] [noise] [queue] [stability] [speed] [--data FOLDER]

Errors are mean absolute ones over the direct estimator's, on the domains that have a sample.
"""

import argparse
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import secondlook
from benchmarks.default_model import BEDS, plain, read
from core.models.adaptive import fit as adaptive

COUNTIES = {"county_rates": "rate", "county_incomes": "amount", "county_totals": "amount"}
NOISE = [f"noise_{index}" for index in range(40)]


def counties(folder: Path, name: str = "county_rates") -> tuple[pd.DataFrame, list[str]]:
    """A bed with its truth and the covariates, and their names."""
    covariates = pd.read_csv(folder / "published" / "county_covariates.csv", dtype={"domain": str})
    table = read(folder, name).drop(columns="log_income", errors="ignore").merge(read(folder, f"{name}_truth"))
    return table.merge(covariates, how="left"), list(covariates)[1:]


def fitted(table: pd.DataFrame, measure: str = "rate", **options: Any) -> pd.DataFrame:
    found = secondlook.fit(table.drop(columns="truth"), measure=measure, **options).table
    return found.assign(truth=table["truth"])


def score(tables: list[pd.DataFrame], measure: str = "rate", **options: Any) -> str:
    """The error of all tables together, the mean of their own errors, and the coverage. Each is fitted alone."""
    each = [fitted(table, measure, **options) for table in tables]
    rows = pd.concat(each)
    mean = np.mean([plain(own, "estimate") / plain(own, "direct") for own in each])
    coverage = rows["truth"].between(rows["lower"], rows["upper"]).mean()
    return f"{plain(rows, 'estimate') / plain(rows, 'direct'):.3f} (mean {mean:.3f}), {coverage:.1%}"


def accuracy(folder: Path) -> None:
    for name, measure in COUNTIES.items():
        table, names = counties(folder, name)
        states = [rows for _, rows in table.groupby("state") if 55 <= len(rows) <= 105]
        as_x = [*names, *{"history"} & set(table)]
        for label, options in {"none": {}, "--x": {"x": as_x}, "--candidates": {"candidates": names}}.items():
            alone, together = score(states, measure, **options), score([table], measure, by="state", **options)
            print(f"{name:<15}{label:<13}{len(states)} states alone: {alone}; together, --by state: {together}")


def noise(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for name, measure in list(COUNTIES.items())[:2]:
        table, names = counties(folder, name)
        for size, count in ((30, 60), (300, 10)):
            drawn = [table.drop(columns=names).sample(size, random_state=rng) for _ in range(count)]
            drawn = [rows.assign(**dict(zip(NOISE, rng.normal(size=(40, size)), strict=True))) for rows in drawn]
            without, with_noise = score(drawn, measure), score(drawn, measure, candidates=NOISE)
            print(f"{name:<15}{count} groups of {size}: none {without}; noise {with_noise}")


def queue(folder: Path) -> None:
    cases = [(bed.name, read(folder, bed.name), bed.measure, {}) for bed in BEDS if not bed.x]
    for name, measure in COUNTIES.items():
        table, names = counties(folder, name)
        cases.append((f"{name}, candidates", table.drop(columns="truth"), measure, {"candidates": names}))
    for label, table, measure, options in cases:
        planted = read(folder, "ces_errors_truth")["planted"] > 0 if label == "ces_errors" else None
        for rule in ({"alpha": 0.02}, {"q": 0.05}):
            flagged = secondlook.fit(table, measure=measure, **options, **rule).table["flagged"]
            caught = "" if planted is None else f", with {flagged[planted].mean():.0%} of the errors"
            print(f"{label:<28}{rule}: {flagged.mean():.1%}{caught}")


def stability(folder: Path) -> None:
    """The greatest moves over five seeds, and over five sets of the points that the fit integrates over."""
    table, names = counties(folder)
    for label, rows in {"all counties": table, "Alabama": table[table["state"] == "AL"]}.items():
        for role in ("x", "candidates"):
            by_seed, by_points = [fitted(rows, seed=seed, **{role: names}) for seed in range(1, 6)], []
            for seed in range(5):
                with mock.patch.object(adaptive, "_POINTS_SEED", seed):
                    by_points.append(fitted(rows, **{role: names}))
            for varied, fits in {"seeds": by_seed, "points": by_points}.items():
                estimate, se = (np.array([one[column] for one in fits]) for column in ("estimate", "se"))
                moves = [(np.ptp(values, axis=0) / se.mean(axis=0)).max() for values in (estimate, se)]
                print(f"{label:<14}{role:<12}{varied:<8}estimates {moves[0]:.3f} s.e., errors {moves[1]:.1%}")


def speed(folder: Path) -> None:
    table, names = counties(folder)
    many = pd.DataFrame(np.random.default_rng(0).normal(size=(len(table), 960))).add_prefix("noise_")
    cases = {
        "none": (table.drop(columns=names), (), 3),
        "40 candidates": (table, names, 3),
        "with 960 more, of noise": (table.join(many), [*names, *many], 1),
    }
    for label, (rows, candidates, repeats) in cases.items():
        seconds = []
        for _ in range(repeats):
            start = time.perf_counter()
            found = score([rows], by="state", candidates=candidates)
            seconds.append(time.perf_counter() - start)
        print(f"{label:<26}{min(seconds):.1f} s; {found}")


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, noise, queue, stability, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all if none is named")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
