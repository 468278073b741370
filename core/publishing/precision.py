"""How precise each published value is, against the office's thresholds."""

from typing import Any

import numpy as np

from core.publishing.settings import PublishSettings


def coefficient_of_variation(value: Any, se: Any) -> Any:
    """A value of zero has none."""
    return se / np.where(np.abs(value) > 0, np.abs(value), np.nan)


def precision_marks(value: Any, se: Any, publish: PublishSettings) -> np.ndarray:
    within = [se <= most * np.abs(value) for most in (publish.cv_caution, publish.cv_unreliable)]
    return np.select([*within, se > 0], ["reliable", "caution", "unreliable"], "")


def thresholds_in_words(publish: PublishSettings) -> str:
    caution, unreliable = (f"{100 * cv:.4g}%" for cv in (publish.cv_caution, publish.cv_unreliable))
    return f"Caution above a CV of {caution}, and unreliable above {unreliable}"
