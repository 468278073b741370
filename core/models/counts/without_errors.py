"""`cs-robust`: a count model that the gross errors found by the robust screen cannot reach."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from core.models.catalogue import ModelSpec
from core.models.huber import GROSS
from core.models.types import CountData, GroupFit, Sampling
from core.tables.arrays import Floats
from core.tables.hierarchy import Hierarchy


def fit_without_errors(data: CountData, robust_z: Floats, spec: ModelSpec, sampling: Sampling) -> GroupFit:
    """Fit a count model to the leaves whose robust residual is within `GROSS`.

    A parent's direct estimate repeats its leaves' reports, errors included, so only the leaves' are used.
    """
    is_leaf = Hierarchy.of(data.parent).tier == 0
    gross = is_leaf & (np.abs(robust_z) > GROSS)
    unused = (gross | ~is_leaf) & np.isfinite(data.y)
    fit = spec.estimate(replace(data, y=np.where(unused, np.nan, data.y), v=np.where(unused, np.nan, data.v)), sampling)
    gross_errors = tuple(np.flatnonzero(gross).tolist())
    return replace(
        fit,
        p_value=np.where(unused, ndtr(-np.abs(robust_z)), fit.p_value),
        fitted_variance=np.where(unused & ~is_leaf & np.isfinite(data.v), data.v, fit.fitted_variance),
        notes=fit.notes | dict.fromkeys(gross_errors, "the model takes the count for a gross error"),
        gross_errors=gross_errors,
    )
