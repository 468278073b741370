"""The state of a workspace, worked out from the trail and from nothing else."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from core.errors import InputError, Refused
from core.record import Entry
from core.record import entries as kinds
from core.record.month import Month
from core.record.trail import Said
from core.tables.periods import kind_of
from core.tables.policy import Policy


@dataclass(frozen=True)
class Record:
    """One moment of a workspace."""

    seq: int = 0
    hash: str = ""
    all_months: dict[tuple[str, str], Month] = field(default_factory=dict)  # withdrawn ones too
    assignments: dict[tuple[str, str], str] = field(default_factory=dict)  # (survey, group) -> analyst
    evaluations: tuple[Entry[Any], ...] = ()  # backtests, studies and census files
    # By survey, where a supervisor has stated them.
    policies: dict[str, Policy] = field(default_factory=dict)
    settings: dict[str, kinds.SurveySettings] = field(default_factory=dict)

    def after(self, entries: Iterable[Entry[Any]]) -> "Record":
        fresh = [entry for entry in entries if entry.seq > self.seq]
        if not fresh:
            return self
        months, copied = dict(self.all_months), set()
        assignments, evaluations = dict(self.assignments), list(self.evaluations)
        policies, settings = dict(self.policies), dict(self.settings)

        def apply(key: tuple[str, str], entry: Entry[Any]) -> None:
            if key not in copied:
                months[key] = months[key].copy() if key in months else Month.opened_by(entry)
                copied.add(key)
            months[key].apply(entry)

        def apply_to_open_months(entry: Entry[Any]) -> None:
            for key, month in list(months.items()):
                if month.survey == entry.survey and not month.signed:
                    apply(key, entry)

        for entry in fresh:
            match entry.body:
                case kinds.Assigned(groups=groups, analyst=analyst):
                    assignments |= {(entry.survey, group): analyst for group in groups}
                case kinds.Backtested() | kinds.Studied() | kinds.CensusLoaded():
                    evaluations.append(entry)
                case kinds.PolicyChanged():
                    policies[entry.survey] = entry.body.policy
                    apply_to_open_months(entry)
                case kinds.SettingsChanged():
                    settings[entry.survey] = entry.body.settings
                    apply_to_open_months(entry)
                case _:
                    apply((entry.survey, entry.month), entry)
        return Record(fresh[-1].seq, fresh[-1].hash, months, assignments, tuple(evaluations), policies, settings)

    @cached_property
    def months(self) -> dict[tuple[str, str], Month]:
        return {key: month for key, month in self.all_months.items() if not month.withdrawal}

    @property
    def withdrawn(self) -> list[Month]:
        return [month for _, month in sorted(self.all_months.items()) if month.withdrawal]

    @property
    def surveys(self) -> list[str]:
        """In the order they were first loaded."""
        return list(dict.fromkeys(survey for survey, _ in self.months))

    def months_of(self, survey: str) -> list[Month]:
        return sorted((month for month in self.months.values() if month.survey == survey), key=lambda m: m.month)

    def months_before(self, month: Month) -> list[Month]:
        """Of its own kind: an annual average that was stored among months is no part of their series."""
        kind = kind_of(month.month)
        return [
            other
            for other in self.months_of(month.survey)
            if other.month < month.month and kind_of(other.month) == kind
        ]

    def any_month(self, survey: str, month: str) -> Month:
        if (survey, month) not in self.all_months:
            stored = ", ".join(known.month for known in self.months_of(survey)) or "none"
            raise InputError(f"The survey '{survey}' has no month {month}. Its months: {stored}.")
        return self.all_months[survey, month]

    def month(self, survey: str, month: str) -> Month:
        found = self.any_month(survey, month)
        if gone := found.withdrawal:
            raise Refused(
                f"{gone.actor.name} withdrew {month} of '{survey}' at {gone.when}: {gone.body.reason.rstrip('.')}. "
                "Load it again, or reinstate it on Data or with `withdraw --undo`."
            )
        return found

    def current_month(self, survey: str) -> Month:
        """The earliest open month, since later levels are chained from it; else the latest."""
        months = self.months_of(survey)
        return next((month for month in months if not month.signed), months[-1])

    def evaluations_of(self, kind: type[Said], *surveys: str) -> list[Entry[Said]]:
        return [entry for entry in self.evaluations if isinstance(entry.body, kind) and entry.survey in surveys]

    def latest(self, kind: type[Said], survey: str) -> Entry[Said] | None:
        return next(reversed(self.evaluations_of(kind, survey)), None)
