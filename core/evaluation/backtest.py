"""Running candidate models over past months, and scoring them against the census."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions, fit_frame
from core.fitting.measuring import measure_of, prepared
from core.fitting.table import check_fittable
from core.intake import DomainTable, unmatched_ids
from core.parallel import Runner
from core.publishing.levels import chained_levels, continues_cycle
from core.tables.measures import AUTO, VALUE, Measure
from core.tables.periods import periods_between
from core.tables.words import counted, group_name

OVERALL = "Overall"
_SAME_SCALE = 10
_KEYS = ["month", "domain"]
_KEPT = ["estimate", "lower", "upper", "p_value", "robust_z", "robust_synthetic"]


@dataclass(frozen=True)
class Backtest:
    """`rows` has one row for each estimator, month and domain; the direct estimator comes first."""

    rows: pd.DataFrame
    measure: Measure
    warnings: tuple[str, ...] = ()

    @property
    def estimators(self) -> list[str]:
        return list(self.rows["estimator"].unique())

    @cached_property
    def scored(self) -> pd.DataFrame:
        """With errors, blank wherever any estimator lacks one, so that all are scored on the same domains."""
        rows = self.rows.sort_values("month", kind="stable")
        if self.measure.chains:
            rows = _chained(rows)
        else:
            rows = rows.assign(path=rows["estimate"], true_path=rows["truth"], monthly=rows["estimate"] - rows["truth"])
        rows = rows.assign(error=(rows["path"] - rows["true_path"]).abs(), monthly=rows["monthly"].abs())
        inside = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
        rows["covered"] = inside.astype(float).where(rows["truth"].notna() & rows["lower"].notna())
        for name in ("error", "monthly"):
            rows[name] = rows[name].mask(rows[name].isna().groupby([rows[key] for key in _KEYS]).transform("any"))
        return rows

    @cached_property
    def _cycle_ends(self) -> pd.DataFrame:
        known = self.scored[self.scored["error"].notna()]
        return known[known["month"] == known.groupby("cycle")["month"].transform("max")]

    @property
    def horizon(self) -> int:
        """The most months of a cycle that could be scored."""
        return int(self.scored[self.scored["error"].notna()].groupby("cycle")["month"].nunique().max())

    def after_cycle(self) -> pd.DataFrame:
        """Mean absolute deviation of the level in the cycle's last month, by group."""
        return self._by_group(self._cycle_ends, "error")

    def monthly(self) -> pd.DataFrame:
        """Mean absolute deviation of the monthly changes, or of the values where nothing is chained, by group."""
        return self._by_group(self.scored, "monthly")

    def by_month(self) -> pd.DataFrame:
        return self.scored.pivot_table("error", "month", "estimator").reindex(columns=self.estimators)

    def summary(self) -> pd.DataFrame:
        after, monthly = (table.iloc[-1][self.estimators] for table in (self.after_cycle(), self.monthly()))
        columns = {
            "mad": after,
            "mad_against_direct": after / after["direct"],
            "monthly_mad": monthly,
            "monthly_against_direct": monthly / monthly["direct"],
            "coverage": self.scored.groupby("estimator")["covered"].mean(),
        }
        return pd.DataFrame(columns).loc[self.estimators].rename_axis("estimator")

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"summary": self.summary(), "after-cycle": self.after_cycle(), "monthly": self.monthly()}
        return {name: table.reset_index() for name, table in (tables | {"by-month": self.by_month()}).items()}

    def titles(self) -> dict[str, str]:
        """Words for each of the tables."""
        level, change = self.measure.wording.path, self.measure.wording.steps
        return {
            "summary": "Each estimator against the direct one, and the coverage of its 95% intervals",
            "after-cycle": f"Mean absolute deviation of the {level} after {counted(self.horizon, 'month')}",
            "monthly": f"Mean absolute deviation of {change}",
            "by-month": f"Mean absolute deviation of the {level}, month by month",
        }

    @cached_property
    def domain_names(self) -> pd.Series:
        """Words for each domain, the direct estimator's worst first."""
        rows = self.scored[self.scored["estimator"] == "direct"].sort_values("error", ascending=False)
        rows = rows.drop_duplicates("domain").set_index("domain", drop=False)
        return (
            (rows["area"] + " · " + rows["group"] + " · " + rows["domain"])
            .str.replace(" ·  · ", " · ")
            .str.removeprefix(" · ")
        )

    def rows_of(self, estimator: str) -> pd.DataFrame:
        return self.rows[self.rows["estimator"] == estimator].reset_index(drop=True)

    def path_of(self, domain: str) -> pd.DataFrame:
        """One domain's level or value by month, under the census and each estimator."""
        rows = self.scored[self.scored["domain"] == domain]
        paths = rows.pivot(index="month", columns="estimator", values="path")[self.estimators]
        return pd.concat([rows.groupby("month")["true_path"].first().rename("census"), paths], axis=1)

    def _by_group(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        rows = rows[rows[name].notna()]
        table = rows.pivot_table(name, "group", "estimator").reindex(columns=self.estimators).rename(index=group_name)
        sizes = rows[rows["estimator"] == "direct"].groupby("group").size()
        overall = rows.groupby("estimator")[name].mean().reindex(self.estimators).to_frame(OVERALL).T
        table = pd.concat([table, overall]).rename_axis(index="group", columns=None)
        table.insert(0, "domains", [*sizes, sizes.sum()])
        return table


def run_backtest(
    frame: pd.DataFrame,
    source: str,
    census: pd.DataFrame,
    census_source: str,
    candidates: Sequence[FitOptions],
    measure: Measure,
    runner: Runner | None = None,
    *,
    inferred: bool = False,
) -> Backtest:
    """Where the measure is `inferred`, named models keep the estimates' own scale, as they do in a fit."""
    if len({options.spec.family.counts for options in candidates}) > 1:
        raise InputError("Models for counts cannot be scored beside models for continuous estimates. Choose one kind.")
    frame = prepared(frame.reset_index(drop=True), source, measure, candidates[0])
    base = with_truth(frame, census, measure)
    warnings = unmatched_ids(frame["domain"], census["domain"], source, census_source)
    lower, upper = measure.interval(frame["direct"], np.sqrt(frame["variance"]))
    direct = base.assign(estimator="direct", estimate=frame["direct"], lower=lower, upper=upper)
    if Backtest(direct, measure).scored["error"].isna().all():
        months = ", ".join(sorted(set(census["month"]))[:3]) or "none"
        cure = (
            "Give a census of the same months and identifiers. Ratios need it from their cycle's first month on, "
            "and a level column in the table to be scored against true levels."
        )
        problem = f"{census_source} cannot score any domain of {source} (its months: {months}…)."
        raise InputError([f"{problem} {cure}", *warnings])
    for options in candidates:
        check_fittable(frame, source, options)
    parts = [direct]
    for options in candidates:
        plain = inferred and not options.spec.family.takes_links
        fit = fit_frame(frame, source, options, runner, measure=VALUE if plain else measure)
        parts.append(pd.concat([base, fit.results[_KEPT]], axis=1).assign(estimator=options.model))
        troubled = [group.place for group in fit.groups if not group.healthy]
        if troubled:
            warnings.append(
                f"{options.model} failed or did not converge in {counted(len(troubled), 'fit')}, such as {troubled[0]}."
            )
    return Backtest(pd.concat(parts, ignore_index=True), measure, tuple(warnings))


def backtest_table(
    table: DomainTable,
    census: pd.DataFrame,
    census_source: str,
    candidates: Sequence[FitOptions],
    chosen: str,
    runner: Runner | None = None,
) -> Backtest:
    """A backtest of a file, whose measure is `chosen` or else inferred."""
    leading = max(candidates, key=lambda options: options.spec.family.takes_links)
    measure, assumed = measure_of(table.frame, chosen, leading, table.heading)
    inferred = chosen == AUTO and bool(table.frame["variance"].notna().any())
    found = run_backtest(
        table.frame, table.source, census, census_source, candidates, measure, runner, inferred=inferred
    )
    return replace(found, warnings=tuple(filter(None, (assumed, *found.warnings))))


def with_truth(frame: pd.DataFrame, census: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The domain table's rows with `cycle` and the census's values; ratios and levels are derived from each other."""
    known = census.reindex(columns=[*_KEYS, "truth", "true_level", "true_variance", "planted"])
    rows = frame[[*_KEYS, "group", "area", "direct", "level", "births_deaths"]].merge(known, how="left", on=_KEYS)
    rows = rows.assign(
        births_deaths=rows["births_deaths"].fillna(0), planted=pd.to_numeric(rows["planted"], errors="coerce")
    )
    rows["cycle"], rows["step"] = _cycles(frame, measure)
    if not measure.chains:
        # True levels stand in for true values, but not for ratios whose table merely lacks its `level`.
        on_scale = rows["true_level"].abs().mean() < _SAME_SCALE * rows["direct"].abs().mean()
        return rows.assign(truth=rows["truth"].fillna(rows["true_level"])) if on_scale else rows
    rows["level"] = _opening_levels(rows, known)
    ordered = rows.sort_values("month", kind="stable")
    if rows["true_level"].isna().all():
        ordered["true_level"] = chained_levels(ordered, "truth", ["cycle"])
    ordered["true_previous"] = _previous(ordered, "true_level", ["cycle", "domain"])
    ordered["truth"] = ordered["truth"].fillna(
        (ordered["true_level"] - ordered["births_deaths"]) / ordered["true_previous"]
    )
    return ordered.sort_index()


def _opening_levels(rows: pd.DataFrame, census: pd.DataFrame) -> pd.Series:
    """The census's level just before each cycle's first month here, since the table may begin after its benchmark."""
    level, by_month = rows["level"], census.set_index(_KEYS)["true_level"]
    for cycle, first in rows.groupby("cycle")["month"].min().items():
        for month in census["month"].unique():
            if periods_between(month, first) == 1:
                level = rows["domain"].map(by_month[month]).where(rows["cycle"] == cycle).fillna(level)
    return level


def _cycles(frame: pd.DataFrame, measure: Measure) -> tuple[pd.Series, pd.Series]:
    """Each row's cycle, and how many months into it the row is."""
    cycle: dict[str, int] = {}
    step: dict[str, int] = {}
    before: tuple[pd.DataFrame, str] | None = None
    for month, rows in frame.groupby("month"):
        apart = None if before is None else periods_between(before[1], str(month))
        if before is not None and apart and (not measure.chains or continues_cycle(rows, str(month), *before)):
            cycle[month], step[month] = cycle[before[1]], step[before[1]] + apart
        else:
            cycle[month], step[month] = len(cycle), 0
        before = rows, str(month)
    return frame["month"].map(cycle), frame["month"].map(step)


def _previous(rows: pd.DataFrame, level: str, series: list[str]) -> pd.Series:
    before = rows.groupby(series)[[level, "step"]].shift()
    return before[level].where(before["step"] == rows["step"] - 1).where(rows["step"] > 0, rows["level"])


def _chained(rows: pd.DataFrame) -> pd.DataFrame:
    series = ["estimator", "cycle", "domain"]
    rows = rows.assign(path=chained_levels(rows, "estimate", ["estimator", "cycle"]), true_path=rows["true_level"])
    change = rows["path"] - _previous(rows, "path", series)
    return rows.assign(monthly=change - (rows["true_level"] - rows["true_previous"]))
