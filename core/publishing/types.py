"""What the publishing rule takes and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.tables.arrays import Floats
from core.tables.measures import Measure


class Estimates(NamedTuple):
    """A fit, as it is published: its rows from `sources.for_publishing`, under a unique index, and their measure."""

    rows: pd.DataFrame
    measure: Measure


@dataclass(frozen=True)
class Decisions:
    """What people decided. Domains are named by their labels in the index of `Estimates.rows`."""

    sources: Mapping[str, str] = field(default_factory=dict)  # by domain: the name of an estimate, or "own"
    own_values: Mapping[str, float] = field(default_factory=dict)  # read where the source is "own"
    # From before format 0004. By group: the total that it is scaled to, or None for counts that add up to parents.
    rescalings: Mapping[str, float | None] = field(default_factory=dict)
    own_errors: Mapping[str, float] = field(default_factory=dict)  # the standard errors of own values, where stated


class Published(NamedTuple):
    """What is published. Each array has the shape (domains,), in the order of the fit's rows."""

    default_source: np.ndarray  # the estimate that is published unless someone decides, or "none"
    source: np.ndarray
    value: Floats
    se: Floats  # of the chosen estimate. `Publication.se` takes control totals into account
    control_factor: Floats  # by which the value was multiplied to meet control totals; otherwise 1
    level: Floats  # the chained level; NaN without a starting level
    unmet: tuple[str, ...]  # the groups whose rescaling cannot be met
