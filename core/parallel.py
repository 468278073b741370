"""Runs many independent tasks on all local cores or on a Dask cluster, with progress and checkpoints."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from core import cluster

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # label, tasks done, tasks in all (0 while it only waits)
SCHEDULER_WAIT = 120.0
_MOST_FORKS = 8


def derive_seed(seed: int, *names: object) -> int:
    """A seed for one named piece of work, so that results do not depend on order or on who runs it."""
    digest = hashlib.sha256(repr((seed, *map(str, names))).encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1


@dataclass(frozen=True)
class Runner:
    """How tasks are run. The results are the same for every choice here."""

    workers: int | None = None  # local processes; all cores if None
    scheduler: str | None = None  # address of a Dask scheduler
    progress: Progress | None = None
    checkpoints: Path | None = None  # finished tasks are stored here and not run again
    wait: float = SCHEDULER_WAIT  # seconds for which the cluster may be without a worker
    may_fork: bool = False  # for quick tasks. Only a process with no open database or server may

    @property
    def cores(self) -> int:
        import joblib  # slow to import, and quick tasks need none of it

        return self.workers or joblib.cpu_count()

    def as_part(self, number: int, parts: int) -> "Runner":
        """A runner for run `number` (from 0) of `parts` runs of equal size, whose progress is shown as one."""
        if (show := self.progress) is None:
            return self
        return replace(self, progress=lambda label, done, total: show(label, number * total + done, parts * total))

    def threads_per_task(self, tasks: int) -> int:
        """Cores left over for a task's own chains when there are fewer tasks than cores."""
        return 1 if self.scheduler else max(1, self.cores // max(tasks, 1))

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], label: str, *, quick: bool = False
    ) -> list[Result]:
        """`function` of each task, in the order of `tasks`; `label` names the work in the progress reports.

        `quick` tasks take less time than a new process needs for its imports. They run in this one, or in forks of it.
        """
        paths = [self._checkpoint(function, task) for task in tasks]
        results = {i: pickle.loads(path.read_bytes()) for i, path in enumerate(paths) if path and path.exists()}
        waiting = [(i, task) for i, task in enumerate(tasks) if i not in results]
        self._report(label, len(results), len(tasks))

        def say(awaited: str) -> None:
            self._report(*((awaited, 0, 0) if awaited else (label, len(results), len(tasks))))

        for index, result in self._run(function, waiting, quick, say):
            results[index] = result
            if path := paths[index]:
                _store_checkpoint(path, result)
            self._report(label, len(results), len(tasks))
        return [results[i] for i in range(len(tasks))]

    def _run(
        self, function: Callable[[Any], Any], waiting: list[tuple[int, Any]], quick: bool, say: Callable[[str], None]
    ) -> Iterator[Any]:
        if self.scheduler and waiting:
            return cluster.run(self.scheduler, [partial(_call, function, *item) for item in waiting], self.wait, say)
        if quick and (forks := self._forks(len(waiting))) > 1:
            from core import forked_pool

            return forked_pool.run([partial(_call, function, *item) for item in waiting], forks)
        if quick or self.cores == 1 or len(waiting) < 2:
            return _in_this_process(function, waiting)
        import joblib

        pool = joblib.Parallel(
            n_jobs=self.cores, return_as="generator_unordered", batch_size=1, max_nbytes=None, idle_worker_timeout=30
        )
        return iter(pool(joblib.delayed(_call)(function, *item) for item in waiting))

    def _forks(self, tasks: int) -> int:
        if sys.platform != "linux" or not self.may_fork:
            return 0
        return min(self.workers or len(os.sched_getaffinity(0)), tasks, _MOST_FORKS)

    def _checkpoint(self, function: Callable[[Any], Any], task: object) -> Path | None:
        if self.checkpoints is None:
            return None
        import joblib

        return self.checkpoints / f"{joblib.hash((function, task))}.pickle"

    def _report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)


def _call(function: Callable[[Any], Any], index: int, task: object) -> tuple[int, Any]:
    # One BLAS thread: sums are then taken in one order wherever the task runs.
    with threadpool_limits(1):
        return index, function(task)


def _in_this_process(function: Callable[[Any], Any], waiting: list[tuple[int, Any]]) -> Iterator[Any]:
    with threadpool_limits(1):
        for index, task in waiting:
            yield index, function(task)


def _store_checkpoint(path: Path, result: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".partial")
    unfinished.write_bytes(pickle.dumps(result))
    os.replace(unfinished, path)
