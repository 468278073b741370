"""Running tasks on a Dask cluster, whose workers must compute exactly what this process would."""

import functools
import hashlib
import pickle
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from core.errors import InputError, SecondlookError
from core.resources import STAN

Build = dict[str, str]
_NUMERICAL = ("numpy", "scipy", "pandas", "numba", "stanli")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 1
_ALIKE = "Install the same wheel and libraries on it and restart it: another version could give other numbers."


@functools.cache  # a worker that was upgraded but not restarted still runs the old code
def this_build() -> Build:
    """The versions that decide the numbers: a hash of this code, and those of Python and the numerical libraries.

    The code is named by its content, since a checkout changes within a version.
    """
    package, digest = Path(__file__).parent, hashlib.sha256()
    sources = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] != "bundle"]
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in (*sources, *STAN.rglob("*.stan")))
    for content in sorted(contents):
        digest.update(content)
    found = {"Secondlook": digest.hexdigest()[:12], "Python": ".".join(platform.python_version_tuple()[:2])}
    return found | {name: version(name) for name in _NUMERICAL}


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`. Raises InputError if none answers."""
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # what matters is refused
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
    with client:
        yield client


def checked_workers(client: Any) -> list[str]:
    """The addresses of the cluster's workers. Raises InputError if one's build differs from this process's."""
    ours = this_build()
    for worker, found in client.get_versions()["workers"].items():  # another Python could not even read our probe
        _require_alike(worker, ours | {"Python": ".".join(found["host"]["python"].split(".")[:2])})
    answers = client.run(_portable(), ours, None, on_error="ignore")  # one that has just gone
    for worker, (theirs, _) in answers.items():
        _require_alike(worker, theirs)
    return list(answers)


def run(address: str, calls: Sequence[Callable[[], Any]], wait: float, say: Callable[[str], None]) -> Iterator[Any]:
    """Run `calls` on the cluster, and yield their results in the order in which they finish.

    It waits up to `wait` seconds for a worker. `say` gets a message while it waits, and "" when the wait is over.
    """
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        with connected(address) as client:
            _await_workers(client, address, wait, say)
            task, ours = _portable(), this_build()
            pending = {client.submit(task, ours, pickle.dumps(call), pure=False) for call in calls}
            while pending:
                if not (done := _some_finished(pending)) and not client.nthreads():
                    _await_workers(client, address, wait, say)
                for future in done:
                    theirs, result = future.result()
                    _require_alike("that joined during the fit", theirs)
                    yield pickle.loads(result)
                pending -= done
    except KilledWorker:
        raise SecondlookError("One task ended several Dask workers in turn. Give the workers more memory.") from None
    except (CancelledError, ConnectionError, TimeoutError, CommClosedError) as error:
        raise SecondlookError(f"The Dask scheduler at {address} stopped answering. Start it, and try again.") from error


def _some_finished(futures: set[Any]) -> set[Any]:
    """The futures that are done, after waiting up to a second for one.

    `distributed.wait` needs a default client, which would capture other Dask work in the caller's process.
    """
    deadline = time.monotonic() + _POLL_SECONDS
    while not (done := {future for future in futures if future.done()}) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done


def _await_workers(client: Any, address: str, wait: float, say: Callable[[str], None]) -> None:
    deadline = time.monotonic() + wait
    while not checked_workers(client):
        if time.monotonic() >= deadline:
            raise SecondlookError(
                f"The Dask scheduler at {address} had no worker for {wait:g} seconds. "
                f"Start one with `dask worker {address}` and try again, or raise scheduler_wait in the settings."
            )
        say(f"Waiting up to {wait:g} seconds for a worker to join the Dask scheduler at {address}")
        time.sleep(min(_POLL_SECONDS, wait))
    say("")


def _require_alike(worker: str, theirs: Build) -> None:
    if not theirs:
        raise InputError(f"The Dask worker {worker} has no Secondlook, or an earlier one. {_ALIKE}")
    ours = this_build()
    if other := [f"{name} {theirs.get(name)}, not {ours[name]}" for name in ours if theirs.get(name) != ours[name]]:
        raise InputError(f"The Dask worker {worker} has {'; '.join(other)}. {_ALIKE}")


def _portable() -> Callable[[Build, bytes | None], tuple[Build, bytes]]:
    """The function that a worker runs: it returns the worker's build and, if that is ours, the pickled result.

    A nested function is sent whole, not by name. So it runs on a worker that lacks our code, and can say so.
    """

    def call_if_alike(ours: dict[str, str], call: bytes | None) -> tuple[dict[str, str], bytes]:
        try:
            from core.cluster import this_build

            theirs = this_build()
        except ImportError:
            theirs = {}
        return theirs, pickle.dumps(pickle.loads(call)()) if call and theirs == ours else b""

    return call_if_alike
