"""A group's screens under another cut-off. Nothing is recorded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.fitting.agreement import expected_flags
from core.fitting.table import flag_by_group
from core.releasing.view import PeriodView
from core.screening.predictive import ExpectedFlags, adjusted_p_values
from core.tables.outputs import with_flags


@dataclass(frozen=True)
class ScreenedGroup:
    """One group's screening results at a cut-off q, and the flags that data without errors would give."""

    rows: pd.DataFrame  # the group's rows, with flags at that cut-off, `adjusted_p` and `raised_by`
    period_flags: int  # flagged domains in all groups
    on_clean_data: ExpectedFlags


def at_cut_off(view: PeriodView, group: str, q: float) -> ScreenedGroup:
    """Screen the period again with the cut-off `q`, and return one group's results."""
    frame = view.frame
    predictive = frame["flag_predictive"] if q == view.period.q else flag_by_group(frame, frame["p_value"], q)
    frame = with_flags(frame.assign(flag_predictive=predictive))
    rows = frame[frame["group"] == group]
    robust, both = rows["flag_robust"], rows["flag_robust"] & rows["flag_predictive"]
    rows = rows.assign(
        adjusted_p=adjusted_p_values(rows["robust_z"].to_numpy()),
        raised_by=np.select(
            [both, robust, rows["flag_predictive"], rows["flag_check"]], ["Both", "Robust", "Predictive", "Check"], ""
        ),
    )
    clean = expected_flags(rows, q, view.period.fit.groups[group].options.threshold)
    return ScreenedGroup(rows, int(frame["flagged"].sum()), clean)
