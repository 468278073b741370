"""The errors that a count model's estimates share, within a period and with the periods before it."""

import numpy as np
from scipy import sparse

from core.models.counts.layout import Layout
from core.models.counts.shared_sample import SharedSample
from core.models.shared_error import SharedError, common_factors
from core.tables.arrays import Floats, Ints


def shared_errors(layout: Layout, theta: Floats, se: Floats, overlap: SharedSample | None) -> tuple[SharedError, ...]:
    """For each period, the shared error of its estimates, with the loadings of earlier periods' rows on it.

    `theta` is shaped (draw, row). `se` and the result include the error that the posterior leaves out, in `overlap`.
    """
    centred = (theta - theta.mean(axis=0)) / np.sqrt(len(theta) - 1)
    return tuple(_of_period(layout, period, centred, se, overlap) for period in np.unique(layout.data.period))


def _of_period(layout: Layout, period: int, centred: Floats, se: Floats, overlap: SharedSample | None) -> SharedError:
    periods, hierarchy = layout.data.period, layout.hierarchy
    leaves, parents = (np.flatnonzero((periods == period) & kind) for kind in (hierarchy.tier == 0, hierarchy.tier > 0))
    regression = np.column_stack([np.ones(len(leaves)), layout.data.x.values[leaves]]) / se[leaves, None]
    sums = np.column_stack([np.ones(len(leaves)), hierarchy.below[parents][:, leaves].T.toarray(), regression])
    with_sums = centred.T @ (centred[:, leaves] @ sums)
    if overlap is not None:
        with_sums[leaves] += overlap.covariance_times(leaves, sums)
    own, mixing = common_factors(with_sums[leaves], se[leaves] ** 2, sums)
    loadings = np.where((periods < period)[:, None], with_sums @ mixing, 0)
    loadings[leaves] = own
    lasting = sparse.csr_array((len(periods), 0))
    if layout.data.domain is not None:  # a domain's own error then lasts too, so it needs a latent value
        rows, places = _rows_of_same_domains(layout, leaves)
        covariance = (centred[:, rows] * centred[:, leaves[places]]).sum(axis=0)
        # Each domain's own covariance is in `with_sums` too, and does not belong to the common factors.
        through_sums, earlier = (sums @ mixing)[places], (periods[rows] < period)[:, None]
        remaining = np.maximum(1 - (through_sums * own[places]).sum(axis=1), 0.1)
        independent = (covariance - (loadings[rows] * own[places]).sum(axis=1)) / remaining
        loadings[rows] -= earlier * independent[:, None] * through_sums
        sd = np.sqrt(np.maximum(se[leaves] ** 2 - (own**2).sum(axis=1), 1e-4 * se[leaves] ** 2))[places]
        values = np.where(earlier[:, 0], independent / sd, sd)
        lasting = sparse.csr_array((values, (rows, places)), shape=(len(periods), len(leaves)))
    of_leaves = sparse.hstack([sparse.csr_array(loadings * (hierarchy.tier == 0)[:, None]), lasting], format="csr")
    return SharedError.of(of_leaves + hierarchy.below @ of_leaves)


def _rows_of_same_domains(layout: Layout, leaves: Ints) -> tuple[Ints, Ints]:
    """The leaves, up to the period of `leaves`, that have the domain of one of those; and its place among them."""
    data = layout.data
    assert data.domain is not None
    place = np.full(data.domain.max() + 1, -1)
    place[data.domain[leaves]] = np.arange(len(leaves))
    until = (data.period <= data.period[leaves[0]]) & (layout.hierarchy.tier == 0)
    rows = np.flatnonzero(until & (place[data.domain] >= 0))
    return rows, place[data.domain[rows]]
