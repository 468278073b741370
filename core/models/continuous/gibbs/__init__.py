"""The collapsed Gibbs sampler. `sweep` shows the order of the updates; `chains` runs it."""

from core.models.continuous.gibbs.chains import GibbsSampler

__all__ = ["GibbsSampler"]
