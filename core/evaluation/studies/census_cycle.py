"""From a census series to one estimation cycle with known truth, and a simulated survey of it."""

import numpy as np
import pandas as pd

from core.errors import InputError

CYCLE_MONTHS = 12
_HISTORY_YEARS = 5
FEWEST_DOMAINS = 4
# Assumed where the series does not say: sizes like those of a monthly survey of employers.
_MEDIAN_RESPONDENTS = 30
_RESPONDENT_VARIANCE = 0.004  # of one respondent's monthly ratio
_LOG_VARIANCE_SD = 0.7  # between domains with equally many respondents
_MOST_DF = 30  # of a variance from replicates
_T6_VARIANCE = 1.5


def census_cycle(census: pd.DataFrame) -> pd.DataFrame:
    """A row for each month of the cycle and domain: group, opening, level, truth (the ratio), history, n, variance.

    A ratio is `truth` where the series has it, so that a break in its levels is not taken for growth. With a `history`
    column the cycle is the first twelve ratios. Without, it is the last twelve, and history is the mean ratio of the
    same month in up to five earlier years. Domains with a gap are left out. `variance` is NaN where none is given.
    """
    census = _checked(census)
    months = pd.period_range(census["month"].min(), census["month"].max(), freq="M", name="month")

    def by_month(column: str) -> pd.DataFrame:
        return census.pivot(index="month", columns="domain", values=column).reindex(months)

    level = by_month("level")
    ratio = by_month("truth").fillna(level / level.shift())
    known = ratio.dropna(how="all").index
    if known.empty:
        raise InputError("The census series has no domain with levels in two months running. Give a longer series.")
    if census["history"].notna().any():
        cycle, history = months[months >= known[0]][:CYCLE_MONTHS], by_month("history")
    elif len(known) >= 2 * CYCLE_MONTHS:
        earlier = [ratio.shift(CYCLE_MONTHS * years) for years in range(1, _HISTORY_YEARS + 1)]
        cycle, history = months[months <= known[-1]][-CYCLE_MONTHS:], pd.concat(earlier).groupby("month").mean()
    else:
        raise InputError(
            f"The census series has {len(known)} monthly changes and no history. Add a 'history' column with each "
            f"month's forecast ratio, or give at least {2 * CYCLE_MONTHS} changes so that it can be built."
        )
    opening = level.loc[cycle[0]] / ratio.loc[cycle[0]]
    chained = opening * ratio.loc[cycle].cumprod()
    columns = {"level": chained, "truth": ratio, "history": history} | {n: by_month(n) for n in ("n", "variance")}
    frame = pd.DataFrame({name: wide.loc[cycle].stack() for name, wide in columns.items()}).reset_index()
    frame["group"] = frame["domain"].map(census.groupby("domain")["group"].first())
    frame["opening"] = frame["domain"].map(opening)
    frame = _complete(frame)
    assumed = _MEDIAN_RESPONDENTS * np.sqrt(frame["opening"] / frame["opening"].median())
    return frame.assign(month=frame["month"].astype(str), n=frame["n"].fillna(assumed.round()).clip(lower=2))


def simulate_survey(cycle: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The cycle with `direct`, which has t₆ noise of variance `true_variance`, and its unbiased estimate `v`."""
    domain, names = pd.factorize(cycle["domain"], sort=True)
    factor = rng.lognormal(-(_LOG_VARIANCE_SD**2) / 2, _LOG_VARIANCE_SD, len(names))[domain]
    variance = cycle["variance"].fillna(_RESPONDENT_VARIANCE * factor / cycle["n"])
    df = np.minimum(cycle["n"] - 1, _MOST_DF)
    return cycle.assign(
        true_variance=variance,
        direct=cycle["truth"] + np.sqrt(variance / _T6_VARIANCE) * rng.standard_t(6, len(cycle)),
        v=variance * rng.chisquare(df) / df,
    )


def _checked(census: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("month", "domain", "level") if name not in census]:
        raise InputError(
            f"The census series has no column '{name}'. It needs month, domain and level, a row for each month and "
            "domain."
            for name in missing
        )
    if census.empty:
        raise InputError("The census series has no rows.")
    month = pd.to_datetime(census["month"].astype(str), format="ISO8601", errors="coerce")
    if month.isna().any():
        raise InputError(f"'{census['month'][month.isna()].iloc[0]}' is not a month. Write months as 2017-09.")
    if census["domain"].isna().any():
        raise InputError("Some rows of the census series have no domain. Name them or remove them.")
    frame = pd.DataFrame({"month": month.dt.to_period("M"), "domain": census["domain"].astype(str)})
    frame["group"] = census["group"].fillna("").astype(str) if "group" in census else ""
    for name in ("level", "truth", "history", "n", "variance"):
        given = census[name] if name in census else pd.Series(np.nan, census.index)
        frame[name] = pd.to_numeric(given, errors="coerce").astype(float)
        least = frame[name] >= 0 if name == "n" else frame[name] > 0
        _refuse(frame, given.notna() & ~(least & np.isfinite(frame[name])), f"'{name}' is not a positive number")
    _refuse(frame, frame.duplicated(["month", "domain"]), "there is more than one row")
    _refuse(frame, frame["group"] != frame.groupby("domain")["group"].transform("first"), "the group changes")
    return frame


def _complete(cycle: pd.DataFrame) -> pd.DataFrame:
    """The cycle without the domains that have a gap, and without the groups that are then too small."""
    gaps = cycle.loc[cycle[["level", "history"]].isna().any(axis=1), "domain"]
    retained = cycle[~cycle["domain"].isin(gaps)]
    retained = retained[retained.groupby("group")["domain"].transform("nunique") >= FEWEST_DOMAINS]
    if retained.empty:
        raise InputError(
            f"No group of the census series has {FEWEST_DOMAINS} domains with a level and a history in every month "
            f"from {cycle['month'].min()} to {cycle['month'].max()}. Fill the gaps, or merge groups."
        )
    return retained.reset_index(drop=True)


def _refuse(frame: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
    if wrong.any():
        first = frame[wrong].iloc[0]
        raise InputError(
            f"For domain '{first['domain']}' in {first['month']}, {problem} ({wrong.sum()} such rows in all). "
            "Correct the census series, or leave such domains out."
        )
