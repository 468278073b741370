"""A period's controls as equations in its values: the part of the work that no decision changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from core.caching import Cache
from core.formatting import counted, number, some
from core.publishing.controls import Control, Controls
from core.tables.arrays import Floats, Ints, Mask
from core.tables.dimensions import BLANK, Dimension, distinct_dimensions
from core.tables.identifiers import identifiers
from core.totalling.aggregation import Aggregation
from core.totalling.controls.agreement import Agreement
from core.totalling.controls.matching import places
from core.totalling.controls.parents import Parents, parents_of
from core.totalling.covariance import scaled
from core.totalling.publication import Publication
from core.totalling.totals import direct_totals, why_no_totals

MOST_CONTROLS, MOST_CELLS = 5_000, 50_000_000  # the second is of controls times domains
_SAME = 1e-7  # of a control: less than this is floating-point error, or the rounding of a file's last digit
_SUBSETS, _RECENT = 4, 12  # kept at once
_NUMBERS = dict.fromkeys(("whole", "added", "goal", "se", "leeway"), float) | {"same_sample": bool, "is_level": bool}


class Equation(NamedTuple):
    """One control: members · (size × value) + added = whole × goal."""

    kind: Literal["stated", "direct", "parent"]
    by: str
    name: str
    whole: float
    added: float
    goal: float  # in the survey's measure. A parent's is its own value, so it is blank here
    se: float  # of a stated control; 0 if it is exact
    leeway: float  # a stated control's rounding, and otherwise the standard error of the goal
    same_sample: bool
    is_level: bool = False


@dataclass(frozen=True, eq=False)
class Subset:
    """The equations that are in use, when only some domains can move."""

    system: "ControlSystem"
    movable: Mask
    exact: Ints
    inexact: Ints
    agreement: Agreement  # of the exact ones

    @cached_property
    def solved(self) -> Ints:
        """Those that determine the rest."""
        return np.r_[self.exact[self.agreement.independent], self.inexact]

    @cached_property
    def weights(self) -> sparse.csr_array:
        return self.system.weights[self.solved]

    @cached_property
    def by_domain(self) -> sparse.csr_array:
        return sparse.csr_array(self.weights.T)

    @cached_property
    def shared_gram(self) -> Floats:
        """A Z Q⁻¹ Z′ A′, over the domains that can move."""
        weights = scaled(self.weights, self.movable.astype(float))
        return self.system.period.covariance.shared_across(weights, weights)


class ControlSystem:
    """The `equations` of a period's controls, with their `members`: the stated ones, the direct totals, the parents.

    `problems` says why they cannot be met whatever is decided. Only the fit and the starting levels of `period` count.
    """

    def __init__(self, period: Publication, controls: Controls) -> None:
        self.period, self.controls = period, controls
        self.size = np.ones(len(period.rows)) if period.measure.is_summed else period.size
        self.held = period.rows.index.isin(controls.held)
        self.problems: list[str] = []
        self.remarks: list[str] = []
        names = distinct_dimensions(one.name for one in (*period.aggregation.dimensions, *controls.dimensions))
        self._aggregation = period.aggregation_by(tuple(map(Dimension.named, names)))
        self.parents = parents_of(period, self.size)
        if (controls.stated or controls.direct_by) and (missing := why_no_totals(period)):
            self.problems.append(missing)
        found = [] if self.problems else [*self._stated(), *self._direct()]
        rows, equations = [row for row, _ in found], [equation for _, equation in found]
        self.members = sparse.vstack([self._aggregation.members[np.array(rows, int)], self.parents.members], "csr")
        every = [*equations, *self._of_parents(self.parents)]
        self.equations = pd.DataFrame(every, columns=list(Equation._fields)).astype(_NUMBERS)
        self.columns = {name: self.equations[name].to_numpy() for name in _NUMBERS}
        self.weights = sparse.csr_array(scaled(self.members, self.size) / self.columns["whole"][:, None])
        self.of_parents = np.arange(len(equations), len(self.equations))
        self.recent = Cache(_RECENT)  # what the latest decisions and previews made of it
        self._subsets = Cache(_SUBSETS)

    def subset(self, movable: Mask, in_use: Mask, gives_way: Mask) -> Subset:
        """Most decisions change none of these masks, so the answer is kept."""
        key = movable.tobytes(), in_use.tobytes(), gives_way.tobytes()
        return self._subsets(key, lambda: self._new_subset(movable, in_use, gives_way))

    def _new_subset(self, movable: Mask, in_use: Mask, gives_way: Mask) -> Subset:
        goal, se, leeway, whole = (self.columns[name] for name in ("goal", "se", "leeway", "whole"))
        members = scaled(self.members, movable.astype(float))
        exact, inexact = np.flatnonzero(in_use & (se == 0)), np.flatnonzero(in_use & (se > 0))
        rounding = np.where(np.arange(len(goal)) < len(self.controls.stated), leeway, 0)
        typical = np.where(np.isnan(goal), leeway, np.abs(goal)) + np.median(self._typical)
        leeway = whole * (np.where(gives_way, leeway, rounding) + _SAME * typical / 2)
        agreement = Agreement(members[exact], gives_way[exact], leeway[exact])
        return Subset(self, movable, exact, inexact[np.diff(members.indptr)[inexact] > 0], agreement)

    @cached_property
    def _typical(self) -> Floats:
        """The size of each domain's value, whatever is decided."""
        return np.abs(np.nan_to_num(self.period.rows["estimate"].fillna(self.period.rows["direct"]).to_numpy(float)))

    @cached_property
    def _places(self) -> dict[frozenset[tuple[str, str]], int]:
        """The row of each total in the aggregation, by its categories."""
        totals = self._aggregation.totals.drop(columns="by")
        named = (zip(totals.columns, row, strict=True) for row in totals.to_numpy(object).tolist())
        return {frozenset(pair for pair in pairs if pair[1]): row for row, pairs in enumerate(named)}

    def _stated(self) -> Iterator[tuple[int, Equation]]:
        period, members = self.period, self._aggregation.members
        wholes = np.ones(members.shape[0]) if period.measure.is_summed else members @ self.size
        births = members @ period.rows["births_deaths"].fillna(0).to_numpy()
        faults: dict[str, list[Control]] = {}
        for control in self.controls.stated:
            row = self._places.get(control.total)
            if fault := self._fault(control, row, wholes):
                faults.setdefault(fault, []).append(control)
                continue
            assert row is not None
            unit, added = (wholes[row], births[row]) if control.is_level else (1, 0)
            se = control.se if control.se > _SAME * abs(control.value) else 0
            figures = control.value / unit, se / unit, control.rounded_to / 2 / unit
            facts = control.same_sample, control.is_level
            yield row, Equation("stated", control.by, control.name, wholes[row], added, *figures, *facts)
        self.problems += [f"{named(controls)}: {fault}" for fault, controls in faults.items()]

    def _fault(self, control: Control, row: int | None, wholes: Floats) -> str:
        """Why a control can be met by no values, with the cure; "" if it can."""
        period, measure = self.period, self.period.measure
        if row is None:
            return "no domain of the period belongs to it. Withdraw it, or load the domains with that column in --by."
        if control.is_level and not measure.is_chained:
            return f"only ratios have a control_level, and these are {measure.wording.plural}. Head it 'control'."
        if not wholes[row] > 0:
            held = self._aggregation.members[[row]].indices
            lacking = self.names_of(held[~(self.size[held] > 0)])
            size = "starting level" if measure.is_chained else period.weighted_by
            return f"there is no {size} for {lacking}, so there is no total. Mend that first."
        if not (control.is_level or measure.lowest < control.value < measure.highest):
            above = control.value >= measure.highest
            side = f"below {number(measure.highest, digits=1)}" if above else f"above {measure.lowest:g}"
            return f"a control total of {measure.wording.plural} must be {side}. Check it and its unit."
        if measure.wording.if_summed and self._is_a_sum(control, row):
            return f"it is nearer to the sum of its domains than to their mean.{measure.wording.if_summed}"
        return ""

    def _is_a_sum(self, control: Control, row: int) -> bool:
        values = self._typical[self._aggregation.members[[row]].indices]
        return bool(abs(control.value - values.sum()) < abs(control.value - values.mean()))

    def _direct(self) -> Iterator[tuple[int, Equation]]:
        """The direct totals of the stated dimensions, except those that have an exact control already."""
        aggregation, measure = self._aggregation, self.period.measure
        if not self.controls.direct_by:
            return
        direct, se = direct_totals(self.period, aggregation.members)
        wholes = np.ones(len(direct)) if measure.is_summed else aggregation.members @ self.size
        usable = (direct > measure.lowest) & (direct < measure.highest) & (wholes > 0)
        stated = {self._places.get(control.total) for control in self.controls.stated if not control.se}
        names, se = aggregation.names.tolist(), np.where(se > 0, se, np.median(np.r_[se[se > 0], 1]))
        for dimension in map(Dimension.named, self.controls.direct_by):
            if lacking := [name for name in dimension.columns if (aggregation.categories[name] == BLANK).all()]:
                self.problems.append(
                    f"The direct totals by {dimension.name} cannot be met, since the period has no column "
                    f"'{lacking[0]}'. Load it again with that in --by, or do without those control totals."
                )
                continue
            rows = [row for row in _rows_of(aggregation, dimension) if row not in stated]
            if left_out := [names[row] for row in rows if not usable[row]]:
                self.remarks.append(
                    f"{counted(len(left_out), 'total has', 'totals have')} no direct estimate within the range, and "
                    f"so no control: {some(left_out)}."
                )
            for row in (row for row in rows if usable[row]):
                figures = wholes[row], 0, direct[row], 0, se[row]
                yield row, Equation("direct", dimension.name, names[row], *figures, same_sample=True)

    def _of_parents(self, parents: Parents) -> Iterator[Equation]:
        rows = self.period.rows.iloc[parents.rows]
        se = rows["se"].fillna(rows["direct_se"]).to_numpy(float)
        se = np.where(se > 0, se, np.median(np.r_[se[se > 0], 1]))
        names = identifiers(rows.index.to_series())
        for name, whole, added, leeway in zip(names, parents.whole, parents.added, se, strict=True):
            yield Equation("parent", "parent", name, whole, added, np.nan, 0, leeway, same_sample=True)

    def names_of(self, domains: Ints) -> str:
        """A few of these domains, as text."""
        return some(sorted(identifiers(self.period.rows.index[domains].to_series())))

    def in_words(self, equations: Ints) -> str:
        """Which controls these are, and where they were given."""
        stated, own = self.controls.stated, self.equations.iloc[equations]
        parts = [named([stated[place] for place in equations if place < len(stated)])]
        for kind, one, many in (("direct", "direct total of", "direct totals of"), ("parent", "parent", "parents")):
            if names := own["name"][own["kind"] == kind].tolist():
                parts.append(f"the {one if len(names) == 1 else many} {some(names, 3)}")
        return " and ".join(filter(None, parts))


def named(controls: list[Control]) -> str:
    """Some stated controls by name, and where they were given; "" if there are none."""
    return f"{some([f'‘{one.name}’' for one in controls], 3)} ({places(controls)})" if controls else ""


def _rows_of(aggregation: Aggregation, dimension: Dimension) -> list[int]:
    name = next(one.name for one in aggregation.dimensions if set(one.columns) == set(dimension.columns))
    return np.flatnonzero(aggregation.totals["by"] == name).tolist()
