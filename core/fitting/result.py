"""A fitted table: the inputs, a row of results for each, and a summary of each group."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from core.fitting.candidate_effects import CandidateSummary
from core.fitting.domain_checks import UNSUPPORTED, fails_any
from core.fitting.joint_errors import JointErrors
from core.fitting.plan import FitPlan
from core.formatting import counted
from core.tables.identifiers import with_identifiers
from core.tables.inputs import INPUT_ROLES, population_of
from core.tables.outputs import RESULT, with_flags
from core.tables.periods import UNDATED

_MOST_NAMED = 3


class Parameter(BaseModel):
    """One of a fitted model's parameters, with its estimate and standard error; None where not finite."""

    parameter: str
    estimate: float | None
    se: float | None


class FailedCheck(BaseModel):
    """A check that a group's fit failed: its name in `checks.py`, and its message."""

    check: str
    said: str  # what is wrong, and its cure


class GroupSummary(FitPlan):
    """The plan by which one group of one period was fitted, and how well that went."""

    failure: str = ""  # why it could not be fitted
    engine: str = ""
    converged: bool = True
    rhat: float | None = None
    ess: float | None = None
    draws: int = 0
    divergences: int = 0
    robust_model: int | None = None
    parameters: tuple[Parameter, ...] = ()
    warnings: tuple[str, ...] = ()
    failed_checks: tuple[FailedCheck, ...] | None = None  # None where it was stored unchecked
    candidates: CandidateSummary | None = Field(default=None, exclude_if=lambda found: found is None)

    @property
    def healthy(self) -> bool:
        """Whether it was fitted, converged and failed no check."""
        return not self.trouble

    @property
    def trouble(self) -> str:
        """Why it blocks sign-off, as a phrase to follow the group's name; "" if it does not."""
        if self.failure:
            return "could not be fitted"
        if not self.converged:
            return "has a fit that did not converge"
        return f"has a fit that failed {counted(len(self.failed_checks), 'check')}" if self.failed_checks else ""

    @property
    def health(self) -> str:
        """A short label for how the fit went, such as "Good" or "Did not converge"."""
        if self.failure:
            return "Not fitted"
        if not self.converged:
            return "Did not converge"
        if self.failed_checks is None:
            return "Not checked"
        return f"Failed {counted(len(self.failed_checks), 'check')}" if self.failed_checks else "Good"

    @property
    def remarks(self) -> tuple[str, ...]:
        """The failure, the failed checks and the warnings, as sentences."""
        failure = (f"Not fitted: {self.failure}.",) if self.failure else ()
        return (*failure, *(f"Failed check: {check.said}" for check in self.failed_checks or ()), *self.warnings)

    @property
    def place(self) -> str:
        """Its period and group, for messages."""
        return ", ".join(filter(None, (self.period, self.group))) or "the table"


def remarks_of(groups: Iterable[GroupSummary]) -> list[str]:
    """Every group's remarks, with one that many groups share said once."""
    places: dict[str, list[str]] = {}
    for group in groups:
        for text in group.remarks:
            places.setdefault(text, []).append(group.place)
    return [
        f"{'; '.join(names[:3])}{f' and {len(names) - 3} more' if len(names) > 3 else ''}: {text}"
        for text, names in places.items()
    ]


def failed_domains(fits: Iterable["TableFit"]) -> list[str]:
    """A message on the domains that failed a check, with the reasons for the worst few; none if all passed."""
    parts = [fit.joined()[with_flags(fit.results)["flag_check"]] for fit in fits]
    if not any(map(len, parts)):
        return []
    failed = with_identifiers(pd.concat(parts, ignore_index=True))
    first = failed.iloc[np.argsort(~fails_any(failed, UNSUPPORTED).to_numpy(), kind="stable")[:_MOST_NAMED]]
    names = first["domain"] if set(failed["month"]) <= {"", UNDATED} else first["month"] + " " + first["domain"]
    said = (names + ": " + first["check_reason"]).tolist()
    more = [f"And {len(failed) - len(first):,} more."] if len(failed) > len(first) else []
    count = counted(len(failed), "domain failed a check, and is", "domains failed a check, and are")
    return [" ".join([f"{count} flagged.", *said, *more])]


@dataclass(frozen=True)
class TableFit:
    """A domain table with its results and the summaries of its groups."""

    inputs: pd.DataFrame  # the domain table
    results: pd.DataFrame  # row for row; apart, so that a covariate may bear any name
    groups: tuple[GroupSummary, ...]
    clusters: pd.DataFrame | None = None  # thinned draws for the violins: month, group, quantity, cluster, value
    errors: JointErrors | None = None  # None in a fit that was stored without them

    def joined(self) -> pd.DataFrame:
        """The results beside the inputs' standard columns, without the covariates."""
        return pd.concat([self.inputs[list(INPUT_ROLES)], population_of(self.inputs), self.results], axis=1)

    @property
    def table(self) -> pd.DataFrame:
        """The result as the command line writes it."""
        rows, health = with_flags(self.joined()), {(one.period, one.group): one.health for one in self.groups}
        rows["health"] = [health[key] for key in zip(rows["month"], rows["group"], strict=True)]
        return with_identifiers(rows.astype({"flagged": np.int64})[list(RESULT)])

    @property
    def warnings(self) -> list[str]:
        return remarks_of(self.groups) + failed_domains([self])

    def of_period(self, period: str) -> "TableFit":
        """The part of this fit that belongs to one period."""
        rows = (self.inputs["month"] == period).to_numpy()
        return TableFit(
            self.inputs[rows].reset_index(drop=True),
            self.results[rows].reset_index(drop=True),
            tuple(group for group in self.groups if group.period == period),
            None if self.clusters is None else self.clusters[self.clusters["month"] == period],
            self.errors and self.errors.of_period(period),
        )

    def with_groups_of(self, other: "TableFit") -> "TableFit":
        """This fit of one period, with each group that `other` holds taken from `other`."""
        replaced = {group.group for group in other.groups}
        rows = ~self.inputs["group"].isin(replaced).to_numpy()
        inputs = pd.concat([self.inputs[rows], other.inputs], ignore_index=True)
        results = pd.concat([self.results[rows], other.results], ignore_index=True)
        order = np.argsort(inputs["row"].to_numpy(), kind="stable")
        staying = [group for group in self.groups if group.group not in replaced]
        errors = self.errors and self.errors.of_groups([group.group for group in staying])
        return TableFit(
            inputs.iloc[order].reset_index(drop=True),
            results.iloc[order].reset_index(drop=True),
            tuple(sorted([*staying, *other.groups], key=lambda group: group.group)),
            errors=JointErrors.joined([errors, other.errors]),
        )
