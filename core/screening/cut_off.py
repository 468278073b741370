"""The rule by which the two screens raise flags: at a fixed level, or as the papers define them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.screening.predictive import predictive_flags, t_threshold


class CutOff(NamedTuple):
    """The screens' common level `alpha`; or, if that is None, the papers' cumulative-mean rule at `q`."""

    q: float
    alpha: float | None = None

    def in_words(self) -> str:
        return f"q = {self.q:g}" if self.alpha is None else f"alpha = {self.alpha:g}"

    def change_from(self, was: "CutOff") -> str:
        """Such as "q from 0.05 to 0.1"."""
        if self.alpha is None and was.alpha is None:
            return f"q from {was.q:g} to {self.q:g}"
        return f"from {was.in_words()} to {self.in_words()}"

    def robust_threshold(self, papers: float, z: pd.Series) -> float:
        """The size beyond which a group's robust residuals `z` are flagged. `papers` is that of the papers' rule."""
        return papers if self.alpha is None else t_threshold(self.alpha, int(z.count()))


def two_sided_p_values(rows: pd.DataFrame) -> pd.Series:
    """The leave-one-out p-values; where the model gives none, twice the posterior predictive one, which is larger."""
    return rows.reindex(columns=["loo_p_value"])["loo_p_value"].fillna(2 * rows["p_value"])


def screen_flags(rows: pd.DataFrame, cut_off: CutOff, thresholds: Mapping[str, float]) -> dict[str, np.ndarray]:
    """`flag_predictive` and `flag_robust` of fitted rows. `thresholds` are the papers' robust screen's, by group."""
    predictive, robust = np.zeros((2, len(rows)), bool)
    p = (rows["p_value"] if cut_off.alpha is None else two_sided_p_values(rows)).to_numpy(float)
    z = rows["robust_z"].abs()
    for places in rows.groupby(["month", "group"]).indices.values():
        own = z.iloc[places]
        robust[places] = own > cut_off.robust_threshold(thresholds[rows["group"].iat[places[0]]], own)
        if cut_off.alpha is None:
            predictive[places] = predictive_flags(p[places], cut_off.q)
        else:
            predictive[places] = p[places] <= cut_off.alpha
    return {"flag_predictive": predictive, "flag_robust": robust}
