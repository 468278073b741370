"""From a model's name to its estimator."""

from dataclasses import replace
from typing import cast

import numpy as np

from core.models.catalogue import ModelSpec
from core.models.eblup import Method, fit_eblup
from core.models.gvf import smooth_variances
from core.models.huber import DEFAULT_B, fit_robust
from core.models.types import GroupData, GroupFit, Sampling


def fit_model(data: GroupData, spec: ModelSpec, sampling: Sampling, huber_b: float = DEFAULT_B) -> GroupFit:
    """Fit one group with any model for continuous estimates."""
    if spec.variance == "known" and np.isnan(data.v).any():
        data = replace(data, v=np.where(np.isnan(data.v), smooth_variances(data.v, data.z), data.v))
    if spec.family == "eblup":
        return fit_eblup(data, cast(Method, spec.name.removeprefix("fh-")))
    if spec.family == "robust":
        return fit_robust(data, huber_b)
    from core.models.continuous import fit_continuous  # loads Numba, which the closed forms do not need

    return fit_continuous(data, spec, sampling)
