"""Downloading a period's release."""

from functools import partial

import streamlit as st

from core.files import csv_bytes
from core.presenting.exports import release_workbook, sign_off_report
from core.record import Period
from core.releasing.release import release_of
from pages.parts.shared import markup, widgets
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit


def downloads(visit: Visit, period: Period) -> None:
    """The latest revision, unless another is chosen. A new signing undoes that choice."""
    revisions = range(len(period.releases), 0, -1)
    with belonging_to(period.releases[-1].hash):
        revision = st.selectbox("Revision", revisions, width=140) if len(revisions) > 1 else 1
    release = release_of(visit.workspace, period, revision)
    if period.withdrawal:
        markup.notice("warning", f"{period.label} has been withdrawn since.")
    elif revision != revisions[0]:
        markup.notice("warning", f"Revision {revisions[0]} has superseded this one.")
    with st.container(horizontal=True):
        widgets.download("Release as CSV", f"{release.stem}.csv", lambda: csv_bytes(release.table), type="primary")
        widgets.download("Release as Excel", f"{release.stem}.xlsx", lambda: release_workbook(visit.workspace, release))
        for name in ("totals", "changes"):
            if digest := getattr(release.entry.body.blobs, name):
                content = partial(_stored_as_csv, visit, digest)
                widgets.download(f"{name.capitalize()} as CSV", f"{release.stem}-{name}.csv", content)
        widgets.download("Sign-off report", f"{release.stem}.html", lambda: sign_off_report(visit.workspace, release))
    markup.remark(f"Release hash: {release.entry.hash}")


def _stored_as_csv(visit: Visit, digest: str) -> bytes:
    return csv_bytes(visit.workspace.frame(digest))
