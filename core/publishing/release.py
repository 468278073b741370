"""The published values of a month, as they are and as they were signed."""

from dataclasses import dataclass

import pandas as pd

from core.errors import InputError, Refused
from core.files import file_stem
from core.publishing.ledger import frozen
from core.publishing.levels import Chain
from core.publishing.precision import coefficient_of_variation, precision_marks, thresholds_in_words
from core.publishing.view import MonthView, build_view
from core.record import Entry
from core.record.entries import Signed
from core.record.month import Month
from core.record.office import Office
from core.tables.choices import REASONS
from core.tables.identifiers import with_identifiers
from core.tables.links import IDENTITY
from core.tables.outputs import RELEASE
from core.tables.words import sentence

_LEVELS = ["previous_level", "level", "level_revision"]


def release_before(office: Office, month: Month) -> pd.DataFrame:
    """The numbers that this month's revise, by domain; none in its first release."""
    revision = len(month.releases) - month.signed
    return frozen(office, month, revision) if revision else pd.DataFrame(columns=["value", "level"], dtype=float)


def as_exported(table: pd.DataFrame, month: Month) -> pd.DataFrame:
    return with_identifiers(table if month.measure.chains else table.drop(columns=_LEVELS, errors="ignore"))


def draft_table(office: Office, view: MonthView) -> pd.DataFrame:
    """The release as it would be now. Each row says that it is not one."""
    return as_exported(release_table(office, view), view.month).assign(status="draft")


def release_table(office: Office, view: MonthView) -> pd.DataFrame:
    """One row for each domain, in the order of the input."""
    frame, made = view.frame, view.month.decisions
    acts = {
        domain: (act.actor.name, act.at, "Settled by rule", f"Accepted {act.body.rule}: {act.body.reason}")
        for domain, act in view.month.by_rule.items()
    } | {domain: (d.entry.actor.name, d.entry.at, REASONS[d.body.reason], d.body.comment) for domain, d in made.items()}
    decided = pd.DataFrame(
        list(acts.values()),
        index=pd.Index(list(acts), dtype="str"),
        columns=["decided_by", "decided_at", "reason", "comment"],
        dtype="str",
    )
    published = frame.assign(se=frame["value_se"], level=frame["published_level"], flagged=frame["flagged"].astype(int))
    earlier = release_before(office, view.month).reindex(frame.index)
    published = published.assign(
        closing=view.month.closing,
        previous_value=earlier["value"],
        value_revision=published["value"] - earlier["value"],
        level_revision=published["level"] - earlier["level"],
        cv=coefficient_of_variation(frame["value"], frame["value_se"]),
        precision=precision_marks(frame["value"], frame["value_se"], view.month.fit.body.publish),
        settled_by_rule=(frame["status"] == "settled").astype(int),
    )
    return published.join(decided.reindex(frame.index).fillna("")).reset_index()[list(RELEASE)]


@dataclass(frozen=True)
class Release:
    """One signed revision of a month."""

    month: Month  # as it was when signed
    entry: Entry[Signed]
    frozen: pd.DataFrame

    @property
    def revision(self) -> int:
        return self.entry.body.revision

    @property
    def stem(self) -> str:
        return file_stem(f"{self.month.survey} {self.month.month} r{self.revision}")

    @property
    def table(self) -> pd.DataFrame:
        return as_exported(self.frozen, self.month)

    @property
    def facts(self) -> dict[str, str]:
        policy = self.month.stated_policy
        facts = {
            "Survey": self.month.survey,
            "Month": self.month.month,
            "Revision": str(self.revision),
            "Closing": str(self.entry.body.closing or ""),
            "Signed by": self.entry.actor.label,
            "Signed at": self.entry.when,
            "Comment": self.entry.body.comment,
            "Source file": self.month.fit.body.source,
            "Models": self.month.fit.body.models,
            "Borrowed from": self.month.fit.borrowed_from,
            "Map": self.month.fit.body.map.in_words() if self.month.fit.body.map else "",
            "Estimates": self.month.measure.wording.option if self.month.measure.link != IDENTITY else "",
            "Assumed": self.month.fit.body.assumed,
            "Cut-off q": f"{self.month.q:g}",
            "Publication rule": sentence(policy.rule.in_words()) if policy else "",
            "Standard errors": sentence(policy.widening.in_words()) if policy and policy.widening else "",
            "Precision": thresholds_in_words(self.month.fit.body.publish) if "precision" in self.frozen else "",
            "Levels": self.entry.body.level_note,
            "Inputs hash": self.month.fit.body.inputs_hash,
            "Release hash": self.entry.hash,
        }
        return {name: value for name, value in facts.items() if value}

    def view(self, office: Office) -> MonthView:
        """The month worked out again from the trail, starting from the levels it was signed with."""
        return build_view(office, self.month, Chain(self.frozen["previous_level"].to_numpy(float)))


def release_of(office: Office, month: Month, revision: int | None = None) -> Release:
    """A signed revision; the latest if None."""
    if not month.releases:
        raise Refused(f"{month.month} is not signed off, so it has no release. Sign it on the Sign-off page.")
    if revision is not None and not 1 <= revision <= len(month.releases):
        raise InputError(f"{month.month} has no revision {revision}. Choose from 1 to {len(month.releases)}.")
    entry = month.releases[-1 if revision is None else revision - 1]
    return Release(month.as_of(entry.seq), entry, office.frame(entry.body.blobs.release))
