"""The one way from a fit to published values. Pages, drafts, previews, releases, backtests and `verify` all take it."""

import numpy as np

from core.publishing import version_1
from core.publishing.control_totals import meet_control_totals
from core.publishing.levels import closing_levels
from core.publishing.policy import Policy
from core.publishing.sources import default_sources, values_from
from core.publishing.types import Decisions, Estimates, Published
from core.tables.arrays import Floats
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
    """Each domain's published value, standard error and level. It reads nothing else, and changes nothing.

    1. A domain takes the estimate or the value that was decided for it, or else the one that the policy's rule names.
    2. Undecided model estimates are scaled to meet the control totals, and their standard errors with them.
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
    value, unmet = meet_control_totals(fit, decisions.control_totals, chosen, free, previous)
    factor = np.divide(value, chosen, out=np.ones(len(rows)), where=(chosen != 0) & np.isfinite(chosen))
    level = closing_levels(previous, value, rows)
    return Published(default, source, value, se * factor * policy.factor, factor, level, unmet)
