"""The published values of a month, and the files that carry them."""

from dataclasses import dataclass

import pandas as pd

from core.errors import InputError, Refused
from core.files import csv_bytes, excel_bytes, file_stem
from core.review.audit import trail_table
from core.review.decisions import REASONS
from core.review.levels import Chain
from core.review.office import Office
from core.review.record import Month
from core.review.view import MonthView, build_view
from core.store import Entry

_LEVELS = ["previous_level", "level"]


def release_table(view: MonthView) -> pd.DataFrame:
    """One row for each domain, in the order of the input."""
    frame, made = view.frame, view.month.decisions.values()
    decided = pd.DataFrame(
        [(d.entry.actor.name, d.entry.at, REASONS[d.reason], d.comment) for d in made],
        index=pd.Index([d.domain for d in made], dtype="str"),
        columns=["decided_by", "decided_at", "reason", "comment"],
        dtype="str",
    )
    published = frame[["month", "group", "area", "value"]].assign(
        se=frame["value_se"],
        source=frame["source"],
        previous_level=frame["previous_level"],
        level=frame["published_level"],
        rescaled_by=frame["rescaled_by"],
        flagged=frame["flagged"].astype(int),
    )
    table = published.join(decided.reindex(frame.index).fillna("")).assign(note=frame["note"])
    table.insert(1, "domain", frame.index)
    return table.reset_index(drop=True)


@dataclass(frozen=True)
class Release:
    """One signed revision of a month."""

    month: Month  # as it was when signed
    entry: Entry
    frozen: pd.DataFrame

    @property
    def revision(self) -> int:
        return self.entry.body["revision"]

    @property
    def stem(self) -> str:
        return file_stem(f"{self.month.survey} {self.month.month} r{self.revision}")

    @property
    def table(self) -> pd.DataFrame:
        return self.frozen if self.month.fit.measure == "ratio" else self.frozen.drop(columns=_LEVELS)

    @property
    def facts(self) -> dict[str, str]:
        facts = {
            "Survey": self.month.survey,
            "Month": self.month.month,
            "Revision": str(self.revision),
            "Signed by": self.entry.actor.label,
            "Signed at": self.entry.when,
            "Comment": self.entry.body["comment"],
            "Source file": self.month.fit.source,
            "Models": self.month.fit.models,
            "Cut-off q": f"{self.month.q:g}",
            "Levels": self.entry.body["level_note"],
            "Inputs hash": self.month.fit.entry.body["inputs_hash"],
            "Release hash": self.entry.hash,
        }
        return {name: value for name, value in facts.items() if value}

    def view(self, office: Office) -> MonthView:
        """The month worked out again from the trail, starting from the levels it was signed with."""
        return build_view(office, self.month, Chain(self.frozen["previous_level"].to_numpy(float)))

    def csv(self) -> bytes:
        return csv_bytes(self.table)

    def excel(self) -> bytes:
        about = pd.DataFrame(self.facts.items(), columns=["item", "value"])
        return excel_bytes({"Release": self.table, "About": about, "Trail": trail_table(self.month.trail)})


def release_of(office: Office, month: Month, revision: int | None = None) -> Release:
    """A signed revision; the latest if None."""
    if not month.releases:
        raise Refused(f"{month.month} is not signed off, so it has no release. Sign it on the Sign-off page.")
    if revision is not None and not 1 <= revision <= len(month.releases):
        raise InputError(f"{month.month} has no revision {revision}. Choose from 1 to {len(month.releases)}.")
    entry = month.releases[-1 if revision is None else revision - 1]
    return Release(month.as_of(entry.seq), entry, office.frame(entry.blobs["release"]))
