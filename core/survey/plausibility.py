"""Whether a report's new weight or value is plausible beside its own and those of its domain's other reports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.formatting import in_full
from core.survey.design import SurveyDesign
from core.tables.arrays import Floats

_FACTOR = 3  # a slipped digit makes a factor of 10


def implausible(
    loaded: pd.Series, new: Mapping[str, float], others: pd.DataFrame, design: SurveyDesign
) -> dict[str, str]:
    """By name, a warning for each of the `new` values that is far from the `loaded` one and the usable `others`."""
    found = {}
    for name, value in new.items():
        if name == "weight":
            found[name] = _of_weight(value, loaded[name], others[name])
        elif design.statistic.matched and (name == "current" or "current" not in new):
            found[name] = _of_pair(name, value, loaded, new, others)
        else:
            found[name] = _of_value(name, value, loaded, others[name].dropna())
    return {name: warning for name, warning in found.items() if warning}


def _of_weight(weight: float, own: float, others: pd.Series) -> str:
    """A weight may always be lowered as far as 1, where the report stands for itself alone."""
    usual = [own, others.median()] if len(others) else [own]
    if min(1, *usual) / _FACTOR <= weight <= max(usual) * _FACTOR:
        return ""
    return f"A weight of {_written(weight)} is far from the {_written(own)} that was loaded{_beside(others)}."


def _of_pair(name: str, value: float, loaded: pd.Series, new: Mapping[str, float], others: pd.DataFrame) -> str:
    """In a ratio, a value is judged by the report's other value and by the ratios of the other reports."""
    partner = "previous" if name == "current" else "current"
    if not (base := new.get(partner, loaded[partner])) > 0:
        return _of_value(name, value, loaded, others[name])
    ratios = (others[name] / others[partner]).replace(np.inf, np.nan).dropna().to_numpy(float)
    expected = base * (ratios if len(ratios) else np.ones(1))
    if _near_any(value, np.r_[loaded[name], expected]):
        return ""
    said = f"A {name} value of {_written(value)} is far from what was loaded"
    return f"{said}, and from the {_written(np.median(expected))} that its {partner} value and the domain suggest."


def _of_value(name: str, value: float, loaded: pd.Series, others: pd.Series) -> str:
    known = np.r_[loaded[["previous", "current"]].dropna().to_numpy(float), others.to_numpy(float)]
    if len(known) > 1 and np.isin(known, (0, 1)).all():
        return "" if value in (0, 1) else f"A {name} value of {_written(value)} is neither 0 nor 1, as the others are."
    if not len(known) or known.min() <= value <= known.max() or _near_any(value, known):
        return ""
    return f"A {name} value of {_written(value)} is far from what was loaded{_beside(others)}."


def _near_any(value: float, known: Floats) -> bool:
    return bool(((known / _FACTOR <= value) & (value <= known * _FACTOR)).any())


def _beside(others: pd.Series) -> str:
    return f", and from the median of {_written(others.median())} among the domain's others" if len(others) else ""


def _written(value: float) -> str:
    """To the unit, or to four digits while it is small."""
    return in_full(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))
