"""Which estimate a domain publishes unless someone decides it. Months and backtests both go by this."""

import numpy as np
import pandas as pd

from core.models.huber import GROSS
from core.settings import PublishSettings
from core.tables.arrays import Floats, Mask
from core.tables.choices import DIRECT, ESTIMATES, MODEL
from core.tables.hierarchy import Hierarchy
from core.tables.measures import Measure
from core.tables.policy import Rule


def described(frame: pd.DataFrame, measure: Measure, publish: PublishSettings) -> pd.DataFrame:
    """One month's fitted rows, indexed by domain, with what the choice between their estimates needs."""
    observed, fitted = frame["variance"], frame["fitted_variance"]
    variance = fitted.fillna(observed) if publish.direct_variance == "fitted" else observed.fillna(fitted)
    return frame.assign(
        flagged=frame["flag_predictive"] | frame["flag_robust"],
        direct_se=np.sqrt(variance.where(frame["direct"].notna())),
        leaf=_leaves(frame),
        holds_error=_holds_error(frame) if measure.adds_up else False,
    )


def default_sources(frame: pd.DataFrame, measure: Measure, rule: Rule) -> np.ndarray:
    # In a hierarchy of counts the rule would break the sums before anyone had decided anything.
    adds_up = (~frame["leaf"]).groupby([frame["month"], frame["group"]]).transform("any") & measure.adds_up
    by_rule = (frame["publish"] == "") & rule.prefers_direct(frame) & ~adds_up
    wants_direct = (frame["publish"] == "direct") | by_rule | frame["estimate"].isna()
    return np.select(
        [wants_direct & frame["direct"].notna(), frame["estimate"].notna()], [DIRECT.name, MODEL.name], "none"
    )


def values_from(frame: pd.DataFrame, source: np.ndarray) -> tuple[Floats, Floats]:
    """Each row's value and standard error, from the estimate that `source` names."""
    chosen = [source == choice.name for choice in ESTIMATES]
    value = np.select(chosen, [choice.value(frame).to_numpy() for choice in ESTIMATES], np.nan)
    return value, np.select(chosen, [choice.se(frame).to_numpy() for choice in ESTIMATES], np.nan)


def _leaves(frame: pd.DataFrame) -> np.ndarray:
    """The domains that a group's total counts: all but those with a child in the same group."""
    parent = frame.index.get_indexer(frame["parent"])
    group, rows = frame["group"].to_numpy(), np.arange(len(frame))
    return ~np.isin(rows, parent[(parent >= 0) & (parent != rows) & (group[parent] == group)])


def _holds_error(frame: pd.DataFrame) -> Mask:
    hierarchy = Hierarchy.of(frame.index.get_indexer(frame["parent"]))
    gross = hierarchy.add_up((frame["robust_z"].abs() > GROSS).to_numpy(float))
    return (hierarchy.tier > 0) & (gross > 0)
