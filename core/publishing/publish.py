"""From a fit and decisions to a value for each domain. Pages, previews, releases, backtests and `verify` all use it."""

from collections.abc import Mapping

import numpy as np

from core.publishing import version_1
from core.publishing.levels import closing_levels
from core.publishing.policy import Policy
from core.publishing.sources import default_sources, values_from
from core.publishing.types import Decisions, Estimates, Published
from core.tables.arrays import Floats, Mask
from core.tables.choices import MODEL, OWN

# Stored with each release. Before a released rule changes a number, freeze a copy of it below and raise this.
RULE_VERSION = 2
_FROZEN_RULES = {1: version_1.publish}


def publish(
    fit: Estimates,
    decisions: Decisions,
    policy: Policy,
    starting_levels: Floats | None = None,
    version: int = RULE_VERSION,
) -> Published:
    """Each domain's value, standard error and level, before any control totals. It is a pure function.

    1. A domain takes the estimate or the value that was decided for it, or else the one that the policy's rule names.
    2. A rescaling that was stored before format 0004 scales its group as it did then.
    3. A ratio carries its starting level forward: level = starting level × value + births and deaths.
    4. Standard errors are multiplied by the policy's inflation factor.

    `starting_levels` has the shape (domains,). `version` is that of the rule which a release was signed under.
    """
    rows = fit.rows
    previous = np.full(len(rows), np.nan) if starting_levels is None else starting_levels
    if version != RULE_VERSION:
        return _FROZEN_RULES[version](fit, decisions, policy, previous)
    default = default_sources(rows, fit.measure, policy.rule)
    source, decided = default.astype(object), rows.index.get_indexer(list(decisions.sources))
    if (decided < 0).any():
        raise KeyError("A decision names a domain that the fit lacks")
    source[decided] = list(decisions.sources.values())
    chosen, se = values_from(rows, source)
    own = np.flatnonzero(source == OWN.name)
    chosen[own] = [decisions.own_values[domain] for domain in rows.index[own]]
    se[own] = [decisions.own_errors.get(domain, np.nan) for domain in rows.index[own]]
    free = source == MODEL.name
    free[decided] = False
    value, unmet = _rescaled(fit, decisions.rescalings, chosen, free, previous)
    factor = factor_between(chosen, value)
    level = closing_levels(previous, value, rows)
    return Published(default, source, value, se * factor * policy.factor, factor, level, unmet)


def factor_between(before: Floats, after: Floats) -> Floats:
    """By which each value was multiplied; 1 where it was zero or blank."""
    return np.divide(after, before, out=np.ones(len(before)), where=(before != 0) & np.isfinite(before))


def _rescaled(
    fit: Estimates, totals: Mapping[str, float | None], chosen: Floats, free: Mask, previous: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """As under version 1, but ratios without starting levels meet no total: their `level` may be months old."""
    if not totals:
        return chosen, ()
    known = fit.rows.assign(previous=previous).groupby("group")[["level", "previous"]].count()
    blank = known.index[(known["level"] > 0) & (known["previous"] == 0) & fit.measure.is_chained]
    able = {group: total for group, total in totals.items() if group not in blank}
    value, unmet = version_1.rescaled(fit, able, chosen, free, previous)
    return value, tuple(group for group in totals if group in unmet or group not in able)
