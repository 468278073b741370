"""Each domain's chance to exceed a threshold, and its rank with limits."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from core.models.linked import moments_of
from core.tables.arrays import Floats
from core.tables.choices import MODEL
from core.tables.identifiers import recur_in_groups
from core.tables.measures import Z95
from core.totalling.covariance import blocks_of
from core.totalling.over_time import catching_up_se
from core.totalling.publication import Publication

_DRAWS = 2000
_WIDEST = 1.5  # sd on a link's scale, beyond which a mean says little of the median
_EDGE = 1e-9  # how far inside its range a value is held, as a share of the greatest, so that it has a link


class _TwoPiece(NamedTuple):
    """A distribution for each true value, on the link's scale: two half-normals that reach to its 95% limits."""

    median: Floats
    sd_below: Floats
    sd_above: Floats


def _on_link_scale(period: Publication) -> _TwoPiece:
    measure, link, published = period.measure, period.measure.model_link, period.published
    se = np.hypot(period.error_sd(np.arange(len(period.rows))) * period.policy.factor, catching_up_se(period))
    lower, upper = measure.interval(published.value, se)
    as_fitted = (
        (published.source == MODEL.name) & (se == period.rows["se"].to_numpy()) & (published.control_factor == 1)
    )
    lower, upper = np.where(as_fitted, period.rows[["lower", "upper"]].to_numpy(float).T, [lower, upper])
    edge = _EDGE * np.abs(np.nan_to_num(upper)).max()

    def linked(values: Floats) -> Floats:
        return link.apply(np.clip(values, measure.lowest + edge, measure.highest - edge))

    centre, low, high = map(linked, (published.value, lower, upper))
    # A model's estimate is a mean, which lies off the middle of a skewed distribution.
    offset = linked(moments_of(link, centre, np.minimum((high - low) / (2 * Z95), _WIDEST) ** 2)[0]) - centre
    median = np.clip(centre - np.where(as_fitted, offset, 0), low, high)
    return _TwoPiece(median, (median - low) / Z95, (high - median) / Z95)


def exceedance(period: Publication, threshold: float) -> Floats:
    """The probability that each domain's true value is above the threshold."""
    measure, (median, below, above) = period.measure, _on_link_scale(period)
    if not measure.lowest < threshold < measure.highest:
        return np.where(np.isnan(median), np.nan, float(threshold <= measure.lowest))
    gap = median - measure.model_link.apply(threshold)
    return ndtr(gap / np.maximum(np.where(gap > 0, below, above), 1e-100))


def ranks(period: Publication) -> pd.DataFrame:
    """Each domain's `rank` by its value, with 1 for the largest, and 95% limits of its true rank.

    The limits come from joint draws of all domains. Domains that recur in several groups are ranked within each, and
    the table's own totals are not ranked.
    """
    rows, (median, below, above) = period.rows, _on_link_scale(period)
    among = rows["group"] if recur_in_groups(rows.index.to_series()) else pd.Series("", rows.index)
    ranked = period.aggregation.counted & np.isfinite(median + below + above)
    rank = pd.Series(period.published.value, rows.index).where(ranked).groupby(among).rank("min", ascending=False)
    by_name = np.argsort(rows.index.to_numpy(str))
    sets = [by_name[(ranked & (among == name).to_numpy())[by_name]] for name in among[ranked].unique()]
    drawn, rng = np.zeros((len(rows), _DRAWS), np.int32), np.random.default_rng(0)
    for block in blocks_of(np.arange(_DRAWS), len(rows)):
        normal = _correlated_normals(period, len(block), rng, by_name)
        values = median[:, None] + np.where(normal < 0, below[:, None], above[:, None]) * normal
        for own in sets:
            drawn[own[np.argsort(-values[own], axis=0)], block] = np.arange(1, len(own) + 1)[:, None]
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=1, method="inverted_cdf")
    limits = {"rank": rank, "rank_lower": np.minimum(lower, rank), "rank_upper": np.maximum(upper, rank)}
    return pd.DataFrame(limits).astype("Int64")


def _correlated_normals(period: Publication, count: int, rng: np.random.Generator, order: np.ndarray) -> Floats:
    """Standard normal draws with the errors' correlation, (domain, draw). Direct and own values are independent.

    `order` gives each domain the same draws whatever the order of the rows.
    """
    own = np.empty((len(order), count))
    own[order] = rng.standard_normal(own.shape)
    modelled = (period.errors.of_model > 0)[:, None]
    np.divide(period.covariance.draws(own, rng), period.rows[["se"]].to_numpy(float), out=own, where=modelled)
    if not (period.adjustment and period.adjustment.gain):
        return own
    errors = period.adjustment.gain.of_draws(np.nan_to_num(period.errors.se)[:, None] * own, rng)
    return errors / np.maximum(np.sqrt((errors**2).mean(axis=1, keepdims=True)), 1e-300)
