"""Scores the default model with history built from a census, beside the beds' own history and none.

    python -m benchmarks.history [--data FOLDER]

A bed's own history is the mean of five years. Errors are mean absolute ones over the direct estimator's.
"""

import argparse
from pathlib import Path

import pandas as pd

import secondlook
from benchmarks.default_model import Bed, last_level, read, weighted

BEDS = (
    Bed("ces_2017_18", "ratio", last_level),
    Bed("ces_2019_20", "ratio", last_level),
    Bed("ces_errors", "ratio", last_level),
    Bed("first_prints_2018", "ratio", weighted),
    Bed("county_years", "share"),
)


def employment_census(folder: Path) -> pd.DataFrame:
    """The published series, with the beds' identifiers. It holds the beds' own periods and later ones too."""
    rows = pd.read_csv(folder / "published" / "ces_state_supersector_2009_2025.csv.gz", dtype=str)
    rows["domain"] = rows["state_fips"] + "-" + rows["industry_code"].str[:2]
    rows = rows.rename(columns={"employment": "true_level", "employment_prev": "true_previous"})
    return rows[["month", "domain", "true_level", "true_previous"]]


def score(folder: Path, bed: Bed) -> list[dict[str, object]]:
    table, truth = read(folder, bed.name), read(folder, f"{bed.name}_truth")
    if "history" not in table:  # the truth of its earlier years serves as the census
        table = table[table["month"] == table["month"].max()]
    bare = table.drop(columns=["history", "history_variance"], errors="ignore")
    census = employment_census(folder) if bed.measure == "ratio" else truth
    ways = {"none": (bare, None), "own": (table, None), "census": (bare, census)}
    if "history" not in table:
        del ways["own"]
    scores = []
    for name, (rows, past) in ways.items():
        found = secondlook.fit(rows, measure=bed.measure, census=past).table
        scored = rows.join(found[["estimate", "lower", "upper"]]).merge(truth)
        error = bed.error(scored, "estimate") / bed.error(scored, "direct")
        covered = scored["truth"].between(scored["lower"], scored["upper"]).mean()
        scores.append({"bed": bed.name, "history": name, "error": error, "coverage": covered})
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    folder = parser.parse_args().data
    scores = (row for bed in BEDS for row in score(folder, bed))
    print(pd.DataFrame(scores).to_string(index=False, float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
