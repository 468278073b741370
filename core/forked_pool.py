"""A pool of forks of this process, on Linux. They start at once, since they need no imports."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing.connection import wait
from typing import TypeVar

Result = TypeVar("Result")


def run(calls: Sequence[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """The results of `calls`, as they are finished."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), initializer=_set_up_fork)
    try:
        for future in as_completed([pool.submit(call) for call in calls]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _set_up_fork() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl+C
    sys.stderr = os.fdopen(2, "w", closefd=False)  # a progress bar's thread may have held the old stream's lock
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
