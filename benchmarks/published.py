"""Scores what would be published on the test beds with the default model, under each kind of rule.

python -m benchmarks.published [--data FOLDER]
"""

import argparse
from pathlib import Path

import pandas as pd

import secondlook
from benchmarks.default_model import read
from core.models.catalogue import DEFAULT_MODEL

BEDS = (
    "ces_2017_18",
    "ces_2019_20",
    "ces_errors",
    "first_prints_2018",
    "county_rates",
    "county_incomes",
    "county_totals",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    folder, errors = parser.parse_args().data, {}
    for bed in BEDS:
        found = secondlook.backtest(read(folder, bed), read(folder, f"{bed}_truth"), DEFAULT_MODEL)
        summary, rules = found.table.set_index("estimator"), found.tables["rules"].set_index("rule")
        by_precision = rules.filter(like="CV", axis=0)
        errors[bed] = {
            "model": summary.at[f"{DEFAULT_MODEL}, as published", "mad_against_direct"],
            "suggestions": summary.at[f"{DEFAULT_MODEL}, suggestions taken", "mad_against_direct"],
            **{f"from {n}": rules["mad_against_direct"].get(f"direct from {n} respondents") for n in (200, 100)},
            "precise tenth": by_precision["mad_against_direct"].iloc[
                (by_precision["share_direct"] - 0.1).abs().argmin()
            ],
            "coverage": summary.at[f"{DEFAULT_MODEL}, as published", "coverage"],
        }
        print(f"{bed}: {found.tables['widening'].at[0, 'finding']}", flush=True)
    print(pd.DataFrame(errors, dtype=float).T.round(3).to_string())


if __name__ == "__main__":
    main()
