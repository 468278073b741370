import numpy as np
import pytest

from core.models.catalogue import CONTINUOUS, MODELS
from core.models.types import Covariates, GroupData


@pytest.fixture(params=[name for name, spec in MODELS.items() if spec.family is CONTINUOUS])
def model(request):
    return request.param


@pytest.fixture(scope="session")
def simulate():
    """A simulated group like a month's ratios, with its true θ and σ². Every third domain lies `shift` τ higher."""

    def group(domains=24, *, shift=0.0, columns=(1, 1, 1), seed=0):
        rng = np.random.default_rng(seed)
        n = rng.integers(4, 40, domains).astype(float)
        x, z, g = (rng.standard_normal((domains, count)) for count in columns)
        shifted = np.arange(domains) % 3 == 0
        z[:, :1] = np.log(n)[:, None]
        g[:, :1] += shift * shifted[:, None]
        sigma2 = 1e-4 * 20 / n * rng.lognormal(0, 0.4, domains)
        theta = 1 + 0.01 * (x.sum(axis=1) + shift * shifted + rng.standard_normal(domains))
        y, v = rng.normal(theta, np.sqrt(sigma2)), sigma2 * rng.chisquare(n - 1) / (n - 1)
        return GroupData(y, v, n, Covariates(x), Covariates(z), Covariates(g)), theta, sigma2

    return group
