"""The state of every month, worked out from the trail and from nothing else."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from core.errors import InputError, SecondlookError
from core.fitting import FitOptions, GroupSummary
from core.settings import Measure, PublishSettings
from core.store import Entry

Choice = Literal["model", "direct", "robust", "return"]


@dataclass(frozen=True)
class Decision:
    entry: Entry
    replaced: "Decision | None" = None  # what an undo goes back to

    @property
    def domain(self) -> str:
        return self.entry.body["domain"]

    @property
    def choice(self) -> Choice:
        return self.entry.body["choice"]

    @property
    def reason(self) -> str:
        return self.entry.body["reason"]

    @property
    def comment(self) -> str:
        return self.entry.body["comment"]


@dataclass(frozen=True)
class StoredFit:
    """A production fit or a candidate. Its tables are read through the office."""

    entry: Entry

    @cached_property
    def groups(self) -> dict[str, GroupSummary]:
        return {group["group"]: GroupSummary.model_validate(group) for group in self.entry.body["groups"]}

    @cached_property
    def carried(self) -> frozenset[int]:
        """The earlier decisions that hold under this fit, replaced ones included."""
        return frozenset(self.entry.body["carried"])

    @cached_property
    def usual_options(self) -> FitOptions:
        """Those of most groups; a supervisor may have adopted others for some."""
        return Counter(group.options for group in self.groups.values()).most_common(1)[0][0]

    @cached_property
    def publish(self) -> PublishSettings:
        return PublishSettings.model_validate(self.entry.body["publish"])

    @property
    def seq(self) -> int:
        return self.entry.seq

    @property
    def measure(self) -> Measure:
        return self.entry.body["measure"]

    @property
    def source(self) -> str:
        return self.entry.body["source"]

    @property
    def models(self) -> str:
        return ", ".join(sorted({group.options.model for group in self.groups.values()}))


@dataclass
class Month:
    """Treat as read-only: the record copies a month before it applies new entries."""

    survey: str
    month: str
    fit: StoredFit
    q: float
    seq: int = 0  # the last entry that bears on what is published
    trail: list[Entry] = field(default_factory=list)
    decisions: dict[str, Decision] = field(default_factory=dict)
    lapsed: dict[str, Decision] = field(default_factory=dict)  # decided on an earlier fit, and to decide again
    touched: dict[str, int] = field(default_factory=dict)  # the last decision or undo on each domain
    acknowledged: set[str] = field(default_factory=set)
    benchmarks: dict[str, float | None] = field(default_factory=dict)  # by group: a total, or None to add up
    candidates: list[StoredFit] = field(default_factory=list)
    releases: list[Entry] = field(default_factory=list)
    signed: bool = False

    def copy(self) -> "Month":
        containers = {name: value.copy() for name, value in vars(self).items() if isinstance(value, list | dict | set)}
        return replace(self, **containers)  # type: ignore[arg-type]

    @property
    def state(self) -> str:
        if self.signed:
            return "Signed" if len(self.releases) == 1 else f"Signed, revision {len(self.releases)}"
        return f"Reopened for revision {len(self.releases) + 1}" if self.releases else "Open"

    def as_of(self, seq: int) -> "Month":
        """The month as it was just after an entry."""
        earlier = Record().after(entry for entry in self.trail if entry.seq <= seq)
        return earlier.month(self.survey, self.month)

    def apply(self, entry: Entry) -> None:
        body = entry.body
        self.trail.append(entry)
        if entry.kind == "candidate":
            self.candidates.append(StoredFit(entry))
            return
        self.seq = entry.seq
        match entry.kind:
            case "fit":
                self._refit(entry)
            case "decision":
                self.decisions[body["domain"]] = Decision(entry, self.decisions.get(body["domain"]))
                self.touched[body["domain"]] = entry.seq
            case "undo":
                if earlier := self.decisions.pop(body["domain"]).replaced:
                    (self.decisions if self._holds(earlier) else self.lapsed)[body["domain"]] = earlier
                self.touched[body["domain"]] = entry.seq
            case "cut-off":
                self.q = body["q"]
            case "acknowledge":
                self.acknowledged.add(body["group"])
            case "benchmark":
                self.benchmarks[body["group"]] = body["total"]
            case "unbenchmark":
                del self.benchmarks[body["group"]]
            case "sign":
                self.releases.append(entry)
                self.signed = True
            case "reopen":
                self.signed = False
            case "report-edit":
                pass  # takes effect through the fit written with it
            case _:
                raise SecondlookError(f"Entry {entry.seq} is from a later Secondlook. Upgrade Secondlook.")

    def _holds(self, decision: Decision) -> bool:
        return decision.entry.seq > self.fit.seq or decision.entry.seq in self.fit.carried

    def _refit(self, entry: Entry) -> None:
        self.fit, self.q = StoredFit(entry), entry.body["q"]
        known = self.lapsed | self.decisions
        self.decisions = {domain: made for domain, made in known.items() if self._holds(made)}
        self.lapsed = {domain: made for domain, made in known.items() if domain not in self.decisions}
        self.acknowledged = set(entry.body["acknowledged"])


@dataclass(frozen=True)
class Record:
    """One moment of a workspace."""

    seq: int = 0
    hash: str = ""
    months: dict[tuple[str, str], Month] = field(default_factory=dict)
    assignments: dict[tuple[str, str], str] = field(default_factory=dict)  # (survey, group) -> analyst
    evaluations: tuple[Entry, ...] = ()  # backtests, studies and census files

    def after(self, entries: Iterable[Entry]) -> "Record":
        fresh = [entry for entry in entries if entry.seq > self.seq]
        if not fresh:
            return self
        changed: dict[tuple[str, str], Month] = {}
        assignments, evaluations = dict(self.assignments), list(self.evaluations)
        for entry in fresh:
            key = (entry.survey, entry.month)
            if entry.kind == "assign":
                assignments |= {(entry.survey, group): entry.body["analyst"] for group in entry.body["groups"]}
            elif entry.kind in ("backtest", "study", "census"):
                evaluations.append(entry)
            else:
                if key not in changed:
                    known = self.months.get(key)
                    changed[key] = known.copy() if known else Month(*key, StoredFit(entry), entry.body["q"])
                changed[key].apply(entry)
        return Record(fresh[-1].seq, fresh[-1].hash, self.months | changed, assignments, tuple(evaluations))

    @property
    def surveys(self) -> list[str]:
        """In the order they were first loaded."""
        return list(dict.fromkeys(survey for survey, _ in self.months))

    def months_of(self, survey: str) -> list[Month]:
        return sorted((month for month in self.months.values() if month.survey == survey), key=lambda m: m.month)

    def month(self, survey: str, month: str) -> Month:
        if (survey, month) not in self.months:
            stored = ", ".join(known.month for known in self.months_of(survey)) or "none"
            raise InputError(f"The survey '{survey}' has no month {month}. Its months: {stored}.")
        return self.months[survey, month]

    def current_month(self, survey: str) -> Month:
        """The earliest open month, since later levels are chained from it; else the latest."""
        months = self.months_of(survey)
        return next((month for month in months if not month.signed), months[-1])

    def latest(self, kind: str, survey: str) -> Entry | None:
        return next((e for e in reversed(self.evaluations) if (e.kind, e.survey) == (kind, survey)), None)
