"""What the bodies of entries are made of."""

from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator

from core.checking import StoredModel
from core.fitting import GroupSummary
from core.intake import ReadOptions
from core.publishing.settings import PublishSettings
from core.survey import ReportEdit, SurveyDesign
from core.tables.choices import CHOICES, Choice
from core.tables.geography import Match
from core.tables.measures import MEASURES, Measure


def _by_name(known: dict[str, Any]) -> PlainValidator:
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
    return Field(default=None, exclude_if=lambda value: value is None)


class Part(StoredModel):
    """The names of fields are stored. A renamed one keeps its name as an alias, and a new one needs a default."""


class Body(Part):
    """What an entry says. A field named `blobs` holds the hashes of stored tables, which `verify` checks."""

    kind: str

    def in_words(self) -> str:
        """For the audit trail."""
        raise NotImplementedError


class Correction(Part):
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


class Signature(Part):
    """What a period was loaded with, to tell whether a later load changes anything."""

    data: str  # a hash of the roles and the reports
    all_columns: str
    settings: str
    q: float


class Origin(Part):
    """Where a period's data came from. Every refit keeps it."""

    source: str
    columns: dict[str, str]  # the mapping that the file was read with
    reading: ReadOptions | None = absent_if_none()  # all of how it was read
    measure: StoredMeasure
    assumed: str = ""  # what the file did not state, such as its measure or the level of its margins
    publish: PublishSettings
    loaded: Signature
    mid_cycle: bool
    design: SurveyDesign | None = absent_if_none()
    edits: tuple[Correction, ...] = ()
    map: Match | None = absent_if_none()
    neighbours: Match | None = absent_if_none()


class FitBlobs(Part):
    inputs: str
    results: str
    clusters: str | None = absent_if_none()
    reports: str | None = absent_if_none()  # as they were loaded, without the edits
    joined: str | None = absent_if_none()  # the files that a load joined, to be offered for the next
    map: str | None = absent_if_none()
    neighbours: str | None = absent_if_none()

    @property
    def lasting(self) -> dict[str, str | None]:
        """Those that every refit keeps."""
        return {"reports": self.reports, "map": self.map, "neighbours": self.neighbours}


class FitBody(Body, Origin):
    blobs: FitBlobs
    inputs_hash: str
    domains: int
    groups: tuple[GroupSummary, ...]  # each with its plan
    versions: dict[str, str]

    @property
    def models(self) -> str:
        return ", ".join(sorted({group.options.model for group in self.groups}))
