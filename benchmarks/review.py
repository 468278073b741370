"""Scores the suggestions, and the order of the queue with the rest settled by rule.

python -m benchmarks.review errors TABLE.csv TRUTH.csv
python -m benchmarks.review events [SEED ...]
python -m benchmarks.review order TABLE.csv TRUTH.csv
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from core.demo.employment import DESIGN
from core.demo.events import simulate_events
from core.fitting import FitOptions
from core.fitting.options import USUAL_ALPHA
from core.record.workspace import Workspace
from core.tables.choices import ESTIMATES, MODEL, RETURN
from core.workflow.deciding import settling
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting.corrections import Reports
from core.workflow.suggesting.suggestions import suggestion_for
from tests.support import workspaces


@contextmanager
def loaded(table: pd.DataFrame, reports: pd.DataFrame | None = None) -> Iterator[tuple[Workspace, list[str]]]:
    with tempfile.TemporaryDirectory() as scratch, Workspace(Path(scratch)) as workspace:
        delivery = Delivery(
            workspaces.checked_table(table).frame, "bed", reports=None if reports is None else Reports(reports, DESIGN)
        )
        options = FitOptions(alpha=USUAL_ALPHA)
        yield workspace, load_periods(workspace, workspaces.ANALYST, workspaces.SURVEY, delivery, options).stored


def with_suggestions(table: pd.DataFrame, truth: pd.DataFrame, reports: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each period's suggestions are taken before the next is looked at. A returned domain stays with the model."""
    parts = []
    with loaded(table, reports) as (workspace, months):
        for month in months:
            view = workspaces.view(workspace, month)
            advice = {
                domain: suggestion_for(workspace, workspace.record(), view, domain) for domain in view.queue.index
            }
            choices = pd.Series({domain: found.choice.name for domain, found in advice.items() if found}, dtype="str")
            for choice, domains in choices.groupby(choices).groups.items():
                workspaces.decide(workspace, domains, str(choice), month=month)
            parts.append(workspaces.view(workspace, month).frame.assign(suggested=choices).reset_index())
    return pd.concat(parts).merge(truth, on=["month", "domain"])


def mean_errors(rows: pd.DataFrame) -> dict[str, float]:
    queue = rows[rows["flagged"]]
    values = {choice.name: choice.value(queue) for choice in ESTIMATES} | {"suggested": queue["value"]}
    return {name: (queue["level"] * (value - queue["truth"]).abs()).mean() for name, value in values.items()}


def kept_events(rows: pd.DataFrame) -> pd.Series:
    """Of the storms' domains that are flagged in two or more groups, whether each is suggested direct."""
    struck = rows[rows["flagged"] & (rows["event"] == "storm")]
    return struck["suggested"][struck.groupby(["month", "area"])["domain"].transform("size") > 1] == "direct"


def report(title: str, rows: pd.DataFrame) -> None:
    errors = ", ".join(f"{name} {error:,.0f}" for name, error in mean_errors(rows).items())
    returned = (rows["suggested"] == RETURN.name).sum()
    print(f"{title}: mean error over {rows['flagged'].sum()} flags, {returned} of them returned: {errors}")


def errors(table: Path, truth: Path) -> None:
    rows = with_suggestions(*(pd.read_csv(path, dtype={"domain": str}) for path in (table, truth)))
    planted = rows.get("planted", rows["n"] * 0) > 0
    for name in ("flag_predictive", "flag_robust", "flagged"):
        print(f"{name:<16} {rows[name].mean():6.1%} of rows   {rows.loc[planted, name].mean():6.1%} of errors")
    report(table.name, rows)
    report("Without the returned", rows[rows["suggested"] != RETURN.name])


def events(*seeds: str) -> None:
    for seed in seeds or ("1",):
        bed = simulate_events(int(seed))
        for title, reports in (("with reports", bed.reports), ("table alone", None)):
            report(f"Seed {seed}, {title}", rows := with_suggestions(bed.table, bed.census, reports))
            print(f"    kept {kept_events(rows).mean():.0%} of {len(kept_events(rows))} that show in several groups")


def order(table: Path, truth: Path) -> None:
    """Errors of 5 to 15 standard errors go into 2% of the rows; half of them also inflate their variance."""
    clean, true = (pd.read_csv(path, dtype={"domain": str}) for path in (table, truth))
    true = true.set_index("domain").reindex(clean["domain"])
    for seed in range(3):
        rng, count = np.random.default_rng(seed), len(clean)
        size = rng.choice([-1, 1], count) * rng.uniform(5, 15, count) * np.sqrt(true["true_variance"].to_numpy())
        error = np.where((rng.random(count) < 0.02) & clean["direct"].notna(), np.maximum(size, -0.9), 0)
        variance = clean["variance"] + error**2 * (rng.random(count) < 0.5)
        with loaded(clean.assign(direct=clean["direct"] + error, variance=variance)) as (workspace, (month,)):
            view = workspaces.view(workspace, month)
            seen = view.frame.index.isin(view.queue.index[: round(0.03 * count)])
            workspaces.decide(workspace, view.frame.index[seen], MODEL.name, month=month)
            found = settling.settlement(workspaces.view(workspace, month), settling.USUAL_TOLERANCE)
        planted, frame = np.abs(error) * view.frame["level"], view.frame
        # Outside the top rows, all of the published value's error in the planted direction is counted as planted.
        left = (frame["level"] * (frame["value"] - true["truth"]) * np.sign(error)).clip(lower=0)[~seen]
        print(
            f"Seed {seed}: {len(view.queue)} flags. The top 3% hold {planted[seen].sum() / planted.sum():.1%} of the "
            f"planted error, and with the rest as published {1 - left.sum() / planted.sum():.1%} is removed. The rule "
            f"settles {len(found.domains)} of {len(found.rows)}, {(planted[list(found.domains)] > 0).sum()} of them "
            "planted."
        )


if __name__ == "__main__":
    kind, *arguments = sys.argv[1:]
    if kind == "events":
        events(*arguments)
    else:
        {"errors": errors, "order": order}[kind](*map(Path, arguments))
