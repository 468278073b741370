"""History: a forecast of each domain from a census's values for the same period of earlier years.

`past` always has a row for each domain and a column for each year back, the latest first. NaN is not known.
"""

import numpy as np
import pandas as pd

from core.survey.sample import KEYS
from core.tables.arrays import Floats
from core.tables.links import IDENTITY, LOG, Link
from core.tables.periods import overlap, shifted

HISTORY = ["history", "history_variance"]
PLAIN_YEARS, WEIGHTED_YEARS = 5, 7
_DECAY, _LEVEL_DECAY = 0.8, 0.3  # a year's weight over that of the next
_INFLATION = 1.3  # of the weighted variance of seven years, to that of a forecast
_FEWEST_DOMAINS = 3  # to tell a year's common move from a domain's own


def look_up(census: pd.DataFrame, values: pd.Series, period: pd.Series, domain: pd.Series) -> Floats:
    """The `values` of the census's rows for each pair of `period` and `domain`."""
    wanted = pd.DataFrame({"month": period.astype("str"), "domain": domain})
    return wanted.merge(census[KEYS].assign(value=values), how="left", on=KEYS)["value"].to_numpy(float)


def true_ratios(census: pd.DataFrame) -> pd.Series:
    """Each row's `truth`, or else its `true_level` over that of the period before."""
    before = census["month"].map({period: shifted(period, -1) for period in census["month"].unique()})
    previous = look_up(census, census["true_level"], before, census["domain"])
    return census["truth"].fillna(census["true_level"] / np.where(previous > 0, previous, np.nan))


def true_rates(census: pd.DataFrame) -> pd.Series:
    """Each row's count over its level."""
    return census["truth"] / census["true_level"].where(census["true_level"] > 0)


def earlier_years(table: pd.DataFrame, census: pd.DataFrame, values: pd.Series, years: int) -> pd.DataFrame:
    """The `past` of the table's rows, from the census's `values`."""
    past = pd.DataFrame(np.nan, table.index, range(1, years + 1))
    for back in past.columns:
        earlier = {period: shifted(period, years=-back) for period in table["month"].unique()}
        past[back] = look_up(census, values, table["month"].map(earlier), table["domain"])
    return past


def years_to_weight(table: pd.DataFrame, census: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """The `past` for `weighted_history`. Pooled years that overlap a row's own hold its truth, and are left out."""
    past = earlier_years(table, census, values, WEIGHTED_YEARS)
    for back in past.columns:
        overlapping = [period for period in table["month"].unique() if overlap(shifted(period, years=-back), period)]
        past.loc[table["month"].isin(overlapping), back] = np.nan
    return past


def mean_history(past: pd.DataFrame) -> pd.DataFrame:
    """The mean of k years, with the variance s²(1 + 1/k)."""
    return _history(past.mean(axis=1), past.var(axis=1) * (1 + 1 / past.count(axis=1)))


def median_history(past: pd.DataFrame) -> pd.DataFrame:
    """The median of k years, with the variance s²(1 + π/2k) and s from the median absolute deviation."""
    centre, known = past.median(axis=1), past.count(axis=1)
    # The median absolute deviation, scaled to a normal's; a median has π/2 times the variance of a mean.
    sd = 1.4826 * past.sub(centre, axis=0).abs().median(axis=1) * known / (known - 0.8)
    return _history(centre, (sd**2 * (1 + np.pi / 2 / known)).where(known > 1))


def weighted_history(table: pd.DataFrame, past: pd.DataFrame, link: Link | None) -> pd.DataFrame:
    """A weighted mean of the years, within each period and group of the table.

    Without a `link` the values are ratios. With one they are levels, such as rates or amounts, averaged on its scale.
    A group of one or two domains gets no variance, since taking out each year's median leaves too little of it.
    """
    parts = []
    for _, own in past.groupby([table["month"], table["group"]]):
        found = _of_ratios(own) if link is None else _of_levels(own, link)
        parts.append(found if found["history"].count() >= _FEWEST_DOMAINS else found.assign(history_variance=np.nan))
    return pd.concat(parts).reindex(table.index)


def _of_ratios(past: pd.DataFrame) -> pd.DataFrame:
    """Each year's median log ratio is taken out, and the median of those medians is added back.

    The variance is 1.3 times the weighted one. From n < 7 years it grows as (n + 1)/(n − 1) does; one year gives none.
    """
    logs = _well_known(past.where(past > 0).apply(np.log))
    if logs.empty:
        return _unknown(past.index)
    medians = logs.median()
    deviations = logs - medians
    weights = _weights(deviations, deviations.abs().mean(), _DECAY)
    centre = (weights * deviations).sum(axis=1, min_count=1)
    variance = (weights * deviations.sub(centre, axis=0) ** 2).sum(axis=1)
    years = logs.count(axis=1).where(lambda count: count > 1)
    few_years = (years + 1) / (years - 1) * (WEIGHTED_YEARS - 1) / (WEIGHTED_YEARS + 1)
    return _from_link(centre + medians.median(), _INFLATION * few_years * variance, LOG)


def _of_levels(past: pd.DataFrame, link: Link) -> pd.DataFrame:
    """Each year is first moved by its median gap to the later ones, so that the forecast is at the latest level.

    Levels drift, so old years fade faster, and the variance is the mean square of the steps from year to year.
    A year's s is its mean absolute deviation from each domain's median.
    """
    values = past.to_numpy().ravel()
    if np.array_equal(on_link := link.covariate(values), values, equal_nan=True):  # all zero, or out of its range
        link = IDENTITY
    linked = _well_known(pd.DataFrame(on_link.reshape(past.shape), *past.axes))
    if linked.empty:
        return _unknown(past.index)
    latest = linked.iloc[:, 0]
    for back in linked.columns[1:]:
        if len(gaps := (linked[back] - latest).dropna()):
            linked[back] -= gaps.median()
        latest = latest.fillna(linked[back])
    spread = linked.sub(linked.median(axis=1), axis=0).abs().mean()
    centre = (_weights(linked, spread, _LEVEL_DECAY) * linked).sum(axis=1, min_count=1)
    steps = linked - linked.ffill(axis=1).shift(axis=1)
    return _from_link(centre, (steps**2).mean(axis=1), link)


def _well_known(past: pd.DataFrame) -> pd.DataFrame:
    """The years that have enough of the group's domains."""
    enough = np.clip(past.notna().any(axis=1).sum(), 1, _FEWEST_DOMAINS)
    return past.loc[:, past.count() >= enough].copy()


def _weights(past: pd.DataFrame, spread: pd.Series, decay: float) -> pd.DataFrame:
    """Weights in proportion to decayᵏ / (sₖ + median s)² for year k, which sum to 1 over each row's known years."""
    typical = spread.median() or spread.mean() or 1
    weights = past.notna() * decay ** spread.index.to_numpy(float) / (1 + spread / typical) ** 2
    return weights.div(weights.sum(axis=1), axis=0)


def _from_link(centre: pd.Series, variance: pd.Series, link: Link) -> pd.DataFrame:
    """A forecast on the estimates' scale, with its variance by the delta method."""
    value = link.invert(centre)
    return _history(value, variance * link.slope(value) ** 2)


def _history(centre: pd.Series, variance: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"history": centre, "history_variance": variance})


def _unknown(index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(np.nan, index, HISTORY)
