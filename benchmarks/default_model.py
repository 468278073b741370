"""Scores the default model beside `fhs` and `fh-reml` on the test beds, and times it.

    python -m benchmarks.default_model [--data FOLDER] [--models A,B] [--speed | --gross]

Errors are mean absolute ones over the direct estimator's, on the domains that have a sample.
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import secondlook
from core.models.catalogue import DEFAULT_MODEL


def plain(rows: pd.DataFrame, column: str) -> float:
    return (rows[column] - rows["truth"])[rows["direct"].notna()].abs().mean()


def weighted(rows: pd.DataFrame, column: str) -> float:
    return (rows["level"] * (rows[column] - rows["truth"]))[rows["direct"].notna()].abs().mean()


def last_level(rows: pd.DataFrame, column: str) -> float:
    by_domain = rows.sort_values("month").groupby("domain")
    return (by_domain["level"].first() * by_domain[column].prod() - by_domain["true_level"].last()).abs().mean()


class Bed(NamedTuple):
    name: str
    measure: str
    error: Callable[[pd.DataFrame, str], float] = plain
    x: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} {self.x}" if self.x else self.name


BEDS = (
    Bed("county_rates", "rate"),
    Bed("county_rates", "rate", x="log_income"),
    Bed("county_incomes", "amount"),
    Bed("county_totals", "amount"),
    Bed("ces_2017_18", "ratio", last_level),
    Bed("ces_2019_20", "ratio", last_level),
    Bed("ces_errors", "ratio", last_level),
    Bed("first_prints_2018", "ratio", weighted),
    Bed("large_month", "ratio"),
)


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / "beds" / f"{name}.csv", dtype={"domain": str, "month": str})


def score(folder: Path, bed: Bed, model: str) -> dict[str, object]:
    table = read(folder, bed.name)
    found = secondlook.fit(table, model, x=bed.x, measure=bed.measure).table
    rows = table.join(found[["estimate", "lower", "upper"]]).merge(read(folder, f"{bed.name}_truth"))
    covered = rows["truth"].between(rows["lower"], rows["upper"])
    size = pd.qcut(rows["level" if "level" in rows else "n"].rank(method="first"), 4)
    return {
        "bed": bed.label,
        "model": model,
        "error": bed.error(rows, "estimate") / bed.error(rows, "direct"),
        "bias": rows["estimate"].mean() / rows["truth"].mean() - 1,
        "coverage": covered.mean(),
        "top tenth": covered[rows["truth"] > rows["truth"].quantile(0.9)].mean(),
        "by size": " ".join(f"{share:.3f}" for share in covered.groupby(size, observed=True).mean()),
    }


def largest_moves(table: pd.DataFrame, measure: str, number: int) -> Iterator[float]:
    before = secondlook.fit(table, measure=measure).table
    for factor in (10, 100):
        possible = table.index[table["direct"].between(1e-12, 1 / factor if measure == "rate" else np.inf)]
        if len(possible):
            row, spoiled = possible[7 * number % len(possible)], table.copy()
            spoiled.loc[row, ["direct", "variance"]] *= [factor, factor**2 if number % 2 else 1]
            after = secondlook.fit(spoiled, measure=measure).table
            yield ((after["estimate"] - before["estimate"]).abs() / before["se"]).drop(row).max()


def gross(folder: Path) -> None:
    for bed in (bed for bed in BEDS[:6] if not bed.x):
        table = read(folder, bed.name)
        if "state" in table:
            groups = [rows for _, rows in table.groupby("state") if len(rows) >= 40]
        else:
            groups = [rows for _, rows in table.groupby(["month", "group"])][::3]
        moves = pd.Series(move for i, rows in enumerate(groups) for move in largest_moves(rows, bed.measure, i))
        print(f"{bed.name:<16}{len(moves):4} {moves.median():.2f} {moves.max():.2f} {(moves > 0.3).mean():4.0%}")


def seconds(table: pd.DataFrame, model: str) -> float:
    start = time.perf_counter()
    secondlook.fit(table, model)
    return time.perf_counter() - start


def speed(folder: Path) -> None:
    table = read(folder, "large_month")
    default = min(seconds(table, DEFAULT_MODEL) for _ in range(3))
    print(f"{DEFAULT_MODEL}: {default:.2f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")
    print(f"fhs: {min(seconds(table, 'fhs') for _ in range(3)):.2f} s")
    copies = [table.assign(domain=table["domain"] + f"-{copy}") for copy in range(10)]
    print(
        f"Ten times the domains in each group: {seconds(pd.concat(copies), DEFAULT_MODEL) / default:.1f} times as long"
    )
    apart = pd.concat(part.assign(group=part["group"] + f"-{copy}") for copy, part in enumerate(copies))
    print(f"Ten times the groups: {seconds(apart, DEFAULT_MODEL) / default:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--models", default=f"{DEFAULT_MODEL},fhs,fh-reml")
    parser.add_argument("--speed", action="store_true", help="time large_month instead")
    parser.add_argument("--gross", action="store_true", help="measure how far a gross error moves other domains")
    arguments = parser.parse_args()
    if arguments.speed:
        speed(arguments.data)
    elif arguments.gross:
        gross(arguments.data)
    else:
        scores = (score(arguments.data, bed, model) for bed in BEDS for model in arguments.models.split(","))
        print(pd.DataFrame(scores).to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
