"""Co-movement: whether a domain's outlying estimate is shared by the other groups' domains in its area."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.screening.events import event_probabilities
from core.tables.identifiers import identifiers
from core.tables.links import IDENTITY
from core.tables.measures import Measure
from core.tables.outputs import ROBUST_MODELS

MOVED = 2.0  # robust standard errors
INFLATED = 4.0  # an observed variance this many times the expected one points to a single report


def with_co_movement(frame: pd.DataFrame, robust_models: Mapping[str, int | None], measure: Measure) -> pd.DataFrame:
    """One period's rows, indexed by domain, with three more columns.

    `place` is the area that a domain shares with other groups, or blank. `inflated` marks an observed variance above
    INFLATED times the robust model's total variance. `event_chance` is the posterior probability that an event in the
    area moved the domain, or 0 unless another domain there lies beyond MOVED on the same side.
    """
    place = frame["area"].where(frame["area"] != "", identifiers(frame.index.to_series()))
    # A label that several domains of one group share does not say which of them belong together.
    place = place.mask(frame.assign(place=place).duplicated(["place", "group"], keep=False), "")
    model = frame["group"].map(robust_models)
    total = pd.Series(
        np.select([model == m for m in ROBUST_MODELS], [frame[f"total_variance_{m}"] for m in ROBUST_MODELS], np.nan),
        frame.index,
    )
    inflated = measure.screened_variance(frame) > INFLATED * total
    sd = np.sqrt(total)
    if measure.link == IDENTITY and not measure.is_chained:  # each group may have a unit of its own
        sd = sd / sd.groupby(frame["group"]).transform("median")
    # Without a forecast, a gap that the groups share is a trait of the area, which the model already weighs.
    forecast = measure.is_chained | frame["history"].notna()
    seen = (place != "") & frame["robust_z"].notna() & (sd > 0) & frame["leaf"] & forecast & ~inflated
    z, area = frame["robust_z"][seen], pd.factorize(place[seen])[0]
    chance = pd.Series(event_probabilities(z.to_numpy(), sd[seen].to_numpy(), area), z.index)
    moved = z.abs() > MOVED
    alone = moved.groupby([area, z > 0]).transform("sum") - moved == 0
    return frame.assign(
        place=place, inflated=inflated, event_chance=chance.mask(alone, 0).reindex(frame.index).fillna(0)
    )
