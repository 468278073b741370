"""What a census adds to direct estimates: the history forecast, benchmark levels, and domains without a sample."""

import numpy as np
import pandas as pd

from core.survey.design import SurveyDesign
from core.survey.history import (
    HISTORY,
    PLAIN_YEARS,
    earlier_years,
    look_up,
    mean_history,
    median_history,
    true_rates,
    true_ratios,
    weighted_history,
    years_to_weight,
)
from core.survey.sample import KEYS
from core.tables.links import IDENTITY
from core.tables.periods import CalendarPeriod, shifted


def census_history(table: pd.DataFrame, census: pd.DataFrame | None, design: SurveyDesign) -> pd.DataFrame:
    """`history` and `history_variance` for each row, by the design's method."""
    if census is None:
        return pd.DataFrame(np.nan, table.index, HISTORY)
    statistic, values = design.statistic, _forecast_quantity(census, design)
    if design.history == "weighted":
        link = statistic.measure.model_link if statistic.measure else IDENTITY
        return weighted_history(table, years_to_weight(table, census, values), None if statistic.is_chained else link)
    past = earlier_years(table, census, values, PLAIN_YEARS)
    return mean_history(past) if design.history == "mean" else median_history(past)


def opening_levels(
    table: pd.DataFrame, census: pd.DataFrame | None, design: SurveyDesign
) -> tuple[pd.Series, pd.Series]:
    """Each row's level, and the name of its source. For a ratio it is the level at the start of the cycle.

    The first source above zero is taken: the reports, the census, and then Σ w·previous for a ratio or Σ w for a mean.
    """
    periods = sorted(table["month"].unique())
    benchmark = {period: _benchmark_period(period, periods[0], design) for period in periods}
    if not design.statistic.is_chained:
        benchmark = {period: period for period in periods}
    cycle = table["month"].map(benchmark)
    sources = {"reports": table["level"]}
    if census is not None:
        sources["census"] = pd.Series(look_up(census, census["true_level"], cycle, table["domain"]), table.index)
    if design.statistic.is_chained:
        sources["sample"] = table["weighted_previous"].groupby([cycle, table["domain"]]).transform("first")
    if design.statistic.divisor == "weight":  # so that a group's average is the sample's overall mean
        sources["weights"] = table["usable_weight"]
    level, source = pd.Series(np.nan, table.index), pd.Series("", table.index, dtype="str")
    for name, values in sources.items():
        fills = level.isna() & (values > 0)
        level, source = level.mask(fills, values), source.mask(fills, name)
    return level, source


def unsampled_domains(table: pd.DataFrame, census: pd.DataFrame | None) -> pd.DataFrame:
    """Rows for the domains that have no report in a period, but were in the reports or census in the year up to it."""
    known = table[[*KEYS, "group"]]
    if census is not None:
        known = pd.concat([known, census[KEYS].assign(group=census.get("group", ""))])
    reported = table.drop_duplicates("domain", keep="last").set_index("domain").reindex(columns=["group", "area"])
    parts = []
    for period, rows in table.groupby("month"):
        recent = known[known["month"].between(shifted(str(period), years=-1), str(period)) | (known["month"] == period)]
        missing = recent[~recent["domain"].isin(rows["domain"])].sort_values("month")
        groups = missing.drop_duplicates("domain", keep="last").set_index("domain")["group"]
        labels = reported.reindex(groups.index).fillna({"group": groups})
        parts.append(labels[labels["group"].isin(rows["group"])].reset_index().assign(month=period))
    return pd.concat(parts)


def _benchmark_period(period: str, first: str, design: SurveyDesign) -> str:
    """The period whose census level opens the yearly cycle that `period` is in, or "?" if the periods are not dated."""
    place, start = CalendarPeriod.of(period), CalendarPeriod.of(first)
    if not place or not start:
        return "?"
    index, per_year = place.number // place.step, place.per_year
    opening = start.number // start.step
    if design.benchmark_month is not None:
        opening = -(-design.benchmark_month * per_year // 12)
    return shifted(period, -1 - (index - opening) % per_year)


def _forecast_quantity(census: pd.DataFrame, design: SurveyDesign) -> pd.Series:
    """The census value that history forecasts: the ratio for a ratio, the rate for a count, or else the value."""
    if not design.statistic.matched:
        return census["truth"].fillna(census["true_level"])
    return true_rates(census) if design.statistic.times_level else true_ratios(census)
