"""Scores what neighbours and earlier periods add, and times them.

    python -m benchmarks.borrowing [--data FOLDER] [counties | simulated | counts | speed | drawing]

Every direct estimate is simulated. Errors are mean absolute ones, on the domains that have a sample.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import secondlook
from benchmarks.default_model import plain, read
from tests.support import maps, processes, surveys
from tests.support.screen import Screen

Row = dict[str, Any]


def scored(table: pd.DataFrame, **options: Any) -> pd.DataFrame:
    found = secondlook.fit(table.drop(columns="truth"), **options).table
    rows = table.join(found[["estimate", "flagged"]])
    return rows.assign(covered=table["truth"].between(found["lower"], found["upper"]))


def last_period(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["month"] == rows["month"].max()]


def with_truth(folder: Path, name: str) -> pd.DataFrame:
    return read(folder, name).merge(read(folder, f"{name}_truth")[["month", "domain", "truth"]])


def child_poverty(folder: Path) -> pd.DataFrame:
    """A series that no choice of the model has seen, sampled as `county_rates` is."""
    counties = pd.read_csv(folder / "published" / "saipe_counties_2019.csv", dtype={"fips": str}).set_index("fips")
    table = read(folder, "county_rates")[["month", "domain", "n"]]
    truth, trials = table["domain"].map(counties["child_poverty_percent"] / 100), np.round(table["n"] / 2).astype(int)
    direct = np.random.default_rng(1).binomial(trials, truth) / trials.where(trials > 1)
    return table.assign(direct=direct, variance=direct * (1 - direct) / (trials - 1), truth=truth)


def counties(folder: Path) -> Iterator[Row]:
    boundaries = {"map": folder / "published" / "us_counties.geojson"}
    rates, years = with_truth(folder, "county_rates"), with_truth(folder, "county_years")
    shuffled = rates.assign(domain=np.random.default_rng(1).permutation(rates["domain"]))
    trials: list[tuple[str, pd.DataFrame, Row, Row]] = [
        ("county_rates", rates, {}, boundaries),
        ("  with --x log_income", rates, {"x": "log_income"}, boundaries),
        ("  each state a group", rates, {"columns": {"group": "state"}}, boundaries),
        ("  counties shuffled", shuffled, {}, boundaries),
        ("child poverty", child_poverty(folder), {}, boundaries),
        ("county_incomes", with_truth(folder, "county_incomes"), {}, boundaries),
        ("county_totals", with_truth(folder, "county_totals"), {}, boundaries),
        ("county_years, --remember 3", years, {}, {"remember": 3}),
        ("  and the map", years, {}, {"remember": 3, **boundaries}),
    ]
    for label, table, options, borrowing in trials:
        without, rows = (
            last_period(scored(table, **options, **more).dropna(subset="estimate")) for more in ({}, borrowing)
        )
        yield {
            "bed": label,
            "without": plain(without, "estimate") / plain(without, "direct"),
            "with": plain(rows, "estimate") / plain(rows, "direct"),
            "coverage": rows["covered"].mean(),
            "unsampled": rows["covered"][rows["direct"].isna()].mean(),
            "bias": rows["estimate"].mean() / rows["truth"].mean() - 1,
        }


def simulated(_: Path) -> Iterator[Row]:
    scenes: dict[str, Row] = {
        "no pattern": {"pattern": 0},
        "a pattern": {"freedom": 5},
        "nothing lasts": {"years": 3, "pattern": 0, "lasting": 0},
        "random effects last": {"years": 3, "pattern": 0, "freedom": 5},
    }
    for label, scene in scenes.items():
        for side, runs in ((4, 40), (7, 20), (20, 3)):
            borrowing = {"remember": 2} if "years" in scene else {"neighbours": maps.pairs(side)}
            parts = []
            for measure, seed in ((measure, seed) for measure in ("rate", "amount", "value") for seed in range(runs)):
                table = surveys.without_sample(maps.districts(side, seed=seed, measure=measure, **scene), 11)
                rows = last_period(scored(table, measure=measure, **borrowing))
                parts.append(
                    rows.assign(measure=measure, without=scored(last_period(table), measure=measure)["estimate"])
                )
            rows = pd.concat(parts)
            costs = {
                measure: plain(own, "estimate") / plain(own, "without") for measure, own in rows.groupby("measure")
            }
            yield {"scene": label, "areas": side**2, **costs, "coverage": rows["covered"].mean()}


def counts(folder: Path) -> Iterator[Row]:
    table = with_truth(folder, "jolts_2018")
    fits = {"last year's rate": table.assign(estimate=table["history"] * table["level"], covered=np.nan)}
    for model, remember in (("cs", 0), ("cs", 3), ("cs-robust", 3), ("cs", 11)):
        fits[f"{model} --remember {remember}"] = scored(table, model=model, remember=remember)
    for label, rows in fits.items():
        for group, states in rows[rows["history"].notna() & rows["direct"].notna()].groupby("group"):
            errors = states[["estimate", "direct"]].sub(states["truth"], axis=0)
            found: Row = {"estimator": label, "group": group}
            for scale, own in (("counts", errors), ("rates", errors.div(states["level"], axis=0))):
                found[scale] = own["estimate"].abs().mean() / own["direct"].abs().mean()
                found[f"{scale}, RMSE"] = np.linalg.norm(own["estimate"]) / np.linalg.norm(own["direct"])
            yield found | {"coverage": states["covered"].mean()}


def speed(folder: Path) -> Iterator[Row]:
    def timed(label: str, table: pd.DataFrame, **options: Any) -> Row:
        start = time.perf_counter()
        secondlook.fit(table, **options)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        return {"fit": label, "domains": len(table), "seconds": time.perf_counter() - start, "GB so far": memory}

    yield timed("county_rates", read(folder, "county_rates"), map=folder / "published" / "us_counties.geojson")
    for side in (56, 177):
        yield timed("a grid", maps.districts(side).drop(columns="truth"), neighbours=maps.pairs(side))


def drawing(folder: Path) -> Iterator[Row]:
    """From the click or the key until the map is painted, in headless Chromium."""
    painted = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
    with tempfile.TemporaryDirectory() as scratch:
        workspace, boundaries = Path(scratch) / "workspace", folder / "published" / "us_counties.geojson"
        processes.secondlook(
            "load", folder / "beds" / "county_rates.csv", "--map", boundaries, "--workspace", workspace
        )
        with processes.Server(workspace) as server, processes.chromium() as browser:
            screen = Screen(browser, server.url).enter("Analyst", "analyst", "review")

            def timed(label: str, act: Callable[[], object], title: str) -> Row:
                start = time.perf_counter()
                act()
                screen.page.wait_for_function(
                    "(title) => document.querySelector('.map h3')?.textContent.includes(title)", arg=title
                )
                screen.page.evaluate(painted)
                seconds = time.perf_counter() - start
                screen.settle()
                return {"step": label, "seconds": seconds}

            decisions = [timed("", lambda: screen.decide("m"), "around it")["seconds"] for _ in range(20)]
            yield {"step": "a decision, median", "seconds": np.median(decisions)}
            yield timed("the map's page, first", screen.page.get_by_role("link", name="Year").first.click, "Published")
            for shade in ("Precision", "Flags"):
                yield timed(shade, screen.page.get_by_role("radio", name=shade).click, shade)


def main() -> None:
    parts = {part.__name__: part for part in (counties, simulated, counts, speed, drawing)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="counties")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    print(pd.DataFrame(parts[arguments.part](arguments.data)).to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
