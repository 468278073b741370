"""Quick tasks in forks. Each test has a process of its own, since the tests' process has threads and databases."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from core.resources import DATA
from tests.support.processes import ENVIRONMENT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SCRIPT = """
import os, signal, sys, time
from core.errors import InputError
from core.parallel import Runner

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored

def work(task):
    if task == "bad":
        raise InputError("Row 3 is wrong.")
    os.write(1, f"{os.getpid()}\\n".encode())
    time.sleep(0.2)

try:
    Runner(workers=2, may_fork=True).map(work, sys.argv[1:], "", quick=True)
except InputError as error:
    sys.exit(f"Refused: {error}")
except KeyboardInterrupt:
    sys.exit("Stopped")
"""


def started(*tasks):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", SCRIPT, *tasks]
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, start_new_session=True, **pipes)


def test_the_command_writes_the_same_bytes_with_and_without_forks(command):
    arguments = ["fit", str(DATA / "employment.csv"), "--out", "-", "--workers"]
    forked = subprocess.run(
        [sys.executable, "-m", "core", *arguments, "3"], env=ENVIRONMENT, capture_output=True, check=True
    )
    assert forked.stdout.decode() == command(*arguments, 1).out


def test_an_error_in_a_fork_is_the_callers_and_ends_the_work():
    done, said = started("bad", *["fine"] * 100).communicate()
    assert said == "Refused: Row 3 is wrong.\n"
    assert len(done.split()) < 100


@pytest.mark.parametrize(("send", "number", "said"), [("killpg", "SIGINT", "Stopped\n"), ("kill", "SIGKILL", "")])
def test_no_fork_outlives_ctrl_c_or_a_kill_or_prints_a_traceback(send, number, said):
    with started(*["fine"] * 10_000) as process:
        forks = set()
        while len(forks) < 2:
            forks.add(int(process.stdout.readline()))
        assert forks == {child.pid for child in psutil.Process(process.pid).children()}
        getattr(os, send)(process.pid, getattr(signal, number))
        assert process.communicate(timeout=60)[1] == said  # the pipes stay open for as long as any fork lives
