"""Review's small charts, as lists of SVG shapes. Plotly takes longer to draw one than a whole decision may take."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from core.presenting.charts.style import GREY, style_of
from core.presenting.charts.units import units_of
from core.presenting.signs import ComparisonSet
from core.screening.co_movement import MOVED
from core.tables.arrays import Floats
from core.tables.measures import Measure

Shape = dict[str, Any]  # a tag, its attributes, and perhaps `text` and a `title` to show on hover
WIDTH, SERIES_HEIGHT, STRIP_HEIGHT = 520, 176, 24
_TITLE_WIDTH, _TOP, _BOTTOM = 28, 26, 20
_LETTER = 7  # the width of a digit, in pixels
_LEGEND_LEFT = 62
_STRIP_LEFT, _STRIP_LIMIT = 90, 8.0  # robust standard errors; those beyond stand at the edge
_SERIES = {"history": "history", "model": "estimate", "direct": "direct", "published": "value"}


def _text(x: float, y: float, text: str, anchor: str = "middle") -> Shape:
    return {"tag": "text", "x": round(x, 1), "y": round(y, 1), "text-anchor": anchor, "text": text}


def _line(x1: float, y1: float, x2: float, y2: float) -> Shape:
    return {"tag": "path", "d": f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}", "stroke": GREY, "stroke-opacity": 0.3}


def _marker(name: str, x: float, y: float, title: str = "") -> Shape:
    colour, shape = style_of(name).colour, {"title": title}
    if name == "model":
        corner = {"x": round(x - 3, 1), "y": round(y - 3, 1)}
        return shape | {"tag": "rect", **corner, "width": 6, "height": 6, "fill": colour}
    circle = shape | {"tag": "circle", "cx": round(x, 1), "cy": round(y, 1)}
    if name == "published":
        return circle | {"r": 6, "fill": "none", "stroke": colour, "stroke-width": 1.5}
    return circle | {"r": 2 if name == "history" else 3.3, "fill": colour}


def _ticks(low: float, high: float) -> tuple[Floats, float]:
    """Round tick values between `low` and `high`, and their step, which is 1, 2 or 5 times a power of ten."""
    rough = (high - low) / 3.5
    step = min(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if step >= rough * 0.7)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, step


def _runs(known: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of each run of consecutive True values."""
    places = np.flatnonzero(known)
    return (run for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(run))


def _polyline(x: Floats, y: Floats) -> str:
    return "L".join(f"{across:.1f} {up:.1f}" for across, up in zip(x, y, strict=True))


def series_shapes(periods: Sequence[str], values: dict[str, Floats], measure: Measure, counted: str) -> list[Shape]:
    """One domain's estimates over time. `counted` is what the survey counts.

    `values` has the columns of `_SERIES`, `lower` and `upper`, each (periods,).
    """
    drawn = {name: values[column] for name, column in _SERIES.items() if np.isfinite(values[column]).any()}
    if not measure.history_is_comparable:
        drawn.pop("history", None)
    if not drawn:
        return []
    pooled = np.concatenate([*drawn.values(), values["lower"], values["upper"]])
    low, high = np.nanmin(pooled), np.nanmax(pooled)
    margin = max((high - low) * 0.06, abs(high) * 1e-6) if high > low else abs(high) * 0.01 or 1
    low, high, floor = low - margin, high + margin, SERIES_HEIGHT - _BOTTOM
    ticks, step = _ticks(low, high)
    labels = [measure.write_tick(tick, step) for tick in ticks]
    left = _TITLE_WIDTH + _LETTER * max(map(len, labels), default=0) + 6
    overhang = max(_LETTER * max(map(len, periods)) / 2, 10)  # of a period's label, beyond its point
    x = np.linspace(max(left + 10, overhang), WIDTH - overhang, len(periods))

    def y(value: Any) -> Any:
        return floor - (value - low) / (high - low) * (floor - _TOP)

    title = measure.wording.written_axis or units_of(measure, counted).estimate.title(measure.wording.heading)
    shapes = [_text(-SERIES_HEIGHT / 2, 12, title) | {"transform": "rotate(-90)"}]
    for tick, label in zip(ticks, labels, strict=True):
        shapes += [_line(left, y(tick), WIDTH - 8, y(tick)), _text(left - 6, y(tick) + 4, label, "end")]
    every = -(-len(periods) * max(map(len, periods)) // 40)
    shapes += [_text(x[i], SERIES_HEIGHT - 4, periods[i]) for i in range(len(periods) - 1, -1, -every)]
    for run in _runs(np.isfinite(values["lower"])):
        outline = _polyline(np.r_[x[run], x[run][::-1]], y(np.r_[values["lower"][run], values["upper"][run][::-1]]))
        shapes.append({"tag": "path", "d": f"M{outline}Z", "fill": style_of("model").colour, "fill-opacity": 0.15})
    for place, (name, series) in enumerate(drawn.items()):
        style, key = style_of(name), _LEGEND_LEFT + 95 * place
        shapes += [_marker(name, key + 6, 10), _text(key + 16, 14, style.label, "start")]
        if name != "published":
            path = "".join(f"M{_polyline(x[run], y(series[run]))}" for run in _runs(np.isfinite(series)))
            dashes = {"stroke-dasharray": "2 3"} if name == "history" else {}
            shapes.append(
                {"tag": "path", "d": path, "fill": "none", "stroke": style.colour, "stroke-width": 1.5} | dashes
            )
        for i in np.flatnonzero(np.isfinite(series)).tolist():
            shapes.append(_marker(name, x[i], y(series[i]), f"{periods[i]}, {name}: {measure.write(series[i])}"))
    return shapes


def strip_shapes(strips: dict[str, ComparisonSet], z: float, top: float) -> list[Shape]:
    """A strip plot for each comparison set: its robust residuals, and the domain's own, `z`. `top` is in pixels."""
    middle, half_width = (_STRIP_LEFT + WIDTH - 10) / 2, (WIDTH - 10 - _STRIP_LEFT) / 2

    def x(value: Any) -> Any:
        return middle + np.clip(value / _STRIP_LIMIT, -1, 1) * half_width

    height = STRIP_HEIGHT * len(strips)
    usual = {"x": x(-MOVED), "y": top, "width": x(MOVED) - x(-MOVED), "height": height}
    shapes = [{"tag": "rect", **usual, "fill": GREY, "fill-opacity": 0.16}]
    for number, (label, others) in enumerate(strips.items()):
        y = top + STRIP_HEIGHT * (number + 0.5)
        shapes += [_line(x(-np.inf), y, x(np.inf), y), _text(0, y + 4, label, "start")]
        across, one = np.unique(np.round(x(others.z) / 4) * 4, return_index=True)  # each place once
        names = [others.labels[i] for i in one]
        shapes += [
            {"tag": "circle", "cx": at, "cy": y, "r": 3.5, "fill": GREY, "fill-opacity": 0.75, "title": name}
            for at, name in zip(across, names, strict=True)
        ]
        shapes.append(_marker("direct", x(z), y, "This domain") | {"r": 5.5})
    below, above = (f"{_STRIP_LIMIT:g}+ standard errors {side}" for side in ("below", "above"))
    labels = ((x(-np.inf), below, "start"), (middle, "as expected", "middle"), (x(np.inf), above, "end"))
    return shapes + [_text(at, top + height + 12, text, anchor) for at, text, anchor in labels]
