"""Long work in a process of its own, so that closing a tab does not stop it and a kill loses little.

A job is a folder. Its process holds a lock while it lives, keeps each finished task as a checkpoint, and writes its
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
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Literal

import pandas as pd
from filelock import FileLock, Timeout

from core.errors import Refused
from core.files import parquet_bytes, write_atomically
from core.parallel import Runner
from core.record import Actor
from core.record.bodies import Part
from core.record.office import Office
from core.resources import PACKAGE_PARENT
from core.workflow.roles import Act, require

State = Literal["running", "interrupted", "failed", "finished"]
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


@dataclass(frozen=True)
class Status:
    state: State
    label: str = "Starting"
    done: int = 0
    total: int = 0
    messages: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    folder: Path
    kind: str
    title: str
    actor: Actor
    survey: str
    details: dict[str, Any]  # its task's fields

    @classmethod
    def read(cls, folder: Path) -> "Job":
        request = json.loads((folder / "request.json").read_bytes())
        return cls(folder, **request | {"actor": Actor(**request["actor"])})

    @property
    def id(self) -> str:
        return self.folder.name

    def lock(self, timeout: float) -> FileLock:
        return FileLock(self.folder / "running.lock", timeout=timeout)

    def frame(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.folder / "work" / f"{name}.parquet")

    def write(self, name: str, content: object) -> None:
        write_atomically(self.folder / f"{name}.json", json.dumps(content).encode())

    def status(self) -> Status:
        alive = self._alive()  # asked first: a job that ends just now has written its outcome by then
        if outcome := self._read("outcome"):
            return Status(outcome["state"], messages=tuple(outcome["messages"]))
        return Status("running" if alive else "interrupted", *self._read("progress") or ())

    def _alive(self) -> bool:
        launched = self._read("launched")
        if launched and time.time() - launched < _START_SECONDS:
            return True
        try:
            with self.lock(0.1):  # long enough to outlast another reader's look
                return False
        except Timeout:
            return True

    def _read(self, name: str) -> Any:
        try:
            return json.loads((self.folder / f"{name}.json").read_bytes())
        except FileNotFoundError:
            return None


class Task(Part):
    """What a kind of job is asked to do. It is kept in the job's folder, where a later release may find it."""

    kind: ClassVar[str]

    def run(self, office: Office, job: Job, runner: Runner) -> list[str]:
        """Safe to run again. Returns what to tell people."""
        raise NotImplementedError


def start(
    office: Office,
    actor: Actor,
    task: Task,
    title: str,
    survey: str,
    frames: Mapping[str, pd.DataFrame] | None = None,
) -> Job:
    require(actor, ACTS[task.kind])
    for earlier in jobs_of(office, task.kind):
        if earlier.actor.identity == actor.identity and earlier.status().state == "finished":
            dismiss(actor, earlier)
    name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:6]}"
    job = Job(office.folder / "jobs" / name, task.kind, title, actor, survey, task.model_dump(mode="json"))
    for label, frame in (frames or {}).items():
        write_atomically(job.folder / "work" / f"{label}.parquet", parquet_bytes(frame))
    job.write("launched", time.time())
    job.write("request", {key: value for key, value in asdict(job).items() if key != "folder"})
    _launch(office, job)
    return job


def resume(office: Office, actor: Actor, job: Job) -> None:
    require(actor, ACTS[job.kind])
    if job.status().state not in ("interrupted", "failed"):
        raise Refused("That job is not interrupted.")
    job.write("launched", time.time())
    (job.folder / "outcome.json").unlink(missing_ok=True)
    _launch(office, job)


def stop(actor: Actor, job: Job) -> None:
    """Ask the job to stop after the task it is on. It can be resumed."""
    require(actor, ACTS[job.kind])
    job.write("stop", True)


def dismiss(actor: Actor, job: Job) -> None:
    require(actor, ACTS[job.kind])
    if job.status().state == "running":
        raise Refused("That job is still running.")
    (job.folder / "request.json").unlink(missing_ok=True)
    shutil.rmtree(job.folder, ignore_errors=True)


def jobs_of(office: Office, *kinds: str) -> list[Job]:
    """The newest first."""
    found = []
    for request in sorted((office.folder / "jobs").glob("*/request.json"), reverse=True):
        try:
            found.append(Job.read(request.parent))
        except FileNotFoundError:  # dismissed just now
            continue
    return [job for job in found if not kinds or job.kind in kinds]


def _launch(office: Office, job: Job) -> None:
    (job.folder / "stop.json").unlink(missing_ok=True)
    command = [sys.executable, "-m", "core", "run-job", job.id, "--workspace", str(office.folder)]
    command += ["--settings", str(office.settings_file)] if office.settings_file else []
    path = os.pathsep.join(filter(None, (str(PACKAGE_PARENT), os.environ.get("PYTHONPATH"))))
    with (job.folder / "log.txt").open("ab") as log:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=office.folder,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,  # outlives the server
        )

    def reap() -> None:
        process.wait()
        (job.folder / "launched.json").unlink(missing_ok=True)

    threading.Thread(target=reap, daemon=True).start()
