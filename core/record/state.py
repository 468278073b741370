"""The state of every month, worked out from the trail and from nothing else."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from core.errors import InputError
from core.fitting import FitOptions, GroupSummary
from core.record import Entry
from core.record import entries as kinds
from core.record.bodies import FitBody
from core.record.trail import Said
from core.tables.measures import Measure
from core.tables.policy import Policy, Rule


@dataclass(frozen=True)
class Decision:
    entry: Entry[kinds.Decided]
    replaced: "Decision | None" = None  # what an undo goes back to

    @property
    def body(self) -> kinds.Decided:
        return self.entry.body


@dataclass(frozen=True)
class StoredFit:
    """A production fit or a candidate. Its tables are read through the office."""

    entry: Entry[FitBody]

    @property
    def body(self) -> FitBody:
        return self.entry.body

    @property
    def seq(self) -> int:
        return self.entry.seq

    @cached_property
    def groups(self) -> dict[str, GroupSummary]:
        return {summary.group: summary for summary in self.body.groups}

    @cached_property
    def usual_options(self) -> FitOptions:
        """Those of most groups; a supervisor may have adopted others for some."""
        return Counter(group.options for group in self.groups.values()).most_common(1)[0][0]


@dataclass
class Month:
    """Treat as read-only: the record copies a month before it applies new entries."""

    survey: str
    month: str
    fit: StoredFit
    q: float
    seq: int = 0  # the last entry that bears on what is published
    trail: list[Entry[Any]] = field(default_factory=list)
    decisions: dict[str, Decision] = field(default_factory=dict)
    lapsed: dict[str, Decision] = field(default_factory=dict)  # decided on an earlier fit, and to decide again
    touched: dict[str, int] = field(default_factory=dict)  # the last decision or undo on each domain
    acknowledged: set[str] = field(default_factory=set)
    benchmarks: dict[str, float | None] = field(default_factory=dict)  # by group: a total, or None to add up
    candidates: list[StoredFit] = field(default_factory=list)
    releases: list[Entry[kinds.Signed]] = field(default_factory=list)
    signed: bool = False
    stated_policy: Policy | None = None  # None in a month that was stored before policies were
    carried: frozenset[int] = frozenset()  # the decisions from before the fit that hold under it

    def copy(self) -> "Month":
        containers = {name: value.copy() for name, value in vars(self).items() if isinstance(value, list | dict | set)}
        return replace(self, **containers)  # type: ignore[arg-type]

    @property
    def measure(self) -> Measure:
        return self.fit.body.measure

    @property
    def unit(self) -> str:
        return self.fit.body.publish.unit

    @property
    def policy(self) -> Policy:
        return self.stated_policy or Policy(rule=Rule(by="respondents", threshold=self.fit.body.publish.direct_from))

    @property
    def fits(self) -> list[StoredFit]:
        """Every production fit that it has had, the latest first."""
        return [StoredFit(entry) for entry in reversed(self.trail) if isinstance(entry.body, kinds.Fitted)]

    @property
    def state(self) -> str:
        if self.signed:
            return "Signed" if len(self.releases) == 1 else f"Signed, revision {len(self.releases)}"
        return f"Reopened for revision {len(self.releases) + 1}" if self.releases else "Open"

    def as_of(self, seq: int) -> "Month":
        """The month as it was just after an entry."""
        earlier = Record().after(entry for entry in self.trail if entry.seq <= seq)
        return earlier.month(self.survey, self.month)

    def apply(self, entry: Entry[Any]) -> None:
        self.trail.append(entry)
        if isinstance(entry.body, kinds.Tried):
            self.candidates.append(StoredFit(entry))
            return
        self.seq = entry.seq
        match entry.body:
            case kinds.Fitted():
                self._refit(entry)
            case kinds.Decided(domain=domain):
                self.decisions[domain] = Decision(entry, self.decisions.get(domain))
                self.touched[domain] = entry.seq
            case kinds.Undone(domain=domain):
                if earlier := self.decisions.pop(domain).replaced:
                    (self.decisions if self._holds(earlier) else self.lapsed)[domain] = earlier
                self.touched[domain] = entry.seq
            case kinds.CutOffChanged(q=q):
                self.q = q
            case kinds.PolicyChanged(policy=policy):
                self.stated_policy = policy
            case kinds.Acknowledged(group=group):
                self.acknowledged.add(group)
            case kinds.Benchmarked(group=group, total=total):
                self.benchmarks[group] = total
            case kinds.Unbenchmarked(group=group):
                del self.benchmarks[group]
            case kinds.Signed():
                self.releases.append(entry)
                self.signed = True
            case kinds.Reopened():
                self.signed = False

    def _holds(self, decision: Decision) -> bool:
        return decision.entry.seq > self.fit.seq or decision.entry.seq in self.carried

    def _refit(self, entry: Entry[kinds.Fitted]) -> None:
        self.fit, self.q, self.carried = StoredFit(entry), entry.body.q, frozenset(entry.body.carried)
        known = self.lapsed | self.decisions
        self.decisions = {domain: made for domain, made in known.items() if self._holds(made)}
        self.lapsed = {domain: made for domain, made in known.items() if domain not in self.decisions}
        self.acknowledged, self.stated_policy = set(entry.body.acknowledged), entry.body.policy


@dataclass(frozen=True)
class Record:
    """One moment of a workspace."""

    seq: int = 0
    hash: str = ""
    months: dict[tuple[str, str], Month] = field(default_factory=dict)
    assignments: dict[tuple[str, str], str] = field(default_factory=dict)  # (survey, group) -> analyst
    evaluations: tuple[Entry[Any], ...] = ()  # backtests, studies and census files
    policies: dict[str, Policy] = field(default_factory=dict)  # by survey, where a supervisor has set one

    def after(self, entries: Iterable[Entry[Any]]) -> "Record":
        fresh = [entry for entry in entries if entry.seq > self.seq]
        if not fresh:
            return self
        changed: dict[tuple[str, str], Month] = {}
        assignments, evaluations = dict(self.assignments), list(self.evaluations)
        policies = dict(self.policies)

        def apply(key: tuple[str, str], entry: Entry[Any]) -> None:
            if key not in changed:
                known = self.months.get(key)
                changed[key] = known.copy() if known else Month(*key, StoredFit(entry), entry.body.q)
            changed[key].apply(entry)

        for entry in fresh:
            if isinstance(entry.body, kinds.Assigned):
                assignments |= {(entry.survey, group): entry.body.analyst for group in entry.body.groups}
            elif isinstance(entry.body, kinds.Backtested | kinds.Studied | kinds.CensusLoaded):
                evaluations.append(entry)
            elif isinstance(entry.body, kinds.PolicyChanged):
                policies[entry.survey] = entry.body.policy
                for key, month in (self.months | changed).items():
                    if month.survey == entry.survey and not month.signed:
                        apply(key, entry)
            else:
                apply((entry.survey, entry.month), entry)
        return Record(fresh[-1].seq, fresh[-1].hash, self.months | changed, assignments, tuple(evaluations), policies)

    @property
    def surveys(self) -> list[str]:
        """In the order they were first loaded."""
        return list(dict.fromkeys(survey for survey, _ in self.months))

    def months_of(self, survey: str) -> list[Month]:
        return sorted((month for month in self.months.values() if month.survey == survey), key=lambda m: m.month)

    def months_before(self, month: Month) -> list[Month]:
        return [other for other in self.months_of(month.survey) if other.month < month.month]

    def month(self, survey: str, month: str) -> Month:
        if (survey, month) not in self.months:
            stored = ", ".join(known.month for known in self.months_of(survey)) or "none"
            raise InputError(f"The survey '{survey}' has no month {month}. Its months: {stored}.")
        return self.months[survey, month]

    def current_month(self, survey: str) -> Month:
        """The earliest open month, since later levels are chained from it; else the latest."""
        months = self.months_of(survey)
        return next((month for month in months if not month.signed), months[-1])

    def evaluations_of(self, kind: type[Said], *surveys: str) -> list[Entry[Said]]:
        return [entry for entry in self.evaluations if isinstance(entry.body, kind) and entry.survey in surveys]

    def latest(self, kind: type[Said], survey: str) -> Entry[Said] | None:
        return next(reversed(self.evaluations_of(kind, survey)), None)
