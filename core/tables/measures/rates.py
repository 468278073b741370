"""Rates: shares, percents, and numbers per thousand or more."""

import re
from typing import TYPE_CHECKING

import numpy as np

from core.formatting import NOTHING, number
from core.tables.links import Logit
from core.tables.measures.base import MeasureEvidence, OnLink, OwnValueForm, Wording, is_narrow, trend

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_USUAL_DESIGN_EFFECT = 1.5
_BELIEVABLE_DESIGN_EFFECT = (0.3, 10.0)
_RARE = 0.1  # a base above 100 is for rates below this
_MISFITS = 0.02  # the share of estimates that may exceed a base, if the variances point to it


class Rate(OnLink):
    kind = "rate"
    lowest = 0.0

    def __init__(self, name: str, base: int, heading: str) -> None:
        self.name, self.highest, self.link, self._heading = name, base, Logit(base), re.compile(heading, re.IGNORECASE)
        self._in_percent = base <= 100
        plural = {1: "shares", 100: "percents"}.get(base, f"rates per {base:,}")
        self.wording = Wording(
            plural=plural if base > 100 else f"rates ({plural})",
            option=plural.capitalize() if base > 100 else f"Rates, as {plural}",
            heading="Rate" if self._in_percent else f"Rate per {base:,}",
            total="average rate" if self._in_percent else f"average rate per {base:,}",
            group_changes="Each group's average rate, against the direct one",
            path="rate",
            steps="all periods' rates",
            axis_format=".3~p" if base == 1 else "",
            axis_suffix="%" if base == 100 else "",
            hover_format=".3~p" if base == 1 else ",.3~r",
            gap_format=".3~p" if base == 1 else "",
        )

    def evident_in(self, table: "DataFrame", heading: str, *, stated: bool = False) -> MeasureEvidence | None:
        direct = table["direct"].dropna()
        if (direct < 0).any() and not stated:
            return None
        if found := _by_variances(table, stated):
            return found
        holding = [rate for rate in RATES if direct.max() <= rate.highest]
        named = next((rate for rate in holding if rate._heading.search(heading)), None)
        if SHARE in holding:
            return (
                MeasureEvidence(SHARE, "they lie between 0 and 1")
                if stated or not _grows_as_amounts(table, SHARE)
                else None
            )
        if named:
            return MeasureEvidence(named, "their heading says so")
        if stated:
            return MeasureEvidence(holding[0] if holding else RATES[-1], "that is the least base that holds them")
        # With respondents and variances, percents would have shown a believable design effect.
        untested = table["n"].isna().all() or table["variance"].isna().all()
        spread_out = direct.max() > 2 and (direct.max() > 90 or not is_narrow(direct))
        if PERCENT in holding and untested and spread_out and not _grows_as_amounts(table, PERCENT):
            return MeasureEvidence(PERCENT, "they lie between 0 and 100")
        return None

    def design_effects(self, table: "DataFrame") -> "Series":
        """Without respondents, 1 over the effective sample size."""
        usual = self.link.variance_function(table["direct"])
        return table["variance"] * (table["n"] if table["n"].notna().any() else 1) / usual.where(usual > 0)

    def missing_variances(self, table: "DataFrame") -> "Series | None":
        if table["n"].isna().all():
            return None
        effect = table.get("deff", 1)
        variance = effect * self.link.variance_function(table["direct"]) / table["n"].where(table["n"] > 1)
        return variance.where(variance > 0)

    def screened_variance(self, rows: "DataFrame") -> float:
        return np.nan

    def own_forms(self, row: "Series", before: float, unit: str) -> list[OwnValueForm]:
        """In percent if it is shown so, though it may be stored as a share."""
        slope = self.highest / 100 if self._in_percent else 1
        rate, change = (
            ("Rate, in percent", "Change, in points") if self._in_percent else (self.wording.heading, "Change")
        )
        return [
            OwnValueForm(rate, 0, slope),
            *([OwnValueForm(f"{change}, from the last period", before, slope)] if np.isfinite(before) else []),
        ]

    def write(self, value: float) -> str:
        if not self._in_percent:
            return number(value, digits=3)
        written = number(100 * value / self.highest, digits=3 if 100 * value >= 10 * self.highest else 2)
        return written if written == NOTHING else f"{written}%"

    def write_total(self, value: float, in_units: bool, *, signed: bool = False) -> str:
        if not signed:
            return self.write(value)
        if not self._in_percent:
            return super().write_total(value, in_units, signed=True)
        written = super().write_total(100 * value / self.highest, in_units, signed=True)
        return written if written == NOTHING else f"{written} points"


SHARE, PERCENT = Rate("share", 1, "share|proportion"), Rate("percent", 100, r"%|per ?cent|pct|per[ _-]?100(?![ ,.]?\d)")
RATES = (
    SHARE,
    PERCENT,
    *(Rate(f"per-{k}000", k * 1000, rf"per[ _-]?{k}([ ,._]?000|k)(?![ ,.]?\d)") for k in (1, 10, 100)),
)


def _by_variances(table: "DataFrame", stated: bool) -> MeasureEvidence | None:
    """Only the right base makes the variances those of a sample of n, times a believable design effect."""
    direct = table["direct"].dropna()
    if table["n"].isna().all():
        return None
    effects = {
        rate: effect
        for rate in RATES
        if (direct > rate.highest).sum() <= np.round(_MISFITS * len(direct))
        and _BELIEVABLE_DESIGN_EFFECT[0]
        < (effect := _median(rate.design_effects(table)))
        < _BELIEVABLE_DESIGN_EFFECT[1]
    }
    if not effects:
        return None
    rate = min(effects, key=lambda rate: abs(np.log(effects[rate] / _USUAL_DESIGN_EFFECT)))
    if not stated:
        slope, se = trend(table["direct"], rate.design_effects(table))
        # Many an income would pass for a rate per 100,000, so a large base must be shown, not just possible.
        unproven = rate.highest > PERCENT.highest and (slope + 2 * se > 0.8 or direct.median() > _RARE * rate.highest)
        if unproven or _grows_as_amounts(table, rate):
            return None
    return MeasureEvidence(rate, f"their variances are those of such rates with a design effect of {effects[rate]:.2g}")


def _grows_as_amounts(table: "DataFrame", rate: Rate) -> bool:
    """An amount's variance grows with its square, which is at least one power more than a rate's."""
    slope, se = trend(table["direct"], rate.design_effects(table))
    return slope > 0.7 and slope > 2 * se


def _median(values: "Series") -> float:
    return values.median() if values.notna().any() else np.nan
