"""The default model, `fh-adaptive`. stan/adaptive.stan defines it, and docs/default-model.md explains it."""

from core.models.adaptive.fit import fit_adaptive

__all__ = ["fit_adaptive"]
