"""The base classes and shared parts of the bodies of entries."""

from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator

from core.checking import StoredModel
from core.fitting import GroupSummary
from core.intake import ReadOptions
from core.publishing.settings import PublishSettings
from core.screening.cut_off import CutOff
from core.survey import ReportEdit, SurveyDesign
from core.tables.choices import CHOICES, Choice
from core.tables.geography import Match
from core.tables.measures import MEASURES, Measure


def _by_name(known: dict[str, Any]) -> PlainValidator:
    """A validator that turns a stored name into the object that `known` has for it."""

    def look_up(value: Any) -> Any:
        name = value if isinstance(value, str) else getattr(value, "name", None)
        if name not in known:
            raise ValueError(f"'{value}' is not known")
        return known[name]

    return PlainValidator(look_up)


_AS_NAME = PlainSerializer(lambda value: value.name, return_type=str)
StoredMeasure = Annotated[Measure, _by_name(MEASURES), _AS_NAME]
StoredChoice = Annotated[Choice, _by_name(CHOICES), _AS_NAME]


def absent_if_none() -> Any:
    """A field that defaults to None, and is then left out of what is stored."""
    return Field(default=None, exclude_if=lambda value: value is None)


class Part(StoredModel):
    """The base class of an entry's body and of the models within it.

    The names of fields are stored. A renamed one keeps its name as an alias, and a new one needs a default.
    """


class Body(Part):
    """What an entry says. A field named `blobs` holds the hashes of stored tables, which `verify` checks."""

    kind: str

    def in_words(self) -> str:
        """The entry as a sentence for the audit trail."""
        raise NotImplementedError


class Correction(Part):
    """An edit to one unit's report, with the values that it replaced.

    From format 0004 on a report has one at most, so those are the loaded values. Earlier ones build on each other.
    """

    edit: ReportEdit
    unit: str
    domain: str
    old: dict[str, float | None]  # the report's values before

    def in_words(self) -> str:
        old = {name: "blank" if value is None else f"{value:.10g}" for name, value in self.old.items()}
        if self.edit.exclude:
            return f"Excluded report {self.unit} ({', '.join(f'{name} {value}' for name, value in old.items())})"
        new = self.edit.model_dump(exclude_none=True)
        changes = [f"{name} from {value} to {new[name]:.10g}" for name, value in old.items() if name in new]
        return f"Changed report {self.unit}, {' and '.join(changes)}"


class LoadHashes(Part):
    """Hashes of the data and settings that a period was loaded with, to tell whether a later load changes anything."""

    data: str  # a hash of the roles and the reports
    all_columns: str
    settings: str
    q: float
    alpha: float | None = absent_if_none()

    @property
    def cut_off(self) -> CutOff:
        return CutOff(self.q, self.alpha)


class Origin(Part):
    """Where a period's data came from, and how they were read. A refit leaves it unchanged."""

    source: str
    columns: dict[str, str]  # the mapping that the file was read with
    reading: ReadOptions | None = absent_if_none()  # all of how it was read
    measure: StoredMeasure
    assumed: str = ""  # what the file did not state, such as its measure or the level of its margins
    other_measures: tuple[StoredMeasure, ...] | None = absent_if_none()  # that fit too, if the measure was assumed
    publish: PublishSettings
    loaded: LoadHashes
    mid_cycle: bool
    design: SurveyDesign | None = absent_if_none()
    edits: tuple[Correction, ...] = ()
    map: Match | None = absent_if_none()
    neighbours: Match | None = absent_if_none()
    history: str | None = absent_if_none()  # how it was built, if from a census; `assumed` says so too


class FitBlobs(Part):
    """The hashes of a fit's stored tables."""

    inputs: str
    results: str
    clusters: str | None = absent_if_none()
    loadings: str | None = absent_if_none()  # this and the next are the tables of `JointErrors`
    precision: str | None = absent_if_none()
    reports: str | None = absent_if_none()  # as they were loaded, without the edits
    joined: str | None = absent_if_none()  # the files that a load joined, to be offered for the next
    map: str | None = absent_if_none()
    neighbours: str | None = absent_if_none()

    @property
    def lasting(self) -> dict[str, str | None]:
        """The hashes, by field, of the tables that a refit leaves unchanged."""
        return {"reports": self.reports, "map": self.map, "neighbours": self.neighbours}


class FitBody(Body, Origin):
    """What a production fit and a candidate fit both store."""

    blobs: FitBlobs
    inputs_hash: str
    domains: int
    groups: tuple[GroupSummary, ...]  # each with its plan
    versions: dict[str, str]

    @property
    def thresholds(self) -> dict[str, float]:
        """The cut-off of the papers' robust screen, by group."""
        return {group.group: group.options.threshold for group in self.groups}

    @property
    def models(self) -> str:
        """The names of the models that its groups were fitted with, as text."""
        return ", ".join(sorted({group.options.model for group in self.groups}))
