"""Warnings and notes for data that strain a count model."""

import numpy as np

from core.models.counts.layout import Layout
from core.models.types import CountData
from core.tables.arrays import Floats

_FEW_RESPONDENTS = 20  # a variance from fewer is too noisy to be taken as known
_MISFIT_P = 0.1  # the median p-value of a good fit is 0.25 or more


def floor_notes(data: CountData, estimate: Floats) -> dict[int, str]:
    """A note for each row whose variance `cs-fv` raised to its estimate."""
    note = "variance is below the estimate, the least that a count can have, and was raised to it"
    return dict.fromkeys(map(int, np.flatnonzero(data.v < estimate)), note)


def data_warnings(layout: Layout, fixed_variances: bool) -> list[str]:
    """Warnings that every count is zero, that most variances are too small, or that they rest on few respondents."""
    data = layout.data
    if np.nanmax(data.y) == 0:
        return ["Every count is zero, so the size of the estimates rests on the prior."]
    usable = np.isfinite(data.v) & (data.y > 0)
    warnings = []
    if np.median(data.v[usable] / data.y[usable]) < 0.5:
        warnings.append(
            "Most variances are under half their counts, and a count model allows none below the count, so it treats "
            "the direct estimates as less precise than they are. If they are in thousands, give them in units; "
            "otherwise use a continuous model."
        )
    leaves = usable & (layout.hierarchy.tier == 0)
    if fixed_variances and data.n is not None and leaves.any() and np.median(data.n[leaves]) < _FEW_RESPONDENTS:
        warnings.append(
            f"Most variances come from fewer than {_FEW_RESPONDENTS} respondents, and cs-fv takes them as exact, so "
            "its intervals are too narrow and its estimates may run low. Use cs to publish."
        )
    return warnings


def misfit_warnings(layout: Layout, p_value: Floats) -> list[str]:
    """A warning if any period's median p-value is very low.

    Given a parent that contradicts its children, `cs-fv` can mix well on estimates that are far from every count.
    """
    p_value, period = p_value[layout.sampled], layout.data.period[layout.sampled]
    if all(np.median(p_value[period == each]) >= _MISFIT_P for each in np.unique(period)):
        return []
    return [
        "The model is far from most of a period's direct estimates, so its estimates must not be used. Correct the "
        "gross errors among the flagged domains, and fit again."
    ]
