"""Runs load, decide and sign-off in child processes, and kills each at a random moment of one of the three.

Prints `saved HASH` for each write that was acknowledged, and `killed STEP`. Forking spares each child the imports.
"""

import os
import random
import signal
import sys
import time
from itertools import count
from pathlib import Path

from core.record.workspace import Workspace
from core.tables.periods import shifted
from core.workflow.signing import signoff
from tests.support.workspaces import SUPERVISOR, SURVEY, accept_findings, decide, load, ratios, sign, view

STEPS = ("load", "decide", "sign")


def work(folder, say):
    with Workspace(folder) as workspace:
        for number in count(len(workspace.record().periods)):
            month = shifted("2000-01", number)
            say("start load")
            load(workspace, ratios([month], "A", 12, number).drop(columns="level"))
            say(f"saved {workspace.record().period(SURVEY, month).fit.entry.hash}")
            for domain in view(workspace, month).queue.index:
                say("start decide")
                say(f"saved {decide(workspace, [domain], month=month)[0].hash}")
            accept_findings(workspace, month)
            shown = view(workspace, month)
            say("start sign")
            say(f"saved {signoff.sign(workspace, SUPERVISOR, shown).hash}")


def run_and_kill(folder, step, rng, took):
    """Kills during `step`, after a random share of the time that it last took; with None, after one whole month."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        work(folder, lambda line: os.write(writing, f"{line}\n".encode()))
    os.close(writing)
    current, began, alive = None, 0, True
    with os.fdopen(reading) as lines:
        for line in lines:
            kind, what = line.split()
            if kind == "start":
                current, began = what, time.monotonic()
            else:
                print(line, end="", flush=True)
                if alive:
                    took[current] = time.monotonic() - began
            if alive and ((kind, what) == ("start", step) or (step, kind, current) == (None, "saved", "sign")):
                time.sleep(rng.random() * took[current] * bool(step))
                os.kill(child, signal.SIGKILL)
                alive = False
    os.waitpid(child, 0)
    return current


if __name__ == "__main__":
    folder, rng, took = Path(sys.argv[1]), random.Random(0), {}
    with Workspace(folder) as first:  # so that the children find every library loaded
        load(first, survey="Another")
        sign(first, survey="Another")
    run_and_kill(folder, None, rng, took)
    for number in range(int(sys.argv[2])):
        print("killed", run_and_kill(folder, STEPS[number % 3], rng, took), flush=True)
