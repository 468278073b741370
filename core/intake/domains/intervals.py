"""From margins of error and confidence limits to standard errors: their confidence level, and their scale."""

import re
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from core.intake.roles.reader import RoleReader
from core.tables.links import IDENTITY, LOG, Link, Logit

_LEVEL = r"(?<![\d.,])(68|80|85|90|95|98|99(?:[.,][589])?)(?:[.,]0)?(?![\d+]|[.,]\d)"
_PERCENT = r" ?(?:%|per ?cent|pct|por ciento|pour cent|prozent)"
_INTERVAL = (
    r"(?:confid[ea]n\w*|confian\w*|konfidenz\w*|vertrauens\w*|betrouwbaarheid\w*|credible|uncertainty interval\w*"
    r"|margins? of error|marge d.erreur|margen de error|\b(?:c\.?i\.?s?|i\.?c|moes?|lcl|ucl|limits|bounds)\b)"
)
_END = r"(?:lower|upper|low|high|lo|hi|[lu](?:c[il]|[lb])?|ci|ic|moe|margin|error|limit|bound|interval)"
_IN_PROSE = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_LEVEL}{_PERCENT}[ -]*(?:\w+ ){{0,2}}{_INTERVAL}",
        rf"{_INTERVAL}(?:[ ,:=(]+[^\W\d]+){{0,6}}[ ,:=(]+{_LEVEL}{_PERCENT}(?! of (?!conf))",
    )
]
_IN_HEADER = [
    *_IN_PROSE,
    re.compile(rf"(?<![a-z]){_END}[ _.(-]*{_LEVEL}(?! ?(?:to|-|_) ?\d| ?y)", re.IGNORECASE),
    re.compile(rf"{_LEVEL}%?[ _.)-]*{_END}(?![a-z])", re.IGNORECASE),
]
_ASYMMETRY = 0.02  # of an interval's width; less is rounding


class _SquareRoot(Link):
    """The square-root link, on which the limits of a Poisson count, or of a rate from one, are nearly symmetric."""

    def apply(self, value: Any) -> Any:
        return np.sqrt(value)

    def slope(self, value: Any) -> Any:
        return 2 * np.sqrt(value)


_SCALES = {
    "their own scale": IDENTITY,
    "the log scale": LOG,
    "the logit scale of shares": Logit(1),
    "the logit scale of percents": Logit(100),
    "the square-root scale of counts": _SquareRoot(),
}


def critical_value(reader: RoleReader, columns: list[str]) -> float:
    """Φ⁻¹((1 + level) / 2) for the confidence level of `columns`, with a warning that says where the level came from.

    That is --moe-level, or else the header, the titles or the notes, or else the workspace's setting.
    """
    what, given = " and ".join(f"'{column}'" for column in columns), reader.options.stated_level
    found, where = _stated_levels(reader, columns)
    stated = " and ".join(map(_percent, sorted(found)))
    if given:
        level = given
        against = f", though {where} {stated}" if found and not any(np.isclose(given, list(found))) else ""
        reader.assume(f"{what}: read at {_percent(given)} confidence, as you asked{against}.")
    elif len(found) > 1:
        level = max(found)
        reader.problem(f"{where} {stated} confidence. Give the level of {what}, such as --moe-level {level:g}.")
    elif found:
        (level,) = found
        reader.warn(f"{what}: read at {stated} confidence, as {where}.")
    else:
        level = reader.options.moe_level
        reader.assume(
            f"nothing states the confidence level of {what}, so {_percent(level)} was assumed. If it is another, "
            f"give it, such as --moe-level {0.9 if level == 0.95 else 0.95}."
        )
    return NormalDist().inv_cdf(0.5 + level / 2)


def _percent(level: float) -> str:
    return f"{100 * level:.4g}%"


def _stated_levels(reader: RoleReader, columns: list[str]) -> tuple[set[float], str]:
    """The confidence levels that the file states for `columns`, and words for where it states them."""
    raw = reader.raw
    tails = [re.fullmatch(r"\D{0,8}(\d\d?(?:\.\d)?)%?", column) for column in columns]
    if len(ends := [float(tail[1]) for tail in tails if tail]) == 2 and sum(ends) == 100 and ends[1] > 75:
        return {round((ends[1] - ends[0]) / 100, 4)}, "the header says"  # quantiles, such as 2.5% and 97.5%
    header = "\n".join(text for column in columns for text in (column, *raw.spellings.get(column, ())))
    sources = [(header, _IN_HEADER, "the header says"), *((text, _IN_PROSE, "the notes say") for text in raw.prose)]
    for text, patterns, where in sources:
        written = {level for pattern in patterns for level in pattern.findall(text)}
        if written:
            return {round(float(level.replace(",", ".")) / 100, 4) for level in written}, where
    return set(), ""


def half_widths(
    reader: RoleReader, direct: pd.Series, lower: pd.Series, upper: pd.Series, group: pd.Series
) -> pd.Series:
    """The half-width of each interval on the estimate's scale, by the delta method: h / g′(direct).

    h is the half-width under the link g (identity, log, logit or square root) on which the group's limits are most
    nearly symmetric. The identity is taken unless another is clearly better.
    """
    plain = (upper - lower) / 2
    # An interval that stops at the end of the range was cut off there, and only its other side has its full length.
    cut_below = (lower == 0) & (upper - direct > direct - lower) & ~(lower < 0).any()
    cut_above = (upper == upper.max()) & upper.isin([1, 100]) & (direct - lower > upper - direct)
    widths, misfits = {}, {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, link in _SCALES.items():
            below, above = link.apply(direct) - link.apply(lower), link.apply(upper) - link.apply(direct)
            half = ((below + above) / 2).mask(cut_below, above).mask(cut_above, below) * link.slope(direct)
            widths[name] = half.where(np.isfinite(half) & (link.slope(direct) > 0), plain)
            misfit = ((above - below).abs() / (above + below)).fillna(1).clip(upper=1)
            misfits[name] = misfit.where((plain > 0) & ~cut_below & ~cut_above).groupby(group).transform("mean")
    scores, own = pd.DataFrame(misfits).fillna(0), next(iter(_SCALES))
    best = scores.idxmin(axis=1).where((scores[own] > _ASYMMETRY) & (scores.min(axis=1) < scores[own] / 2), own)
    for name in sorted(set(best) - {own}):
        reader.assume(f"the limits are lopsided, and were read as made on {name}.")
    if (cut := (cut_below | cut_above) & (plain > 0)).any():
        reader.warn(f"a limit is cut off at the end of the range in {reader.rows(cut.index[cut])}; the other was used.")
    return pd.Series(np.select([best == name for name in widths], list(widths.values())), direct.index)
