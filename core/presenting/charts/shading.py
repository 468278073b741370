"""The variables that a map can be shaded by. The colours are the same on light and on dark."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.formatting import number
from core.publishing.precision import coefficient_of_variation
from core.tables.measures import Measure

NO_VALUE = "rgba(138,143,152,0.25)"
# After Cynthia Brewer's ColorBrewer.
_BLUES = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#3a49a8")
_PURPLES = ("#feebe2", "#fcc5c0", "#fa9fb5", "#f768a1", "#c51b8a", "#8a1187")
_GAP_CLASSES = {
    "Over 2 below": "#b35806",
    "1 to 2 below": "#f1b660",
    "Within 1": "#fffbe0",
    "1 to 2 above": "#92c5de",
    "Over 2 above": "#2166ac",
}
_STATUSES = {
    "open": ("To decide", "#E69F00"),
    "returned": ("Returned", "#D54028"),
    "decided": ("Decided", "#009E73"),
    "settled": ("Settled by rule", "#2B83C6"),
    "": ("Not flagged", NO_VALUE),
}


class Shading(NamedTuple):
    """The colour and hover text of each domain on a map, and the legend."""

    colours: np.ndarray  # by row
    hover_texts: list[str]  # by row
    legend: list[tuple[str, str]]  # colours and their meanings


class MapVariable(NamedTuple):
    """A variable that a map can show: its wording, and the function that shades the domains by it."""

    label: str
    title: str
    caption: str
    term: str  # the glossary term that explains the title
    shading: Callable[[pd.DataFrame, Measure], Shading]


def quantile_classes(
    values: pd.Series,
    write: Callable[[float], str],
    missing: str,
    colours: Sequence[str] = _BLUES,
    among: pd.Series | None = None,
) -> Shading:
    """Shade `values` in classes with breaks at equally spaced quantiles of `among`, by default of `values` itself."""
    known = (values if among is None else among).dropna().to_numpy()
    breaks = np.unique(np.quantile(known, np.linspace(0, 1, len(colours) + 1))) if len(known) else np.zeros(0)
    breaks = np.repeat(breaks, 2) if len(breaks) == 1 else breaks
    used = [colours[round(at)] for at in np.linspace(0, len(colours) - 1, max(len(breaks) - 1, 0))]
    place = np.where(values.notna(), np.searchsorted(breaks[1:-1], values, "right"), len(used))
    legend = [
        (colour, f"{write(low)} to {write(high)}") for colour, low, high in zip(used, breaks, breaks[1:], strict=False)
    ]
    hover_texts = [missing.lower() if np.isnan(value) else write(value) for value in values.tolist()]
    legend += [(NO_VALUE, missing)] if values.isna().any() else []
    return Shading(np.array([*used, NO_VALUE])[place], hover_texts, legend)


def _estimate(rows: pd.DataFrame, measure: Measure) -> Shading:
    return quantile_classes(rows["value"], measure.write, "No value")


def _precision(rows: pd.DataFrame, measure: Measure) -> Shading:
    """Shade by the published value's CV, or by its standard error if any value is negative."""
    if (rows["value"] < 0).any():  # a value that can cross zero has no useful CV
        return quantile_classes(rows["value_se"], lambda se: f"s.e. {number(se, digits=2)}", "Unknown", _PURPLES)
    cv = coefficient_of_variation(rows["value"], rows["value_se"])
    return quantile_classes(cv, lambda share: f"{number(100 * share, digits=2)}%", "Unknown", _PURPLES)


def _gap(rows: pd.DataFrame, measure: Measure) -> Shading:
    """Shade by (direct − model estimate) / √(fitted sampling variance)."""
    gap = (rows["direct"] - rows["estimate"]) / np.sqrt(rows["fitted_variance"].where(rows["fitted_variance"] > 0))
    place = np.where(gap.notna(), np.searchsorted([-2, -1, 1, 2], gap), len(_GAP_CLASSES))
    hover_texts = [
        "no sample" if np.isnan(direct) else f"direct {measure.write(direct)}, model {measure.write(model)}"
        for direct, model in zip(rows["direct"].tolist(), rows["estimate"].tolist(), strict=True)
    ]
    legend = [(colour, label) for label, colour in _GAP_CLASSES.items()]
    legend += [(NO_VALUE, "Not tested")] if gap.isna().any() else []
    return Shading(np.array([*_GAP_CLASSES.values(), NO_VALUE])[place], hover_texts, legend)


def _flags(rows: pd.DataFrame, measure: Measure) -> Shading:
    """Shade by review status."""
    labels, colours = zip(*(_STATUSES[status] for status in rows["status"].tolist()), strict=True)
    legend = [(colour, label) for label, colour in _STATUSES.values() if label in labels]
    return Shading(np.array(colours), [label.lower() for label in labels], legend)


MAP_VARIABLES = {
    "estimate": MapVariable(
        "Estimate", "Published values", "Each colour holds equally many domains.", "Published value", _estimate
    ),
    "precision": MapVariable(
        "Precision",
        "Precision of the published values",
        "The standard error over the value. Darker is less precise.",
        "CV",
        _precision,
    ),
    "gap": MapVariable(
        "Gap",
        "Direct estimates against the model's",
        "In standard errors of the direct estimate.",
        "Standard error",
        _gap,
    ),
    "flags": MapVariable("Flags", "Flags", "Flags that lie together suggest a real cause.", "Flag", _flags),
}
