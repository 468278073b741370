"""Background jobs on a page: their progress, and what became of them."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from core.record import Actor, Workspace
from core.workflow.background import jobs
from core.workflow.background.jobs import Job, JobStatus
from pages.parts.shared import forms, links, markup
from pages.parts.shared.visit import Visit, flash, on_click

_POLL_SECONDS = 0.7


def job_panel(
    visit: Visit,
    kind: str,
    *,
    own_only: bool = False,
    finished: Callable[[Job], None] | None = None,
    busy: bool = False,
) -> bool:
    """Show the jobs of one kind. True while any runs.

    Only the person's own job is announced when it ends on this screen, and `finished` is then called once. If they are
    `busy` with something else at that time, its message waits until they are not, and `finished` is never called.
    """
    found = jobs.jobs_of(visit.workspace, kind)
    states = [(job, job.status()) for job in found if not own_only or _is_own(visit, job)]
    running = [(job, status) for job, status in states if status.state == "running"]
    watched = st.session_state.setdefault("watched jobs", set())
    watched.update(job.id for job, _ in running if _is_own(visit, job))
    waiting = st.session_state.setdefault("job messages", {}).setdefault((kind, visit.actor.identity), {})
    with st.container(key=f"jobs-{kind}", gap="xsmall"):
        for job, status in states:
            if status.state == "finished" and job.id in watched and _is_own(visit, job):
                watched.remove(job.id)
                if busy:
                    waiting[job.id] = (job.title, _message(job, status))
                    continue
                flash("good", *_message(job, status))
                if finished:
                    finished(job)
                st.rerun()
            elif status.state not in ("running", "finished"):
                _unfinished(visit, job, status)
        for title, message in waiting.values():
            if busy:
                markup.quiet(f"{title}: done. Its messages wait until you are through with this file.")
            else:
                markup.notice("good", *message)
        if not busy and not any(_is_own(visit, job) for job, _ in running):
            waiting.clear()
        if running:
            known = {job.id: status for job, status in running}
            st.fragment(_progress, run_every=_POLL_SECONDS)(visit, [job for job, _ in running], known)
    return bool(running)


def exploration_panel(visit: Visit, kind: str, form: Callable[[Visit], None], *, any_stored: bool) -> None:
    """The jobs of backtests or of studies, and the form that starts one. One's own result is shown at its end."""
    job_panel(visit, kind, finished=lambda _: links.put(**{kind: None}))
    # Remembered, so that a colleague's job does not fold the form away while it is being filled in.
    state, name = links.page_state(), f"{kind} form is open"
    own = any(_is_own(visit, job) and job.status().state == "running" for job in jobs.jobs_of(visit.workspace, kind))
    state[name] = state.get(name, not any_stored) and not own
    with st.expander(f"Run a {kind}", expanded=state[name]):
        if forms.allowed("explore"):
            with markup.errors_explained():
                form(visit)


def watch(job: Job) -> None:
    """Have this session announce the job when it finishes."""
    st.session_state.setdefault("watched jobs", set()).add(job.id)


def _is_own(visit: Visit, job: Job) -> bool:
    return job.actor.is_same_person(visit.actor)


def _title(visit: Visit, job: Job) -> str:
    return job.title if _is_own(visit, job) else f"{job.title}, for {job.actor.name}"


def _message(job: Job, status: JobStatus) -> tuple[str, list[str]]:
    late = " before it could be stopped" if status.asked_to_stop else ""
    return f"{job.title}: finished{late}. {status.messages[0]}", list(status.messages[1:])


def _progress(visit: Visit, running: list[Job], known: dict[str, JobStatus]) -> None:
    """`known` serves the page's own run, since a rerun from there would empty the fields that are not drawn yet."""
    for job in running:
        status = known.pop(job.id, None) or job.status()
        if status.state != "running":
            st.rerun()
        step = f"{status.label}: {status.done:,} of {status.total:,}" if status.total else status.label
        said = "Stopping, once the step that it is on ends." if status.asked_to_stop else f"{step}."
        said += " It goes on if you close this tab." if _is_own(visit, job) and not status.asked_to_stop else ""
        with st.container(border=True, horizontal=True, vertical_alignment="center", wrap=False):
            st.html(
                f'<div role="status"><b>{markup.text(_title(visit, job))}</b> '
                f'<span class="quiet">{markup.text(said)}</span>{markup.bar(status.done / max(status.total, 1))}</div>'
            )
            _button(visit, job, "Stop", jobs.stop, disabled=status.asked_to_stop)


def _unfinished(visit: Visit, job: Job, status: JobStatus) -> None:
    """A job that was stopped or interrupted, or that failed. A colleague's gets a quiet line, and none if it failed."""
    own, failed = _is_own(visit, job), status.state == "failed"
    if failed and not own:
        return
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        said = f"{_title(visit, job)}: {status.state}. Resuming keeps the groups that were finished."
        if failed:
            markup.notice("error", f"{job.title}: failed.", status.messages)
        elif own:
            markup.notice("info" if status.state == "stopped" else "warning", said)
        else:
            markup.quiet(said)
        _button(visit, job, "Try again" if failed else "Resume", _resume)
        _button(visit, job, "Dismiss", jobs.dismiss)


def _resume(workspace: Workspace, actor: Actor, job: Job) -> None:
    jobs.resume(workspace, actor, job)
    watch(job)


def _button(
    visit: Visit, job: Job, label: str, act: Callable[[Workspace, Actor, Job], None], *, disabled: bool = False
) -> None:
    pressed = on_click(partial(act, visit.workspace, visit.actor, job))
    st.button(label, key=f"{label}-{job.id}", on_click=pressed, disabled=disabled or not visit.may(jobs.ACTS[job.kind]))
