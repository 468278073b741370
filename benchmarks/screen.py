"""Scores the queue and the suggestions on a table with planted errors.

python -m benchmarks.screen TABLE.csv TRUTH.csv
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from core.fitting import FitOptions
from core.record.office import Office
from core.tables.choices import ESTIMATES
from core.workflow.suggestions import suggestion_for
from tests.support import offices


def main(table: Path, truth: Path) -> None:
    parts = []
    with tempfile.TemporaryDirectory() as scratch, Office(Path(scratch)) as office:
        for month in offices.load(office, pd.read_csv(table, dtype={"domain": str}), FitOptions()).stored:
            view = offices.view(office, month)
            advice = {domain: suggestion_for(row, view.month) for domain, row in view.queue.iterrows()}
            choices = pd.Series({domain: found.choice.name for domain, found in advice.items() if found})
            parts.append(view.frame.assign(suggested=choices).reset_index())
    rows = pd.concat(parts).merge(pd.read_csv(truth, dtype={"domain": str}), on=["month", "domain"])
    planted = rows["planted"] > 0
    print(f"{len(rows):,} rows, {planted.sum()} planted errors")
    for name in ("flag_predictive", "flag_robust", "flagged"):
        print(f"{name:<16} {rows[name].mean():6.1%} of rows   {rows.loc[planted, name].mean():6.1%} of errors")
    queue = rows[rows["flagged"] & (rows["suggested"] != "return")]
    values = {choice.name: choice.value(queue) for choice in ESTIMATES}
    values["suggested"] = sum(value.where(queue["suggested"] == source, 0) for source, value in values.items())
    print(f"Mean error in units over {len(queue)} flags that are not returned:")
    for name, value in values.items():
        print(f"{name:<16} {(queue['level'] * (value - queue['truth']).abs()).mean():8,.0f}")
    returned = rows[rows["suggested"] == "return"]
    print(f"Returned: {len(returned)}, of which {(returned['planted'] > 0).sum()} are planted errors")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
