"""Starts `python -m core` as a fork of a process that has imported the product, which spares it two seconds.

That process never runs the command itself, so each fork starts with empty caches and with no page imported.
multiprocessing's fork server would run `__main__` again in each fork, and Streamlit makes that app.py.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

_IMPORTED = ("core.cli", "core.evaluation.tasks", "core.workflow.background.tasks", "streamlit")


class Fork:
    """The part of `subprocess.Popen` that servers and jobs use. Both streams go to `stdout`."""

    def __init__(self, command, *, stdout, env, cwd, **_):
        assert command[:3] == [sys.executable, "-m", "core"]
        reading, writing = os.pipe()
        request = json.dumps([command[3:], dict(env), str(cwd)]).encode()
        socket.send_fds(_fork_server(), [request], [stdout.fileno(), writing])
        os.close(writing)
        self._pipe = reading  # the fork writes its id here, and holds the other end for as long as it lives
        self.pid, self._ended = int(os.read(reading, 32)), False

    def poll(self, seconds=0):
        """True once it has ended, and None until then. The exit code is not known."""
        if not self._ended and select.select([self._pipe], [], [], seconds)[0]:
            os.close(self._pipe)
            self._ended = True
        return self._ended or None

    def wait(self):
        return self.poll(None)

    def kill(self):
        if not self.poll():
            os.kill(self.pid, signal.SIGKILL)


start = Fork if sys.platform == "linux" else subprocess.Popen


@cache
def _fork_server():
    """A connection to the process that forks, which ends when the connection closes."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        process = subprocess.Popen([sys.executable, "-m", __name__], stdin=theirs, cwd=Path(__file__).parents[2])
    atexit.register(process.wait)
    atexit.register(ours.close)
    return ours


def _reap(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _fork_on_request():
    """Returns in each fork, once that is set up as a new process would be."""
    signal.signal(signal.SIGCHLD, _reap)
    with socket.socket(fileno=os.dup(0)) as connection:
        while True:
            request, files, *_ = socket.recv_fds(connection, 200_000, 2)
            if not request:
                sys.exit()
            if os.fork() == 0:
                break
            for file in files:
                os.close(file)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    (output, pipe), (arguments, environment, folder) = files, json.loads(request)
    for stream, file in enumerate((os.open(os.devnull, os.O_RDONLY), output, output)):
        os.dup2(file, stream)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv[1:] = arguments
    os.write(pipe, str(os.getpid()).encode())


if __name__ == "__main__":
    for name in _IMPORTED:
        import_module(name)
    gc.freeze()
    _fork_on_request()
    import_module("core.cli").main()
