"""How precise each published value is, against the office's thresholds."""

from typing import Any

import numpy as np

from core.publishing.settings import PublishSettings


def coefficient_of_variation(value: Any, se: Any) -> Any:
    """se / |value|; NaN for a value of zero."""
    return se / np.where(np.abs(value) > 0, np.abs(value), np.nan)


def precision_marks(value: Any, se: Any, publish: PublishSettings) -> np.ndarray:
    """The mark "reliable", "caution" or "unreliable" for each value, by its CV; "" where it has no standard error."""
    within = [se <= most * np.abs(value) for most in (publish.cv_caution, publish.cv_unreliable)]
    return np.select([*within, se > 0], ["reliable", "caution", "unreliable"], "")


def as_judged(value: Any, se: Any, level: Any, level_se: Any) -> tuple[Any, Any]:
    """The figure that a precision mark judges, and its standard error: the level where it has one, else the value."""
    has_level = np.isfinite(level_se)
    return np.where(has_level, level, value)[()], np.where(has_level, level_se, se)[()]


def thresholds_in_words(publish: PublishSettings) -> str:
    caution, unreliable = (f"{100 * cv:.4g}%" for cv in (publish.cv_caution, publish.cv_unreliable))
    return f"Caution above a CV of {caution}, and unreliable above {unreliable}"
