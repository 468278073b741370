"""Checked reports to a domain table that is ready to fit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from core.errors import InputError
from core.intake.domains.table import DomainTable
from core.intake.formats.raw import listed
from core.intake.reports.covariates import POPULATION
from core.intake.reports.registers import Registers
from core.intake.reports.table import ReportTable
from core.intake.values.identifiers import unmatched_ids
from core.survey import SurveyDesign, direct_estimates
from core.survey.estimates import uncovered_share
from core.survey.sample import KEYS
from core.tables.inputs import DOMAIN_TABLE, NUMBER_COLUMNS, TEXT_COLUMNS, population_of

_MOST_TIMES = 10  # that a plausible forecast exceeds the typical estimate
_FEW_TIES = 4
_FROM_REGISTERS = ("parent", "births_deaths")  # of the columns that reports never give


@dataclass(frozen=True)
class EstimatedTable(DomainTable):
    """A domain table that was estimated from reports.

    What is written of it ends with the named covariates, `population`, and then the other columns of the domains.
    """

    population: pd.Series | None = None  # the sum of each domain's weights
    unasked: pd.DataFrame = field(default_factory=pd.DataFrame)  # covariates that nobody named; `frame` lacks them

    @property
    def as_written(self) -> pd.DataFrame:
        rows = super().as_written
        rows = rows.drop(columns=POPULATION, errors="ignore").assign(population=rows.get(POPULATION, self.population))
        return rows.join(self.unasked)

    @property
    def as_estimated(self) -> pd.DataFrame:
        rows = self.as_written
        covariates = [name for name in self.frame if name not in (*DOMAIN_TABLE, POPULATION)]
        joined = [name for name in _FROM_REGISTERS if (rows[name].notna() & (rows[name] != "")).any()]
        return pd.concat([super().as_estimated, rows[[*covariates, POPULATION, *joined, *self.unasked]]], axis=1)


def estimated_table(reports: ReportTable, design: SurveyDesign, census: pd.DataFrame | None = None) -> EstimatedTable:
    """The direct estimates of checked reports as a domain table, with warnings about its levels and history.

    Rows are numbered as they will be once the table is written with a header.
    """
    table = direct_estimates(reports.frame, design, census)
    warnings, inside = list(reports.warnings), reports.frame.loc[reports.frame["domain"] != "", ["month", "domain"]]
    if census is not None:
        warnings += _census_warnings(reports, design, table, census)
    if added := len(table) - len(inside.drop_duplicates()):
        warnings.append(f"{reports.source}: {added:,} rows were added for domains that have no reports in a period.")
    if design.smooth_variance:
        warnings.append(
            f"{reports.source}: the variance of a smoothed estimate takes its weights as fixed, and is often far too "
            "small. Publish no interval from it; the variance under the original weights is safer."
        )
    if design.statistic.is_quantile:
        warnings += _quantile_warnings(reports, design, table)
    frame, of_registers = _domain_table(table, reports), list[str]()
    sampled = table["level_source"] == "sample"
    if reports.registers:
        frame, sampled, of_registers = _with_registers(frame, table, reports.registers, design)
    if sampled.any():
        warnings.append(
            f"{reports.source}: {sampled.sum():,} of {len(frame):,} levels are weighted sums of the previous values, "
            "not benchmarks. Give benchmarks in a census file, or with --column level=NAME."
        )
    warnings += of_registers
    if POPULATION in reports.covariates:
        warnings.append(f"{reports.source}: population is the reports' own column, and not the sum of the weights.")
    elif (given := population_of(frame)).notna().any():
        frame = frame.drop(columns=[name for name in frame.select_dtypes("number") if name.casefold() == POPULATION])
        frame[POPULATION] = given.fillna(table[POPULATION])
        warnings.append(
            f"{reports.source}: population is the register's, and the sum of the weights only where that has none."
        )
    elif reports.wants_population:
        frame[POPULATION] = table[POPULATION]
    unasked = list(reports.unasked)
    more = {"effective_n": table.get("effective_n"), POPULATION: table[POPULATION], "unasked": frame[unasked]}
    return EstimatedTable(frame.drop(columns=unasked), reports.source, warnings, assumed=reports.assumed, **more)


def _domain_table(table: pd.DataFrame, reports: ReportTable) -> pd.DataFrame:
    """The estimates in the columns of a domain table, with covariates where a domain has reports."""
    frame = pd.DataFrame({"row": np.arange(2, len(table) + 2)})
    for name in TEXT_COLUMNS:
        frame[name] = pd.Series(table.get(name, ""), frame.index, dtype="str")
    for name in NUMBER_COLUMNS:
        frame[name] = pd.Series(table.get(name, np.nan), frame.index, dtype=float)
    if len(reports.covariates.columns):
        frame = frame.join(reports.covariates, on=KEYS)
        frame = frame.fillna(dict.fromkeys(reports.covariates.select_dtypes("str"), ""))
    return frame


def _with_registers(
    frame: pd.DataFrame, table: pd.DataFrame, registers: Registers, design: SurveyDesign
) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """The domain table joined with the registers, which of its levels are still the sample's, and warnings.

    A register's level comes before one that was estimated from the weights.
    """
    is_known = table["level_source"].isin(["reports", "census"])
    unreported = table.index[table[POPULATION].isna()]
    whole, warnings = registers.joined_to(frame.assign(level=frame["level"].where(is_known)), unreported)
    estimates = table.reindex(whole.index)
    sampled, weighted = (whole["level"].isna() & (estimates["level_source"] == name) for name in ("sample", "weights"))
    if weighted.any() and whole["level"].notna().any():
        warnings.append(
            f"{listed(whole['domain'][weighted].unique())}: the level is the sum of the weights, beside others that "
            "were given. If their units differ, add these domains to the register."
        )
    level = whole["level"].fillna(estimates["level"])
    uncovered = uncovered_share(estimates["covered"], level, design)
    return whole.assign(level=level, uncovered=uncovered, n=whole["n"].fillna(0)), sampled, warnings


def _quantile_warnings(reports: ReportTable, design: SurveyDesign, table: pd.DataFrame) -> list[str]:
    said, share = [], design.quantile_share
    if (unknown := table["direct"].notna() & table["variance"].isna()).any():
        said.append(
            f"{reports.source}: the {design.measure} has no variance in {listed(table.loc[unknown, 'domain'].unique())}"
            ", where too few reports lie beyond it, or too many are equal to it. The fitted model supplies one."
        )
    equal = table[[*KEYS, "direct"]].dropna().reset_index().merge(reports.frame[[*KEYS, "current"]], on=KEYS)
    ties = (equal["direct"] == equal["current"]).groupby(equal["index"]).sum().reindex(table.index)
    # Woodruff's interval reaches about this many reports to each side.
    if (tied := (ties > np.maximum(2 * np.sqrt(table["n"] * share * (1 - share)), _FEW_TIES)) & ~unknown).any():
        said.append(
            f"{reports.source}: many reports are equal to the {design.measure} in "
            f"{listed(table.loc[tied, 'domain'].unique())}, so its standard error there may be far too small. For "
            "values in bands, estimate the share below a band's limit instead."
        )
    return said


def _census_warnings(
    reports: ReportTable, design: SurveyDesign, table: pd.DataFrame, census: pd.DataFrame
) -> list[str]:
    source = reports.source
    said = unmatched_ids(reports.frame["domain"][reports.frame["domain"] != ""], census["domain"], source, "the census")
    if table["history"].isna().all() and not (table["level_source"] == "census").any():
        periods = listed(sorted(table["month"].unique())) if (table["month"] != "").any() else "undated reports"
        raise InputError(
            [
                f"{source}: the census has neither history nor levels for {periods}. Give one with the same domains in "
                "the five years before; date undated reports with --period.",
                *said,
            ]
        )
    typical, forecast = table["direct"].median(), table["history"].dropna()
    if not design.statistic.times_level and len(forecast) and forecast.median() > _MOST_TIMES * typical > 0:
        said.append(
            f"{source}: the history is about {forecast.median():.3g} and the estimates are about {typical:.3g}. "
            "If the census holds levels, map them as true_level, not truth."
        )
    if (lacking := table["history"].isna()).any():
        said.append(f"{source}: the census has no history for {listed(table.loc[lacking, 'domain'].unique())}.")
    return said
