"""Background jobs on a page: their progress, and what became of them."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from core.workflow.background import jobs
from core.workflow.background.jobs import Job, JobStatus
from core.workflow.permissions import roles
from pages.parts.shared import links, markup
from pages.parts.shared.visit import Visit, flash, on_click

_POLL_SECONDS = 0.7


def job_panel(
    visit: Visit, kind: str, *, own_only: bool = False, finished: Callable[[Job], None] | None = None
) -> bool:
    """Show the jobs of one kind. `finished` is called once for a job that ends on this screen. True while any runs."""
    found = jobs.jobs_of(visit.workspace, kind)
    states = [(job, job.status()) for job in found if not own_only or job.actor.identity == visit.actor.identity]
    running = [job for job, status in states if status.state == "running"]
    watched = st.session_state.setdefault("watched jobs", set())
    with st.container(key=f"jobs-{kind}", gap="xsmall"):
        for job, status in states:
            if status.state == "finished" and job.id in watched:
                watched.remove(job.id)
                flash("good", f"{job.title}: finished. {status.messages[0]}", list(status.messages[1:]))
                if finished:
                    finished(job)
                st.rerun()
            elif status.state in ("failed", "interrupted"):
                _stopped(visit, job, status)
        if running:
            watched.update(job.id for job in running)
            st.fragment(_progress, run_every=_POLL_SECONDS)(visit, running)
    return bool(running)


def exploration_panel(visit: Visit, kind: str, form: Callable[[Visit], None], *, any_stored: bool) -> None:
    """The jobs of backtests or of studies, and the form that starts one. The newest result is shown once a job ends."""
    running = job_panel(visit, kind, finished=lambda _: links.put(**{kind: None}))
    with st.expander(f"Run a {kind}", expanded=not any_stored and not running):
        if visit.may("explore"):
            with markup.errors_explained():
                form(visit)
        else:
            markup.quiet(roles.who_may("explore"))


def watch(job: Job) -> None:
    """Have this session announce the job when it finishes."""
    st.session_state.setdefault("watched jobs", set()).add(job.id)


def _progress(visit: Visit, running: list[Job]) -> None:
    for job in running:
        status = job.status()
        if status.state != "running":
            st.rerun()
        step = f"{status.label}: {status.done:,} of {status.total:,}" if status.total else status.label
        with st.container(border=True, horizontal=True, vertical_alignment="center", wrap=False):
            st.html(
                f'<div role="status"><b>{markup.text(job.title)}</b> <span class="quiet">{markup.text(step)}. '
                f"It goes on if you close this tab.</span>{markup.bar(status.done / max(status.total, 1))}</div>"
            )
            _button(visit, job, "Stop", partial(jobs.stop, visit.workspace, visit.actor, job))


def _stopped(visit: Visit, job: Job, status: JobStatus) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if status.state == "failed":
            markup.notice("error", f"{job.title}: failed.", status.messages)
        else:
            markup.notice("warning", f"{job.title}: interrupted. Resuming keeps the groups that were finished.")
        again = "Try again" if status.state == "failed" else "Resume"
        _button(visit, job, again, lambda: jobs.resume(visit.workspace, visit.actor, job))
        _button(visit, job, "Dismiss", lambda: jobs.dismiss(visit.workspace, visit.actor, job))


def _button(visit: Visit, job: Job, label: str, act: Callable[[], None]) -> None:
    st.button(label, key=f"{label}-{job.id}", on_click=on_click(act), disabled=not visit.may(jobs.ACTS[job.kind]))
