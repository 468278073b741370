"""Beside the decision: the domain's recent periods, where it stands among others, and its earlier flags."""

import math

import numpy as np
import pandas as pd

from core.files import file_stem
from core.presenting import signs
from core.presenting.charts import sketches
from core.presenting.signs import ComparisonSet
from core.presenting.terms import meaning
from core.workflow.suggesting.evidence import Evidence
from pages.parts.shared.component import component
from pages.parts.shared.visit import Visit

_COLUMNS = ("direct", "estimate", "lower", "upper", "history")
_STRIPS = "In each strip, the large dot is this domain's gap from what was expected, and the small ones are others'."


def show(
    visit: Visit, row: pd.Series, evidence: Evidence, area: ComparisonSet, near: ComparisonSet, peers: ComparisonSet
) -> None:
    period, shapes, height = visit.period, [], 0
    if past := evidence.past:
        values = {name: np.array([*(one.numbers[name] for one in past), row[name]]) for name in _COLUMNS}
        values["value"] = np.array([*(one.numbers["value"] for one in past), np.nan])
        periods = [*(one.period for one in past), period.label]
        shapes = sketches.series_shapes(periods, values, period.measure, period.unit)
        height = sketches.SERIES_HEIGHT + 6 if shapes else 0
    comparisons = {"Same area": area, "Neighbours": near, "Same group": peers}
    strips = {label: others for label, others in comparisons.items() if others.labels}
    if strips and not math.isnan(row["robust_z"]):
        shapes += sketches.strip_shapes(strips, row["robust_z"], height)
        height += sketches.STRIP_HEIGHT * len(strips) + 16
    forecast = f"History: {meaning('History')}" if past and not math.isnan(row["history"]) else ""
    caption = (period.measure.wording.recent_periods if past else "", forecast, _STRIPS)
    data = {
        "title": f"Recent {period.noun}s, and among others" if past else "Among others",
        "reading": " ".join(filter(None, caption)),
        "alt": signs.co_movement_in_words(row, area, peers, period.measure) or "The domain's estimates over time",
        "name": file_stem(f"{row['name']} {row['group']}"),
        "width": sketches.WIDTH,
        "height": max(height, 1),
        "shapes": shapes,
        "earlier": signs.earlier_flags(evidence),
    }
    component("sketch")(key="sketch", data=data)
