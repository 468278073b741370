"""The step before the groups' own fits: candidate covariates, and the random effects that rows share."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name

import numpy as np
import pandas as pd

from core.errors import FitError
from core.fitting.candidate_columns import CandidateTable, candidate_table
from core.fitting.candidate_effects import CandidateUse
from core.fitting.category_effects import categories_with_effects
from core.fitting.design import group_design
from core.fitting.joint_errors import JointErrors
from core.fitting.options import SCREEN_OPTIONS, FitOptions
from core.fitting.plan import FitPlan, PlannedFit, without_rejected
from core.formatting import counted, group_name, some
from core.models.linked import relative_variances
from core.models.types import Borrowed, Dependence, GroupData
from core.parallel import Runner, derive_seed
from core.tables.arrays import Ints
from core.tables.geography import Layer
from core.tables.measures import MEASURES
from core.tables.periods import periods_between

_log = logging.getLogger(__name__)
_QUICK_BELOW = 3_000  # rows, over all tasks
Blocks = dict[tuple[str, str], GroupData]  # by period and group


@dataclass(frozen=True)
class SharingTask:
    """All that a worker needs to fit one period's shared random effects."""

    plan: FitPlan  # of any of the groups that it serves
    rows: pd.DataFrame  # with rejected direct estimates blanked, sorted by period, group and domain
    neighbours: Layer | None
    threads: int


@dataclass(frozen=True)
class SharedEffects:
    """The shared random effects that one period's groups borrow, or why they could not be fitted."""

    borrowed: dict[str, Borrowed] = field(default_factory=dict)  # by group, for its rows that have all covariates
    remarks: tuple[str, ...] = ()
    failure: str = ""
    errors: JointErrors | None = None  # that the groups share
    candidates: dict[str, CandidateUse] = field(default_factory=dict)  # by group

    def for_group(self, group: str) -> "SharedEffects":
        """What one group's task needs: its own part."""
        borrowed = {name: own for name, own in self.borrowed.items() if name == group}
        candidates = {name: own for name, own in self.candidates.items() if name == group}
        return replace(self, borrowed=borrowed, errors=None, candidates=candidates)


def shared_effects_by_plan(planned: Sequence[PlannedFit], runner: Runner) -> list[SharedEffects]:
    """The shared random effects of each planned fit. Groups that share any are fitted in one task."""
    keys = [(one.plan.period, one.plan.source_periods, None if one.plan.beside else one.plan.group) for one in planned]
    keyed = list(zip(keys, planned, strict=True))
    first = {key: one for key, one in reversed(keyed) if one.source_periods and one.plan.source_periods}
    if not first:
        return [SharedEffects()] * len(planned)
    threads = runner.threads_per_task(len(first))
    tasks = [SharingTask(one.plan, _model_rows(one), one.neighbours, threads) for one in first.values()]
    options = tasks[0].plan.options
    quick = options.by_default_engine and sum(len(task.rows) for task in tasks) < _QUICK_BELOW
    results = runner.map(fit_shared_effects, tasks, f"Borrowing from {options.borrows_from}", quick=quick)
    found = dict(zip(first, results, strict=True))
    nothing = SharedEffects()
    return [found.get(key, nothing) for key in keys]


def _model_rows(one: PlannedFit) -> pd.DataFrame:
    """A fit's own rows and all that it borrows from, in one table, with rejected direct estimates blanked."""
    parts = [(one.source_periods[named.period], named.without) for named in one.plan.source_periods]
    parts += [] if one.plan.beside else [(one.rows, one.plan.without)]
    tables = [without_rejected(rows, rows["domain"].isin(rejected).to_numpy()) for rows, rejected in parts]
    rows = pd.concat(table.reindex(columns=one.rows.columns) for table in tables)
    factors = {name: rows[name].fillna("") for name in one.plan.options.for_table(rows).factor}
    return rows.assign(**factors).sort_values(["month", "group", "domain"]).reset_index(drop=True)


def fit_shared_effects(task: SharingTask) -> SharedEffects:
    """Fit the shared random effects to all of the task's rows, and return those of the plan's own period."""
    plan, blocks, used, unusable = task.plan, Blocks(), [], []
    for (period, group), rows in task.rows.groupby(["month", "group"]):
        try:
            blocks[period, group], complete = _group_data(rows, plan)
            used.append(rows[complete])
        except FitError:  # in the plan's own period, the group's fit will say why
            unusable += [f"{group_name(group)} in {period}"] if period != plan.period else []
    remarks = [f"Nothing is borrowed from {some(unusable)}, which this model cannot fit."] if unusable else []
    if not any(period == plan.period for period, _ in blocks):
        return SharedEffects(remarks=tuple(remarks))
    rows, table = pd.concat(used, ignore_index=True), None
    if plan.options.candidates:
        blocks, table = _with_candidates(blocks, rows, plan)
        remarks += table.remarks
    dependence = dependence_of(rows, task.neighbours, plan.options)
    isolated = ~np.isin(dependence.area, dependence.pairs) & (rows["month"] == plan.period)
    if task.neighbours and (alone := int(isolated.sum())):
        remarks.append(f"{counted(alone, 'domain has', 'domains have')} no neighbour to borrow from.")
    sampling = plan.options.sampling(derive_seed(plan.options.seed, plan.period), threads=task.threads)
    try:
        estimator = resolve_name(plan.options.spec.family.shared_estimator)
        found, shared = estimator(list(blocks.values()), dependence, sampling)
    except (FitError, ArithmeticError, ValueError, RuntimeError) as error:
        _log.debug("The shared effects of %s failed", plan.period, exc_info=True)
        failure = f"borrowing broke down ({error}). Check the inputs, or fit without {plan.options.borrows_from}"
        return SharedEffects(failure=failure)
    borrowed = {group: own for (period, group), own in zip(blocks, found, strict=False) if period == plan.period}
    errors = shared and JointErrors.of(shared, rows, plan.period, _system_name(plan))
    uses = {
        group: CandidateUse.of(table, values, own.candidates)
        for group, own in borrowed.items()
        if table and table.forms and own.candidates and (values := blocks[plan.period, group].candidates) is not None
    }
    return SharedEffects(borrowed, tuple(remarks), errors=errors, candidates=uses)


def _with_candidates(blocks: Blocks, rows: pd.DataFrame, plan: FitPlan) -> tuple[Blocks, CandidateTable]:
    """The blocks with their candidates, and the table of those of the plan's own period. `rows` are the blocks'."""
    found, tables = {}, {}
    for period, own in rows.groupby("month"):
        tables[period] = table = candidate_table(own.reset_index(drop=True), plan.options, plan.link)
        for group, places in own.groupby("group").indices.items():
            found[period, group] = replace(blocks[period, group], candidates=table.values[places])
    return {key: found[key] for key in blocks}, tables[plan.period]


def _system_name(plan: FitPlan) -> str:
    """A name for all that decides the shared effects. Groups that are refitted apart from the same rows share it."""
    screens = set(SCREEN_OPTIONS)
    decisive = plan.source_periods, plan.neighbours, plan.beside or plan.group, plan.options.model_dump(exclude=screens)
    return hashlib.sha256(repr(decisive).encode()).hexdigest()[:16]


def _group_data(rows: pd.DataFrame, plan: FitPlan) -> tuple[GroupData, np.ndarray]:
    """The arrays of one period and group, and which rows they cover. Raises FitError if they cannot be fitted."""
    measure, direct = MEASURES[plan.scale], rows["direct"]
    if ((direct < measure.lowest) | (direct > measure.highest)).any():
        raise FitError("it was stored as another measure")
    design = group_design(rows, plan.options, plan.link)
    relative_variances(design.data)  # it refuses a group of zeros
    return design.data, design.complete


def dependence_of(rows: pd.DataFrame, neighbours: Layer | None, options: FitOptions) -> Dependence:
    """Which rows are neighbours, share a category, or are of one domain. `rows` count from 0, the earliest first."""
    area, domains = pd.factorize(rows["domain"])
    labels = rows["month"].unique()
    time = rows["month"].map({label: periods_between(labels[0], label) or 0 for label in labels}).to_numpy(float)
    # A survey that is held every fifth year has no gaps, so time is counted in its shortest step.
    step = np.diff(np.unique(time)).min() if len(labels) > 1 else 1
    pairs = np.empty((0, 2), np.int64) if neighbours is None else _neighbour_pairs(rows, domains, neighbours)
    return Dependence(area.astype(np.int64), pairs, time / step, categories_with_effects(rows, options))


def _neighbour_pairs(rows: pd.DataFrame, domains: pd.Index, neighbours: Layer) -> Ints:
    """The pairs of neighbouring domains, (pairs, 2), as positions in `domains`.

    Groups that divide the map are joined at their borders. Those that repeat an area, as sexes do, stay apart.
    """
    placed = rows.assign(key=neighbours.keys_of(rows), area=domains.get_indexer(rows["domain"]))
    repeated = placed.groupby(["month", "key"])["area"].transform("size") > 1
    layered = placed["group"].isin(placed["group"][repeated & (placed["key"] != "")])
    placed = placed.assign(layer=np.where(layered, pd.factorize(placed["group"])[0], -1))
    ends = placed.drop_duplicates("area", keep="last")[["key", "area", "layer"]]
    one, other = (ends.rename(columns={"key": side}) for side in ("one", "other"))
    joined = neighbours.table.merge(one).merge(other, on=["other", "layer"])
    return np.unique(np.sort(joined[["area_x", "area_y"]].to_numpy(np.int64), axis=1), axis=0)
