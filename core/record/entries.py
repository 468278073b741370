"""Every kind of entry. `month.py` says what each does to a period."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from core.fitting import FitOptions
from core.formatting import counted, group_name, number, sentence
from core.publishing.policy import Policy, Rule
from core.record.bodies import Body, Correction, FitBody, Part, StoredChoice, StoredMeasure, absent_if_none
from core.tables.choices import REASONS


class Fitted(FitBody):
    """A period's production fit."""

    kind: Literal["fit"] = "fit"
    q: float
    carried: tuple[int, ...] = ()  # the earlier decisions that hold under it, replaced ones included
    acknowledged: tuple[str, ...] = ()
    why: str | None = absent_if_none()
    policy: Policy | None = absent_if_none()  # format 0001 has only `publish.direct_from`
    # Flagged now, yet as they were when the last closing passed them.
    settled: tuple[str, ...] | None = absent_if_none()
    by_rule: tuple[str, ...] | None = absent_if_none()  # the domains that stay settled by rule
    adopted: int | None = absent_if_none()  # the candidate's entry

    def in_words(self) -> str:
        why = f" ({self.why})" if self.why else ""
        return f"Fitted {counted(self.domains, 'domain')} of {self.source} with {self.models}{why}, at q = {self.q:g}"


class CandidateFitted(FitBody):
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
    suggested: StoredChoice | None = absent_if_none()  # what the page advised
    typed: str | None = absent_if_none()  # an own value, as it was given

    @property
    def done(self) -> str:
        return f"{self.choice.done} ({self.typed})" if self.typed else self.choice.done

    def in_words(self) -> str:
        return f"{sentence(self.done)}: {'. '.join(filter(None, (REASONS[self.reason], self.comment)))}"


class SentBack(Body):
    """It ends the domain's decision, and puts the domain at the top of the queue."""

    kind: Literal["send-back"] = "send-back"
    domain: str
    undoes: int
    comment: str

    def in_words(self) -> str:
        return f"Sent entry {self.undoes} back: {self.comment}"


class SettledByRule(Body):
    """Flags of low impact, left to the survey's rule without a look. It holds while a group keeps its fit."""

    kind: Literal["settle"] = "settle"
    domains: tuple[str, ...]
    tolerance: float  # of each group's total
    reason: str

    @property
    def rule(self) -> str:
        return f"the flags of least impact, up to {100 * self.tolerance:.6g}% of each group's total"

    def in_words(self) -> str:
        return f"Settled {counted(len(self.domains), 'flag')} by rule ({self.rule}): {self.reason}"


class Unsettled(Body):
    kind: Literal["unsettle"] = "unsettle"
    undoes: int

    def in_words(self) -> str:
        return f"Took back entry {self.undoes}"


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
    """A survey's. It holds for the periods that are open and for those that are loaded later."""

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


class ControlTotalSet(Body):
    kind: Literal["benchmark"] = "benchmark"
    group: str
    total: float | None  # None: children are to sum to their parents
    reason: str

    def in_words(self) -> str:
        goal = "add up" if self.total is None else f"a total of {number(self.total)}"
        return f"Rescaled {group_name(self.group)} to {goal}: {self.reason}"


class ControlTotalWithdrawn(Body):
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
    # Both are None before format 0003, whose rule for changed levels was another.
    closing: int | None = absent_if_none()
    rests_on: str | None = absent_if_none()  # the earliest period that its starting levels were worked out from
    rule_version: int = Field(default=1, exclude_if=lambda version: version == 1)  # stored from format 0004 on

    def in_words(self) -> str:
        return ": ".join(filter(None, (f"Signed revision {self.revision}", self.comment)))


class Reopened(Body):
    kind: Literal["reopen"] = "reopen"
    reason: str
    closing: int | None = absent_if_none()  # the one that it opens; None for a correction of the same closing

    def in_words(self) -> str:
        return f"Opened closing {self.closing}: {self.reason}" if self.closing else f"Reopened the month: {self.reason}"


class Withdrawn(Body):
    kind: Literal["withdraw"] = "withdraw"
    reason: str
    batch: int  # the first entry of those that were withdrawn at once

    def in_words(self) -> str:
        return f"Withdrew the period: {self.reason}"


class Reinstated(Body):
    kind: Literal["reinstate"] = "reinstate"
    reason: str

    def in_words(self) -> str:
        return f"Reinstated the period: {self.reason}"


class Linked(Body):
    """Domains of the period before that became other domains: a rename, a merger or a split."""

    kind: Literal["link"] = "link"
    old: tuple[str, ...]
    new: tuple[str, ...]
    reason: str

    @property
    def change(self) -> str:
        old, new = ", ".join(self.old), ", ".join(self.new)
        how = {(True, True): "was renamed", (True, False): "was split into", (False, True): "were merged into"}
        return f"{old} {how.get((len(self.old) == 1, len(self.new) == 1), 'became')} {new}"

    def in_words(self) -> str:
        return f"Recorded that {self.change}: {self.reason}"


class Unlinked(Body):
    kind: Literal["unlink"] = "unlink"
    undoes: int

    def in_words(self) -> str:
        return f"Took back entry {self.undoes}"


class LevelsDated(Body):
    """It stands in for a `level_month` that the file lacks, for as long as each domain keeps that level."""

    kind: Literal["date-levels"] = "date-levels"
    level_month: str
    levels: dict[str, float]
    reason: str

    def in_words(self) -> str:
        return (
            f"Stated that {counted(len(self.levels), 'level is', 'levels are')} for {self.level_month}: {self.reason}"
        )


class FindingAccepted(Body):
    kind: Literal["accept"] = "accept"
    check: str
    items: tuple[str, ...]  # it covers these, and no others that fail the check later
    said: str
    reason: str

    def in_words(self) -> str:
        return f"Acknowledged “{self.said}”: {self.reason}"


class SurveySettings(Part):
    measure: StoredMeasure
    unit: str
    period: str
    options: FitOptions

    def described(self) -> dict[str, str]:
        return {
            "measure": self.measure.wording.plural,
            "unit": self.unit,
            "period": self.period,
            "model": f"{self.options.model} ({self.options.setup_in_words()})",
        }


class SettingsChanged(Body):
    """A survey's. They hold for the periods that are loaded later, and the unit also for those that are open."""

    kind: Literal["settings"] = "settings"
    settings: SurveySettings
    was: SurveySettings
    reason: str

    def in_words(self) -> str:
        was, now = self.was.described(), self.settings.described()
        changes = [f"{name} from {was[name]} to {now[name]}" for name in now if now[name] != was[name]]
        return f"Changed the survey's {', and its '.join(changes)}: {self.reason}"


# The kinds below belong to no period, and so to no period's audit trail.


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
    Fitted | CandidateFitted | Decided | Undone | ReportEdited | CutOffChanged | Acknowledged | ControlTotalSet
    | ControlTotalWithdrawn | PolicyChanged | Signed | Reopened | Withdrawn | Reinstated | Linked | Unlinked
    | LevelsDated | FindingAccepted | SentBack | SettledByRule | Unsettled | SettingsChanged | Assigned | CensusLoaded
    | Backtested | Studied
)  # fmt: skip
BODIES: TypeAdapter[AnyBody] = TypeAdapter(Annotated[AnyBody, Field(discriminator="kind")])
