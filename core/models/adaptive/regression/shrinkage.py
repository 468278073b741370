"""The prior of the candidates' common coefficients: a spike and a slab (George and McCulloch, 1993).

Most coefficients are normal with a small, estimated variance, as in ridge regression. A few are large.
"""

from typing import NamedTuple

import numpy as np

from core.models.adaptive.sites import Sites
from core.tables.arrays import Floats


class TiltedCoefficients(NamedTuple):
    """Each coefficient's prior times what the rows say of it."""

    sites: Sites  # that stand in for the prior
    log_density: Floats
    score: Floats  # its derivative by the log of the spike's variance


class SpikeAndSlab(NamedTuple):
    spike: float  # a variance
    slab: float  # the further variance of a large coefficient
    p_slab: float

    def tilted(self, cavity: Sites) -> TiltedCoefficients:
        prior = np.array([[self.spike], [self.spike + self.slab]])
        variance = prior / (1 + cavity.precision * prior)
        mean = variance * cavity.linear
        log_terms = np.log([[1 - self.p_slab], [self.p_slab]]) + (np.log(variance / prior) + mean * cavity.linear) / 2
        log_density = np.logaddexp(*log_terms)
        weight = np.exp(log_terms - log_density)
        centre = (weight * mean).sum(axis=0)
        spread = (weight * (variance + (mean - centre) ** 2)).sum(axis=0)
        precision = np.maximum(1 / spread - cavity.precision, 1 / prior[1])  # so that the approximation stays proper
        score = (weight * ((mean**2 + variance) / prior - 1) * self.spike / prior).sum(axis=0) / 2
        sites = Sites(precision, centre * (cavity.precision + precision) - cavity.linear)
        return TiltedCoefficients(sites, log_density, score)
