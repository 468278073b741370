"""Long work in a process of its own, so that closing a tab does not stop it and a kill loses little.

A job is a folder. Its process holds a lock while it lives, saves each finished task as a checkpoint, and writes its
outcome only after the record has it. So a killed job reads as interrupted, never as finished.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Literal

import pandas as pd
from filelock import FileLock, Timeout

from core.errors import Refused
from core.files import parquet_bytes, remove_file, retry_if_locked, write_atomically
from core.logs import log
from core.parallel import Runner
from core.record import Actor, Workspace
from core.record.bodies import Part
from core.resources import PACKAGE_PARENT
from core.workflow.permissions.access import for_a_job
from core.workflow.permissions.roles import Act, require

State = Literal["running", "stopped", "interrupted", "failed", "finished"]
ACTS: dict[str, Act] = {
    "load": "load",
    "correct": "decide",
    "refit": "explore",
    "refresh": "load",
    "leave-out": "adjust",
    "backtest": "explore",
    "study": "explore",
}
_START_SECONDS = 60  # how long a new process may take to reach its lock
# Windows ignores start_new_session. These keep Ctrl+C, and the closing of the server's window, from a job.
_OWN_CONSOLE = 0x0000_0200 | 0x0800_0000  # CREATE_NEW_PROCESS_GROUP, CREATE_NO_WINDOW


@dataclass(frozen=True)
class JobStatus:
    """A job's state, with its progress until it has an outcome and its messages after that."""

    state: State
    label: str = "Starting"
    done: int = 0
    total: int = 0
    messages: tuple[str, ...] = ()
    asked_to_stop: bool = False


@dataclass(frozen=True)
class Job:
    """A request for background work, with the folder that holds its inputs, progress and outcome."""

    folder: Path
    kind: str
    title: str
    actor: Actor
    survey: str
    details: dict[str, Any]  # its task's fields

    @classmethod
    def read(cls, folder: Path) -> "Job":
        request = json.loads(retry_if_locked((folder / "request.json").read_bytes))
        return cls(folder, **request | {"actor": Actor(**request["actor"])})

    @property
    def id(self) -> str:
        return self.folder.name

    def lock(self, timeout: float) -> FileLock:
        """The lock that the job's process holds while it runs."""
        return FileLock(self.folder / "running.lock", timeout=timeout)

    def frame(self, name: str) -> pd.DataFrame:
        """One of the tables that the job was started with."""
        return pd.read_parquet(self.folder / "work" / f"{name}.parquet")

    def write(self, name: str, content: object) -> None:
        """Write `content` to the JSON file `name` in the job's folder."""
        write_atomically(self.folder / f"{name}.json", json.dumps(content).encode())

    def status(self) -> JobStatus:
        alive = self._alive()  # asked first: a job that ends just now has written its outcome by then
        if outcome := self._read("outcome"):
            return JobStatus(outcome["state"], messages=tuple(outcome["messages"]), asked_to_stop=self.asked_to_stop)
        state: State = "running" if alive else "stopped" if self.asked_to_stop else "interrupted"
        return replace(JobStatus(state, *self._read("progress") or ()), asked_to_stop=self.asked_to_stop)

    @property
    def asked_to_stop(self) -> bool:
        """Whether someone has asked it to stop since it was launched."""
        return (self.folder / "stop.json").exists()

    @property
    def ending(self) -> State:
        """The state in which the job was left. Ask only once its process has ended."""
        return (self._read("outcome") or {"state": "stopped" if self.asked_to_stop else "interrupted"})["state"]

    @property
    def launched(self) -> float | None:
        """The time at which its process was launched; None once that process has taken the lock."""
        return self._read("launched")

    def _alive(self) -> bool:
        """Whether its process holds the lock, or was launched too recently to have taken it."""
        if (launched := self.launched) and time.time() - launched < _START_SECONDS:
            return True
        try:
            with self.lock(0.1):  # long enough to outlast another reader's look
                return False
        except Timeout:
            return True

    def _read(self, name: str) -> Any:
        try:
            return json.loads(retry_if_locked((self.folder / f"{name}.json").read_bytes))
        except FileNotFoundError:
            return None


class Task(Part):
    """The arguments and the work of a kind of job. Its fields are stored, and a later release may have to read them."""

    kind: ClassVar[str]

    def run(self, workspace: Workspace, job: Job, runner: Runner) -> list[str]:
        """Do the work, and return the messages to show. It must be safe to run again."""
        raise NotImplementedError


def start(
    workspace: Workspace,
    actor: Actor,
    task: Task,
    title: str,
    survey: str,
    frames: Mapping[str, pd.DataFrame] | None = None,
) -> Job:
    """Store a task and its tables as a job, and launch it. The person's finished jobs of that kind are dismissed."""
    require(workspace, actor, ACTS[task.kind])
    for earlier in jobs_of(workspace, task.kind):
        if earlier.actor.is_same_person(actor) and earlier.status().state == "finished":
            dismiss(workspace, actor, earlier)
    folder = workspace.folder / "jobs" / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:6]}"
    job = Job(folder, task.kind, title, for_a_job(actor), survey, task.model_dump(mode="json"))
    for label, frame in (frames or {}).items():
        write_atomically(job.folder / "work" / f"{label}.parquet", parquet_bytes(frame))
    job.write("launched", time.time())
    job.write("request", {key: value for key, value in asdict(job).items() if key != "folder"})
    _launch(workspace, job)
    return job


def resume(workspace: Workspace, actor: Actor, job: Job) -> None:
    """Launch a stopped, interrupted or failed job again. It goes on from its checkpoints."""
    require(workspace, actor, ACTS[job.kind])
    if job.status().state in ("running", "finished"):
        raise Refused("That job is not interrupted.")
    job.write("launched", time.time())
    remove_file(job.folder / "outcome.json")
    _launch(workspace, job)


def stop(workspace: Workspace, actor: Actor, job: Job) -> None:
    """Ask the job to stop after the task it is on. It can be resumed."""
    require(workspace, actor, ACTS[job.kind])
    job.write("stop", True)


def dismiss(workspace: Workspace, actor: Actor, job: Job) -> None:
    """Delete the folder of a job that is not running."""
    require(workspace, actor, ACTS[job.kind])
    if job.status().state == "running":
        raise Refused("That job is still running.")
    remove_file(job.folder / "request.json")
    shutil.rmtree(job.folder, ignore_errors=True)


def jobs_of(workspace: Workspace, *kinds: str) -> list[Job]:
    """The workspace's jobs of these kinds, or of all kinds if none is named, the newest first."""
    found = []
    for request in sorted((workspace.folder / "jobs").glob("*/request.json"), reverse=True):
        try:
            found.append(Job.read(request.parent))
        except FileNotFoundError:  # dismissed just now
            continue
    return [job for job in found if not kinds or job.kind in kinds]


def _launch(workspace: Workspace, job: Job) -> None:
    remove_file(job.folder / "stop.json")
    launched = job.launched
    command = [sys.executable, "-m", "core", "run-job", job.id, "--workspace", str(workspace.folder)]
    command += ["--settings", str(workspace.settings_file)] if workspace.settings_file else []
    path = os.pathsep.join(filter(None, (str(PACKAGE_PARENT), os.environ.get("PYTHONPATH"))))
    with (job.folder / "log.txt").open("ab") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=workspace.folder,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,  # outlives the server
            creationflags=_OWN_CONSOLE if sys.platform == "win32" else 0,
        )
    log.info("Job %s: %s for %r, %r", job.id, job.kind, job.actor.label, job.survey)

    def reap() -> None:
        code = process.wait()
        if job.launched == launched:  # else it was resumed while this process was ending
            remove_file(job.folder / "launched.json")
        log.info("Job %s: %s, exit code %s", job.id, job.ending, code)

    threading.Thread(target=reap, daemon=True).start()
