"""Which estimate a domain publishes unless someone decides it. Production and backtests both go by this."""

import numpy as np
import pandas as pd

from core.fitting.domain_checks import fails_any
from core.models.huber import GROSS
from core.publishing.policy import Rule, exempt_from_rule
from core.publishing.settings import PublishSettings
from core.tables.arrays import Floats, Mask
from core.tables.choices import DIRECT, ESTIMATES, MODEL
from core.tables.hierarchy import Hierarchy, has_descendant
from core.tables.measures import Measure
from core.tables.outputs import with_flags


def for_publishing(frame: pd.DataFrame, measure: Measure, publish: PublishSettings) -> pd.DataFrame:
    """One period's fitted rows, indexed by domain, with the further columns that the publishing rule reads."""
    observed, fitted = frame["variance"], frame["fitted_variance"]
    variance = fitted.fillna(observed) if publish.direct_variance == "fitted" else observed.fillna(fitted)
    frame = with_flags(frame)
    return frame.assign(
        overruled=fails_any(frame, ["overruled"]),
        direct_se=np.sqrt(variance.where(frame["direct"].notna())),
        leaf=leaves(frame, within_groups=True),
        bottom=leaves(frame, within_groups=False),
        holds_error=_holds_error(frame) if measure.adds_up else False,
    )


def default_sources(frame: pd.DataFrame, measure: Measure, rule: Rule) -> np.ndarray:
    """The estimate that each row publishes unless someone decides: "direct", "model", or "none" if it has neither.

    A precise direct estimate that the model overrules stays, whatever the rule. Backtests of format 0003 mark none.
    """
    by_rule = (frame["publish"] == "") & rule.prefers_direct(frame) & ~exempt_from_rule(frame, measure)
    wants_direct = (frame["publish"] == "direct") | by_rule | frame["estimate"].isna() | frame.get("overruled", False)
    return np.select(
        [wants_direct & frame["direct"].notna(), frame["estimate"].notna()], [DIRECT.name, MODEL.name], "none"
    )


def values_from(frame: pd.DataFrame, source: np.ndarray) -> tuple[Floats, Floats]:
    """Each row's value and standard error, from the estimate that `source` names; NaN where it names none."""
    chosen = [source == choice.name for choice in ESTIMATES]
    value = np.select(chosen, [choice.value(frame) for choice in ESTIMATES], np.nan)
    return value, np.select(chosen, [choice.se(frame) for choice in ESTIMATES], np.nan)


def leaves(frame: pd.DataFrame, *, within_groups: bool) -> Mask:
    """Whether each domain has no descendant, and so counts in a total.

    With `within_groups`, only descendants in its own group matter, as for a group's own total.
    """
    if (frame["parent"] == "").all():
        return np.ones(len(frame), bool)
    groups = pd.factorize(frame["group"])[0] if within_groups else None
    return ~has_descendant(frame.index.get_indexer(frame["parent"]), groups)


def _holds_error(frame: pd.DataFrame) -> Mask:
    """Whether each row is a parent whose sum includes a leaf with a gross error."""
    hierarchy = Hierarchy.of(frame.index.get_indexer(frame["parent"]))
    gross = hierarchy.add_up((frame["robust_z"].abs() > GROSS).to_numpy(float))
    return (hierarchy.tier > 0) & (gross > 0)
