"""Leave-one-out scores of several fits, summed over the direct estimates that all of them score."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from core.fitting.measuring import likely_measure
from core.formatting import counted, some
from core.models.catalogue import ModelSpec
from core.tables.links import IDENTITY, LOG
from core.tables.measures import VALUE, Measure
from core.tables.measures.base import COUNT_RESPONSE

UNRELIABLE_K = 0.7
LEAST_LEAD = 4  # below it a difference's standard error runs short
_MOST_NAMED = 3


@dataclass(frozen=True)
class LeaveOneOut:
    """The pointwise scores of several fits of the same rows."""

    fits: Mapping[str, pd.DataFrame]  # by label: rows with `loo` and `pareto_k`, indexed by domain and perhaps period
    measure: Measure

    @cached_property
    def pointwise(self) -> pd.DataFrame:
        """A column of log densities for each fit that has any; NaN where that fit has none."""
        return pd.DataFrame({label: rows["loo"] for label, rows in self.fits.items() if rows["loo"].notna().any()})

    @cached_property
    def common(self) -> pd.DataFrame:
        """The rows of `pointwise` that every one of its fits scores."""
        return self.pointwise.dropna()

    def table(self) -> pd.DataFrame:
        """A row for each fit, with its summed score and the difference from the best. NaN where there is none.

        The standard error is √n times the sd of the n domains' differences (Vehtari, Gelman and Gabry, 2017). A
        domain's periods are summed first, since a model that misses it once tends to miss it again.
        """
        table = pd.DataFrame(np.nan, list(self.fits), ["elpd", "elpd_diff", "elpd_diff_se", "scored", "unreliable"])
        if self.common.empty:
            return table
        by_domain = self.common.groupby(level=0).sum()
        high_k = {label: self.fits[label].loc[self.common.index, "pareto_k"] > UNRELIABLE_K for label in by_domain}
        table = table.assign(elpd=by_domain.sum(), scored=self.common.count(), unreliable=pd.DataFrame(high_k).sum())
        if by_domain.shape[1] < 2:
            return table
        difference = by_domain.sub(by_domain[by_domain.sum().idxmax()], axis=0)
        return table.assign(elpd_diff=difference.sum(), elpd_diff_se=difference.std() * np.sqrt(len(difference)))

    def left_out(self) -> list[str]:
        """Sentences on the direct estimates that are in no fit's sum, by reason."""
        if self.pointwise.empty:
            return []
        rows = next(iter(self.fits.values()))
        sampled = rows["direct"].notna()
        waiting = sampled & ~rows.index.isin(self.common.index)
        if not waiting.any():
            return []
        said = [f"The scores are sums over {len(self.common):,} of the {sampled.sum():,} direct estimates."]
        for reason, applies in self._reasons(rows).items():
            if (found := waiting & applies).any():
                domains = some(sorted(set(rows.index[found].get_level_values(0))), _MOST_NAMED)
                said.append(f"Left out of every score: {counted(int(found.sum()), 'estimate')} {reason} ({domains}).")
                waiting &= ~found
        return said

    def _reasons(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """The rows to which each reason for a missing score applies. The first that applies is the one to give."""
        reasons = {}
        if self.measure.response == COUNT_RESPONSE:
            domains = rows.index.get_level_values(0)
            reasons["of parents, which repeat their children's reports"] = pd.Series(
                domains.isin(rows["parent"]), rows.index
            )
            why = "a count is taken for a gross error, or was rejected"
        else:
            if self.measure.link == LOG:
                reasons["of exactly 0, which has no density"] = rows["direct"] == 0
            why = "a domain lacks a covariate, is alone in its category, or was rejected"
        for label in self.pointwise:
            reasons[f"in groups that {label} could not fit"] = self.fits[label]["estimate"].isna()
        for label in self.pointwise:
            reasons[f"that {label} cannot score, as when {why}"] = self.pointwise[label].isna()
        return reasons


def is_tie(difference: pd.Series, se: pd.Series) -> pd.Series:
    """Whether each difference of scores is too small to choose by."""
    return (difference.abs() <= 2 * se) | (difference.abs() < LEAST_LEAD)


def flattered_scores(models: Mapping[str, ModelSpec], table: pd.DataFrame, measure: Measure, heading: str = "") -> str:
    """A warning if some of `models`, by label, predict an estimate with a variance that gives it away; else ""."""
    if measure.response == COUNT_RESPONSE:
        known = [label for label, spec in models.items() if spec.variance == "known"]
        return (
            f"A count's variance grows with the count, so the score of {some(known)} uses part of what it should "
            "predict, and can be too high. Do not choose it on that score alone."
        ) * bool(known)
    if measure is not VALUE or (likely := likely_measure(table, heading)).link == IDENTITY:
        return ""
    return (
        f"The variances of {likely.wording.plural} move with the estimates. On the plain scale a score therefore uses "
        f"part of what it should predict, and favours the models that trust those variances. Compare them as "
        f"{likely.wording.plural}: --measure {likely.kind}."
    )
