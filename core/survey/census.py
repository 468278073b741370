"""What a census adds to direct estimates: the history forecast, benchmark levels, and domains without a sample."""

import numpy as np
import pandas as pd

from core.survey.design import SurveyDesign
from core.survey.sample import KEYS
from core.tables.arrays import Floats
from core.tables.periods import CalendarPeriod, shifted

HISTORY_YEARS = 5


def census_history(table: pd.DataFrame, census: pd.DataFrame | None, design: SurveyDesign) -> pd.DataFrame:
    """`history` and `history_variance` for each row: a forecast from the same period in the five previous years.

    From k years it is their mean, with variance s²(1 + 1/k), or their median, with s²(1 + π/2k) and s from the median
    absolute deviation.
    """
    past = pd.DataFrame(np.nan, table.index, range(1, HISTORY_YEARS + 1))
    if census is not None:
        values = census.assign(value=_forecast_quantity(census, design))
        for years in past.columns:
            earlier = {period: shifted(period, years=-years) for period in table["month"].unique()}
            past[years] = _look_up(values, "value", table["month"].map(earlier), table["domain"])
    known = past.count(axis=1)
    if design.history == "mean":
        centre, variance = past.mean(axis=1), past.var(axis=1) * (1 + 1 / known)
    else:
        centre = past.median(axis=1)
        # The median absolute deviation, scaled to a normal's; a median has π/2 times the variance of a mean.
        sd = 1.4826 * past.sub(centre, axis=0).abs().median(axis=1) * known / (known - 0.8)
        variance = (sd**2 * (1 + np.pi / 2 / known)).where(known > 1)
    return pd.DataFrame({"history": centre, "history_variance": variance})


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
        sources["census"] = pd.Series(_look_up(census, "true_level", cycle, table["domain"]), table.index)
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
    if design.statistic.times_level:
        return census["truth"] / census["true_level"].where(census["true_level"] > 0)
    before = census["month"].map({period: shifted(period, -1) for period in census["month"].unique()})
    previous = _look_up(census, "true_level", before, census["domain"])
    return census["truth"].fillna(census["true_level"] / np.where(previous > 0, previous, np.nan))


def _look_up(census: pd.DataFrame, name: str, period: pd.Series, domain: pd.Series) -> Floats:
    wanted = pd.DataFrame({"month": period.astype("str"), "domain": domain})
    return wanted.merge(census[[*KEYS, name]], how="left", on=KEYS)[name].to_numpy(float)
