"""The state of a workspace, worked out from the trail and from nothing else."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from core.errors import InputError, Refused
from core.publishing.policy import Policy
from core.record import entries as kinds
from core.record.period import Period
from core.record.trail import BodyType, Entry
from core.tables.measures import Measure
from core.tables.periods import kind_of


@dataclass(frozen=True)
class Record:
    """The state of a workspace just after the entry `seq`."""

    seq: int = 0
    hash: str = ""
    all_periods: dict[tuple[str, str], Period] = field(default_factory=dict)  # withdrawn ones too
    assignments: dict[tuple[str, str], str] = field(default_factory=dict)  # (survey, group) -> analyst
    evaluations: tuple[Entry[Any], ...] = ()  # backtests, studies, and the census files that are not withdrawn
    survey_entries: tuple[Entry[Any], ...] = ()  # all that belong to no one period
    # By survey, where a supervisor has stated them.
    policies: dict[str, Policy] = field(default_factory=dict)
    settings: dict[str, kinds.SurveySettings] = field(default_factory=dict)
    confirmed: frozenset[tuple[str, str]] = frozenset()  # surveys, each with the name of a measure

    def after(self, entries: Iterable[Entry[Any]]) -> "Record":
        """The record with those of `entries` applied that it has not seen. This one is not changed."""
        fresh = [entry for entry in entries if entry.seq > self.seq]
        if not fresh:
            return self
        periods, copied = dict(self.all_periods), set()
        assignments, evaluations = dict(self.assignments), list(self.evaluations)
        policies, settings, confirmed = dict(self.policies), dict(self.settings), self.confirmed

        def apply(key: tuple[str, str], entry: Entry[Any]) -> None:
            if key not in copied:
                periods[key] = periods[key].copy() if key in periods else Period.opened_by(entry)
                copied.add(key)
            periods[key].apply(entry)

        def apply_to_open_periods(entry: Entry[Any]) -> None:
            for key, period in list(periods.items()):
                if period.survey == entry.survey and not period.signed:
                    apply(key, entry)

        for entry in fresh:
            match entry.body:
                case kinds.Assigned(groups=groups, analyst=analyst):
                    assignments |= {(entry.survey, group): analyst for group in groups}
                case kinds.Backtested() | kinds.Studied() | kinds.CensusLoaded():
                    evaluations.append(entry)
                case kinds.CensusWithdrawn(undoes=undoes):
                    evaluations = [stored for stored in evaluations if stored.seq != undoes]
                case kinds.PolicyChanged():
                    policies[entry.survey] = entry.body.policy
                    apply_to_open_periods(entry)
                case kinds.SettingsChanged():
                    settings[entry.survey] = entry.body.settings
                    apply_to_open_periods(entry)
                case kinds.MeasureConfirmed(measure=measure):
                    confirmed |= {(entry.survey, measure.name)}
                case kinds.Withdrawn():
                    apply((entry.survey, entry.period), entry)
                    if all(period.withdrawal for period in periods.values() if period.survey == entry.survey):
                        confirmed = frozenset(pair for pair in confirmed if pair[0] != entry.survey)  # it starts anew
                case _:
                    apply((entry.survey, entry.period), entry)
        last, others = fresh[-1], (*self.survey_entries, *(entry for entry in fresh if not entry.period))
        return Record(
            last.seq, last.hash, periods, assignments, tuple(evaluations), others, policies, settings, confirmed
        )

    @cached_property
    def periods(self) -> dict[tuple[str, str], Period]:
        """The periods that are not withdrawn, by survey and label."""
        return {key: period for key, period in self.all_periods.items() if not period.withdrawal}

    @property
    def withdrawn(self) -> list[Period]:
        return [period for _, period in sorted(self.all_periods.items()) if period.withdrawal]

    @property
    def surveys(self) -> list[str]:
        """The names of the surveys, in the order they were first loaded."""
        return list(dict.fromkeys(survey for survey, _ in self.periods))

    def periods_of(self, survey: str) -> list[Period]:
        """A survey's periods that are not withdrawn, sorted by label."""
        return sorted((period for period in self.periods.values() if period.survey == survey), key=lambda p: p.label)

    def trail_of(self, survey: str) -> list[Entry[Any]]:
        """Every entry of a survey, in order: those of its periods, withdrawn or not, and those between them."""
        trails = [self.survey_entries, *(period.trail for period in self.all_periods.values())]
        found = {entry.seq: entry for trail in trails for entry in trail if entry.survey == survey}
        return [found[seq] for seq in sorted(found)]

    def of_survey_at(self, entry: Entry[Any]) -> "Record":
        """The record of an entry's survey alone, as it was just after that entry."""
        return Record().after(earlier for earlier in self.trail_of(entry.survey) if earlier.seq <= entry.seq)

    def periods_before(self, period: Period) -> list[Period]:
        """The survey's earlier periods of the same kind: an annual average is no part of a monthly series."""
        earlier = [other for other in self.periods_of(period.survey) if other.label < period.label]
        return [other for other in earlier if kind_of(other.label) == kind_of(period.label)]

    def other_readings(self, period: Period) -> tuple[Measure, ...]:
        """The other measures that fit a period's file, until its survey has confirmed or released the assumed one."""
        if not (others := period.fit.body.other_measures) or (period.survey, period.measure.name) in self.confirmed:
            return ()
        released = (one.fit_of(release) for one in self.periods_of(period.survey) for release in one.releases)
        return () if any(fit.body.measure == period.measure for fit in released) else others

    def any_period(self, survey: str, label: str) -> Period:
        """A period, even a withdrawn one. Raises InputError if there is none."""
        if (survey, label) not in self.all_periods:
            stored = ", ".join(known.label for known in self.periods_of(survey)) or "none"
            raise InputError(f"The survey '{survey}' has no period {label}. Its periods: {stored}.")
        return self.all_periods[survey, label]

    def period(self, survey: str, label: str) -> Period:
        """A period that is not withdrawn. Raises InputError if there is none, and Refused if it is withdrawn."""
        found = self.any_period(survey, label)
        if gone := found.withdrawal:
            raise Refused(
                f"{gone.actor.name} withdrew {label} of '{survey}' at {gone.when}: {gone.body.reason.rstrip('.')}. "
                "Load it again, or reinstate it on Survey or with `withdraw --undo`."
            )
        return found

    def current_period(self, survey: str) -> Period:
        """The earliest open period, since later levels are chained from it; else the latest."""
        periods = self.periods_of(survey)
        return next((period for period in periods if not period.signed), periods[-1])

    def evaluations_of(self, kind: type[BodyType], *surveys: str) -> list[Entry[BodyType]]:
        """The surveys' backtests, studies or census files, as `kind` says, the earliest first."""
        return [entry for entry in self.evaluations if isinstance(entry.body, kind) and entry.survey in surveys]

    def censuses_of(self, survey: str) -> list[tuple[Entry[kinds.CensusLoaded], Entry[kinds.CensusWithdrawn] | None]]:
        """Every census file that a survey has had, the earliest first, each with its withdrawal if it has one."""
        own = [entry for entry in self.survey_entries if entry.survey == survey]
        withdrawals = {entry.body.undoes: entry for entry in own if isinstance(entry.body, kinds.CensusWithdrawn)}
        return [(entry, withdrawals.get(entry.seq)) for entry in own if isinstance(entry.body, kinds.CensusLoaded)]

    def latest(self, kind: type[BodyType], survey: str) -> Entry[BodyType] | None:
        """A survey's latest backtest, study or census file, as `kind` says."""
        return next(reversed(self.evaluations_of(kind, survey)), None)
