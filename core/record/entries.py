"""Every kind of entry. `state.py` says what each does to a month."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from core.fitting import FitOptions
from core.record.bodies import Body, Correction, FitBody, Part, StoredChoice, StoredMeasure, absent_if_none
from core.tables.choices import REASONS
from core.tables.policy import Policy, Rule
from core.tables.words import counted, group_name, number


class Fitted(FitBody):
    """A month's production fit."""

    kind: Literal["fit"] = "fit"
    q: float
    carried: tuple[int, ...] = ()  # the earlier decisions that hold under it, replaced ones included
    acknowledged: tuple[str, ...] = ()
    why: str | None = absent_if_none()
    policy: Policy | None = absent_if_none()  # format 0001 has only `publish.direct_from`
    adopted: int | None = absent_if_none()  # the candidate's entry

    def in_words(self) -> str:
        why = f" ({self.why})" if self.why else ""
        return f"Fitted {counted(self.domains, 'domain')} of {self.source} with {self.models}{why}, at q = {self.q:g}"


class Tried(FitBody):
    """A candidate: another fit of some groups, beside the production fit."""

    kind: Literal["candidate"] = "candidate"
    of: int

    def in_words(self) -> str:
        return f"Tried {counted(self.domains, 'domain')} of {self.source} with {self.models}"


class Decided(Body):
    kind: Literal["decision"] = "decision"
    domain: str
    choice: StoredChoice
    reason: str
    comment: str
    value: float | None
    inputs: str  # the fingerprint of the domain's inputs
    fit: int
    batch: int  # the first entry of those that were decided at once

    def in_words(self) -> str:
        return f"{self.choice.done.capitalize()}: {'. '.join(filter(None, (REASONS[self.reason], self.comment)))}"


class Undone(Body):
    kind: Literal["undo"] = "undo"
    domain: str
    undoes: int

    def in_words(self) -> str:
        return f"Undid entry {self.undoes}"


class ReportEdited(Correction, Body):
    """It takes effect through the fit that is written with it."""

    kind: Literal["report-edit"] = "report-edit"
    reason: str

    def in_words(self) -> str:
        return f"{super().in_words()}: {self.reason}"


class CutOffChanged(Body):
    kind: Literal["cut-off"] = "cut-off"
    q: float
    was: float
    reason: str

    def in_words(self) -> str:
        return f"Changed the cut-off q from {self.was:g} to {self.q:g}: {self.reason}"


class PolicyChanged(Body):
    """A survey's. It holds for the months that are open and for those that are loaded later."""

    kind: Literal["policy"] = "policy"
    policy: Policy
    was: Policy
    reason: str

    def in_words(self) -> str:
        changes = []
        if self.policy.rule != self.was.rule:
            changes.append(
                f"Changed the publication rule from {self.was.rule.in_words()} to {self.policy.rule.in_words()}"
            )
        if self.policy.factor != self.was.factor:
            changes.append(f"Changed the factor on standard errors from {self.was.factor:g} to {self.policy.factor:g}")
        return f"{'. '.join(changes) or 'Confirmed the publication rule'}: {self.reason}"


class Acknowledged(Body):
    kind: Literal["acknowledge"] = "acknowledge"
    group: str
    reason: str

    def in_words(self) -> str:
        return f"Acknowledged the fit of {group_name(self.group)}: {self.reason}"


class Benchmarked(Body):
    kind: Literal["benchmark"] = "benchmark"
    group: str
    total: float | None  # None: children are to sum to their parents
    reason: str

    def in_words(self) -> str:
        goal = "add up" if self.total is None else f"a total of {number(self.total)}"
        return f"Rescaled {group_name(self.group)} to {goal}: {self.reason}"


class Unbenchmarked(Body):
    kind: Literal["unbenchmark"] = "unbenchmark"
    group: str

    def in_words(self) -> str:
        return f"Withdrew the rescaling of {group_name(self.group)}"


class ReleaseBlobs(Part):
    release: str


class Signed(Body):
    kind: Literal["sign"] = "sign"
    revision: int
    fit: int
    comment: str
    level_note: str
    blobs: ReleaseBlobs

    def in_words(self) -> str:
        return ": ".join(filter(None, (f"Signed revision {self.revision}", self.comment)))


class Reopened(Body):
    kind: Literal["reopen"] = "reopen"
    reason: str

    def in_words(self) -> str:
        return f"Reopened the month: {self.reason}"


# The kinds below belong to no month, and so to no month's audit trail.


class Assigned(Body):
    kind: Literal["assign"] = "assign"
    groups: tuple[str, ...]
    analyst: str  # blank frees them


class CensusBlobs(Part):
    census: str


class CensusLoaded(Body):
    kind: Literal["census"] = "census"
    source: str
    blobs: CensusBlobs


class BacktestBlobs(Part):
    rows: str


class Backtested(Body):
    kind: Literal["backtest"] = "backtest"
    title: str
    measure: StoredMeasure
    warnings: tuple[str, ...]
    options: tuple[FitOptions, ...]
    blobs: BacktestBlobs
    rule: Rule | None = absent_if_none()  # that its "as published" rows follow


class Studied(Body):
    kind: Literal["study"] = "study"
    title: str
    tables: tuple[tuple[str, str], ...]  # names and titles
    blobs: dict[str, str]  # under "table NAME" and "detail NAME"


AnyBody = (
    Fitted | Tried | Decided | Undone | ReportEdited | CutOffChanged | Acknowledged | Benchmarked | Unbenchmarked
    | PolicyChanged | Signed | Reopened | Assigned | CensusLoaded | Backtested | Studied
)  # fmt: skip
BODIES: TypeAdapter[AnyBody] = TypeAdapter(Annotated[AnyBody, Field(discriminator="kind")])
