"""The errors of figures that span periods: chained levels, and changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.publishing.policy import DOMAIN_CHANGES
from core.tables.arrays import Floats, Ints
from core.tables.periods import periods_between, shifted
from core.totalling.covariance import blocks_of, scaled
from core.totalling.publication import Publication

_LEAST_LEFT = 0.01  # of the variance that independent periods would give
_FIXED = 0.01  # of a level's variance: with less left, a control has as good as fixed it


class Part(NamedTuple):
    """One period's part in the errors of some figures: `weights`, (figure, domain), times its values' errors."""

    period: Publication
    weights: sparse.csr_array


def variance_of(parts: Sequence[Part]) -> Floats:
    """The variance of each figure that is a sum of these parts, the latest period first."""
    independent = sum(part.period.variance(part.weights) for part in parts)
    between = sum(covariance_with_earlier(part, parts[place + 1 :]) for place, part in enumerate(parts))
    return np.maximum(independent + 2 * between, _LEAST_LEFT * independent)


def covariance_with_earlier(part: Part, earlier: Sequence[Part]) -> Floats:
    """The covariance of a part with the sum of earlier ones: through a fit over time, and through shared samples."""
    period, found = part.period, np.zeros(part.weights.shape[0])
    earlier = [other for other in earlier if _is_correlated(period, other.period)]
    if earlier and any(one.period.adjustment for one in (part, *earlier)):
        part, *earlier = _before_controls([part, *earlier])
    learned_from = [
        (then.label, then.rows.index, scaled(their_weights, then.errors.of_model + then.errors.of_sample))
        for then, their_weights in earlier
        if then.label in period.window
    ]
    if learned_from:
        found += period.covariance.with_earlier(scaled(part.weights, period.errors.of_model), learned_from)
    for other in earlier:
        if correlation := period.policy.correlation_at(periods_between(other.period.label, period.label) or 0):
            found += correlation * _through_samples(part, other)
    return found


def _is_correlated(period: Publication, earlier: Publication) -> bool:
    lag = periods_between(earlier.label, period.label) or 0
    return earlier.label in period.window or bool(period.policy.correlation_at(lag))


def _before_controls(parts: list[Part]) -> list[Part]:
    """Parts whose weights are of the errors before the controls, and which have the same covariances with the first.

    That would take every domain's weight for each single domain. So its covariance shrinks as the more shrunken of its
    two variances does, which is exact where all domains are correlated alike over time.
    """
    adjustment = parts[0].period.adjustment
    is_total = np.diff((parts[0].weights @ adjustment.from_below if adjustment else parts[0].weights).indptr) > 1
    shares, found = [np.minimum(_share_left(part), 1) for part in parts], []
    for place, ((period, weights), share) in enumerate(zip(parts, shares, strict=True)):
        of_domains = _rows_scaled(weights, ~is_total * (np.minimum(shares[0], share) if place else 1.0))
        picks = sparse.eye_array(len(is_total), format="csr")[is_total & (share > 0)]
        of_totals = period.adjustment.on_errors(picks @ weights) if period.adjustment else picks @ weights
        found.append(Part(period, sparse.csr_array(of_domains + picks.T @ of_totals)))
    return found


def _share_left(part: Part) -> Floats:
    """The share of each figure's variance that its period's controls leave."""
    if part.period.adjustment is None:
        return np.ones(part.weights.shape[0])
    before = part.period.unadjusted_variance(part.weights)
    return np.divide(part.period.variance(part.weights), before, out=np.ones(len(before)), where=before > 0)


def _rows_scaled(weights: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(factors) @ weights)


def _since_last_control(parts: list[Part]) -> list[Part]:
    """The parts of levels, without those from before a period in which a control total fixed the level."""
    found, remains = [], np.ones(parts[0].weights.shape[0] if parts else 0)
    for period, weights in parts:
        found.append(Part(period, weights if remains.all() else _rows_scaled(weights, remains)))
        totals = np.flatnonzero((np.diff(weights.indptr) > 1) & (remains > 0))
        if period.adjustment and period.adjustment.fixes_levels and len(totals):
            remains[totals] = _share_left(Part(period, weights[totals])) > _FIXED
    return found


def _through_samples(later: Part, earlier: Part) -> Floats:
    """The covariance of two parts if each domain's sampling errors in the two periods were one.

    A model estimate moves with the direct ones by V D⁻¹. For a single domain only its own sample is counted.
    """
    carry, step = later.period.carry, later.period.before
    while step is not None and step.label != earlier.period.label:
        carry, step = carry @ step.carry, step.before
    own_now, own_then = (scaled(part.weights, _own_sampling_error(part.period)) for part in (later, earlier))
    found = (own_now @ carry).multiply(own_then).sum(axis=1)
    for rows in blocks_of(np.flatnonzero(np.diff(later.weights.indptr) > 1), carry.shape[0]):
        found[rows] = ((_sampling_errors(later, rows) @ carry) * _sampling_errors(earlier, rows)).sum(axis=1)
    return found


def _own_sampling_error(period: Publication) -> Floats:
    """How far each published value moves with one standard deviation of its own sampling error."""
    errors, model_variance = period.errors, period.rows["se"].to_numpy(float) ** 2
    moves = np.nan_to_num(errors.of_model * model_variance / errors.sampling_sd) + errors.of_sample * errors.sampling_sd
    return np.nan_to_num(moves) * period.rows["direct"].notna().to_numpy()


def _sampling_errors(part: Part, rows: Ints) -> Floats:
    """How far each figure moves with one standard deviation of each domain's sampling error: (figure, domain)."""
    period, weights = part.period, part.weights[rows]
    errors = period.errors
    through_model = period.covariance.times(scaled(weights, errors.of_model)) / errors.sampling_sd
    moves = np.nan_to_num(through_model) + scaled(weights, errors.of_sample * errors.sampling_sd).toarray()
    return np.nan_to_num(moves) * period.rows["direct"].notna().to_numpy()


@dataclass(frozen=True)
class StartingErrors:
    """The errors that a period's starting levels have from the ratios since their benchmarks, which have none."""

    parts: list[Part]  # the latest first; a figure is a domain's starting level

    @classmethod
    def of(cls, period: Publication) -> "StartingErrors":
        """A level moves with an earlier ratio by the level that this multiplied, times the growth since."""
        parts, later, since, start = [], period, period.benchmark_periods, period.previous
        growth, chained = sparse.eye_array(len(start), format="csr"), np.isfinite(start)
        while (chained := chained & (since < shifted(later.label, -1))).any() and (earlier := later.before):
            carry = sparse.csr_array(sparse.diags_array(chained * 1.0) @ later.carry)
            start, through = _start_before(earlier, carry, start), growth @ carry
            parts.append(Part(earlier, scaled(through, start)))
            growth, passed = scaled(through, np.nan_to_num(earlier.published.value)), carry.tocoo()
            inherited, chained = np.full(len(start), "", object), np.zeros(len(start), bool)
            inherited[passed.col], chained[passed.col] = since[passed.row], True
            later, since = earlier, np.where(inherited == "", earlier.benchmark_periods, inherited).astype(str)
        return cls(parts)

    @cached_property
    def variance(self) -> Floats | float:
        return variance_of(self.parts) if self.parts else 0.0

    def in_levels(self, period: Publication, weights: sparse.csr_array) -> list[Part]:
        """The parts of the errors in `weights` times the period's closing levels."""
        grown = scaled(weights, period.published.value)
        earlier = [Part(earlier, grown @ own) for earlier, own in self.parts]
        return _since_last_control([Part(period, scaled(weights, period.previous)), *earlier])

    def in_starting_levels(self, weights: sparse.csr_array) -> list[Part]:
        return _since_last_control([Part(earlier, weights @ own) for earlier, own in self.parts])

    def level_se(self, period: Publication, rows: Ints) -> Floats:
        """The standard errors of some domains' closing levels. It is quick, since only the last part is new."""
        value, start = period.published.value[rows], period.previous[rows]
        inherited = np.broadcast_to(self.variance, len(period.rows))[rows]
        variance = independent = value**2 * inherited + (start * period.error_sd(rows)) ** 2
        if self.parts and (period.window or period.policy.sample_correlation):
            last, *earlier = self.in_levels(period, sparse.eye_array(len(period.rows), format="csr")[rows])
            variance = np.maximum(independent + 2 * covariance_with_earlier(last, earlier), _LEAST_LEFT * independent)
        return np.sqrt(variance) * period.policy.factor_of(DOMAIN_CHANGES)


def catching_up_variance(period: Publication, weights: sparse.csr_array) -> Floats | float:
    """What control totals of levels add to the variance of each figure of ratios, by making up for earlier errors.

    It is zero if the period before met exact controls of the same levels.
    """
    adjustment = period.adjustment
    if not (period.has_levels and adjustment and adjustment.gain and adjustment.gain.of_levels.any()):
        return 0.0
    gain, start = adjustment.gain, StartingErrors.of(period)
    per_unit = np.divide(1, period.previous, out=np.zeros(len(period.rows)), where=period.previous > 0)
    on_starts = _rows_scaled(scaled(gain.controls, per_unit), gain.of_levels.astype(float))
    if not (start.parts and (variance := variance_of(start.in_starting_levels(on_starts))).any()):
        return 0.0
    # The controls are taken to be as correlated as the domains that they share make them.
    shared = (scaled(on_starts, np.nan_to_num(np.asarray(start.variance))) @ on_starts.T).toarray()
    own = np.diag(shared)
    moves = gain.of(weights @ adjustment.from_below) * np.sqrt(np.divide(variance, own, out=0 * own, where=own > 0))
    return np.einsum("fc,fc->f", moves @ shared, moves)


def published_se(period: Publication) -> Floats:
    """The standard errors that the period's values are published with, given the periods before it."""
    return np.hypot(period.se(), catching_up_se(period))


def catching_up_se(period: Publication) -> Floats:
    """`catching_up_variance` for each domain, as a standard error with the inflation factor."""
    return period.policy.factor * np.sqrt(
        catching_up_variance(period, sparse.eye_array(len(period.rows), format="csr"))
    )


def _start_before(earlier: Publication, carry: sparse.csr_array, closing: Floats) -> Floats:
    """The starting levels from which the `earlier` period's ratios lead to the next one's, which are `closing`.

    They are its own, unless a benchmark of a past period has come since.
    """
    size = earlier.published.level
    size = np.where(size > 0, size, 1)
    passed = carry @ size
    reached = size * (carry.T @ np.divide(np.nan_to_num(closing), passed, out=np.zeros(len(passed)), where=passed > 0))
    value, added = earlier.published.value, earlier.rows["births_deaths"].fillna(0).to_numpy()
    return np.divide(reached - added, value, out=np.nan_to_num(earlier.previous), where=value > 0)
