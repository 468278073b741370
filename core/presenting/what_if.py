"""A group's screens under another cut-off. Nothing is recorded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.fitting.agreement import expected_flags
from core.releasing.view import PeriodView
from core.screening.cut_off import CutOff, screen_flags, two_sided_p_values
from core.screening.predictive import ExpectedFlags, adjusted_p_values
from core.tables.outputs import with_flags


@dataclass(frozen=True)
class ScreenedGroup:
    """One group's screening results at a cut-off, and the flags that data without errors would give."""

    rows: pd.DataFrame  # the group's rows, with flags at that cut-off, `screened_p`, `adjusted_p` and `raised_by`
    period_flags: int  # flagged domains in all groups
    on_clean_data: ExpectedFlags
    threshold: float  # beyond which a robust residual is flagged


def at_cut_off(view: PeriodView, group: str, cut_off: CutOff) -> ScreenedGroup:
    """Screen the period again with this cut-off, and return one group's results."""
    frame, thresholds = view.frame, view.period.fit.body.thresholds
    if cut_off != view.period.cut_off:
        frame = with_flags(frame.assign(**screen_flags(frame, cut_off, thresholds)))
    rows = frame[frame["group"] == group]
    robust, both = rows["flag_robust"], rows["flag_robust"] & rows["flag_predictive"]
    rows = rows.assign(
        screened_p=rows["p_value"] if cut_off.alpha is None else two_sided_p_values(rows),
        adjusted_p=adjusted_p_values(rows["robust_z"].to_numpy()),
        raised_by=np.select(
            [both, robust, rows["flag_predictive"], rows["flag_check"]], ["Both", "Robust", "Predictive", "Check"], ""
        ),
    )
    threshold = cut_off.robust_threshold(thresholds[group], rows["robust_z"])
    return ScreenedGroup(rows, int(frame["flagged"].sum()), expected_flags(rows, cut_off, threshold), threshold)
