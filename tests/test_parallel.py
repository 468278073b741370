import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from core.errors import InputError
from core.fitting import FitOptions, fit_table
from core.parallel import Runner
from tests.support.offices import checked_table, ratios
from tests.support.processes import ENVIRONMENT, free_port


@pytest.fixture
def cluster():
    """A scheduler and two workers on loopback, started as docs/deployment.md says."""
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    with ExitStack() as stack:
        processes = []
        for command in commands:
            started = subprocess.Popen([sys.executable, "-m", "dask", *command, *local], env=ENVIRONMENT)
            stack.enter_context(started)
            stack.callback(started.kill)
            processes.append(started)
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]


def test_a_cluster_gives_the_local_result_also_when_a_worker_is_killed(cluster):
    address, workers = cluster
    table, options = checked_table(ratios(groups="ABCDEFGHIJKL")), FitOptions(model="fhs")
    local = fit_table(table, options, Runner(workers=1)).table
    pd.testing.assert_frame_equal(fit_table(table, options, Runner(scheduler=address)).table, local, check_exact=True)

    def kill_one(label, done, total):
        if done == 2:
            workers[0].kill()

    survived = fit_table(table, options, Runner(scheduler=address, progress=kill_one)).table
    assert workers[0].wait(10) != 0
    pd.testing.assert_frame_equal(survived, local, check_exact=True)


def test_a_scheduler_address_that_cannot_be_read_is_explained():
    with pytest.raises(InputError, match="dask scheduler"):
        Runner(scheduler="nonsense://127.0.0.1").map(abs, [1], "")


def test_finished_tasks_are_not_run_again(tmp_path):
    seen = []
    runner = Runner(workers=1, checkpoints=tmp_path, progress=lambda _, done, total: seen.append(done))
    runner.map(abs, [-1, -2], "")
    seen.clear()
    assert (runner.map(abs, [-3, -2, -1], ""), seen) == ([3, 2, 1], [2, 3])
