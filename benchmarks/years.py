"""Times a workspace of five years against one of a single month.

    python -m benchmarks.years TABLE.csv [--months 60] [--keep FOLDER]

The table's one month is repeated with fresh noise and a new benchmark each year, and loaded as one file. A month is
opened, and domains are decided, as on Review: first with every earlier month still open, then with all of them signed.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.browser import timed
from core.record.workspace import Workspace
from core.releasing.checks.blockers import unacknowledged
from core.tables.periods import shifted
from core.workflow.signing import adjustments
from tests.support import workspaces
from tests.support.processes import Server, chromium
from tests.support.screen import Screen
from tests.support.workspaces import SUPERVISOR, SURVEY

LAST = "2026-12"


def load(table: pd.DataFrame, months: int, folder: Path) -> None:
    rng, file = np.random.default_rng(0), folder.with_suffix(".csv")
    parts = [table.assign(month=LAST)]
    for back in range(1, months):
        noise = rng.normal(0, 0.3 * np.sqrt(table["variance"]))
        level = (table["level"] * 0.98 ** (back // 12)).round()
        parts.append(table.assign(month=shifted(LAST, -back), direct=table["direct"] + noise, level=level))
    pd.concat(parts).to_csv(file, index=False)
    command = [sys.executable, "-m", "core", "load", str(file), "--survey", SURVEY, "--workspace", str(folder)]
    began, peak, running = time.perf_counter(), 0, psutil.Popen(command, stderr=subprocess.DEVNULL)
    while running.poll() is None:
        with suppress(psutil.NoSuchProcess):
            # Proportional sizes, so that the libraries which the processes share count once.
            processes = (running, *running.children(recursive=True))
            peak = max(peak, sum(process.memory_full_info().pss for process in processes))
        time.sleep(0.2)
    assert running.returncode == 0
    print(f"Loading {months}: {time.perf_counter() - began:.0f} s, {peak / 1e9:.2f} GB in all processes", flush=True)


def sign_earlier_months(folder: Path) -> None:
    with Workspace(folder) as workspace:
        for month in (month for month in workspace.record().periods_of(SURVEY)[:-1] if not month.signed):
            workspaces.decide_rest(workspace, month.label)
            for group in unacknowledged(month):
                adjustments.acknowledge(workspace, SUPERVISOR, month, group, "Seen")
            workspaces.accept_findings(workspace, month.label)
            workspaces.sign(workspace, month.label)


def seconds(act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


def measure(name: str, folder: Path) -> None:
    command = [sys.executable, "-m", "core", "status", "--month", LAST, "--workspace", str(folder)]
    status = min(seconds(lambda: subprocess.run(command, capture_output=True)) for _ in range(3))
    with Server(folder) as server, chromium() as browser:
        screen = Screen(browser, server.url).enter("Analyst", "analyst", "data", month=LAST)
        first, *later = timed([screen], [["Month", "Review"] * 5], 0.3).reshape(5, 2)
        decision = statistics.median(timed([screen], [[""] * 25], 0.2)[0])
    month, review = np.median(later, axis=0)
    print(
        f"{name:<12} status {status:.2f} s   Month {month:.0f} ms (first {first[0]:.0f})   "
        f"Review {review:.0f} ms (first {first[1]:.0f})   a decision {decision:.0f} ms",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("--months", type=int, default=60)
    parser.add_argument("--keep", type=Path, help="A folder for the workspaces, which a later run goes on from.")
    arguments = parser.parse_args()
    table = pd.read_csv(arguments.table, dtype={"domain": str})
    with tempfile.TemporaryDirectory() as scratch:
        one, many = ((arguments.keep or Path(scratch)) / name for name in ("one", "many"))
        for folder, months in ((one, 1), (many, arguments.months)):
            if not folder.exists():
                load(table, months, folder)
        measure("One month", one)
        measure("All open", many)
        sign_earlier_months(many)
        measure("All signed", many)


if __name__ == "__main__":
    main()
