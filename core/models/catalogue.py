"""Every model, described once. The command line, the pages and the docs read this."""

from dataclasses import dataclass
from typing import Literal

from core.errors import InputError

Family = Literal["eblup", "robust", "continuous", "count"]
VarianceTreatment = Literal["known", "smoothed", "modelled"]
# The shape h of the gamma law of an observed variance: a·n*/2, a·n/2 or (n − 1)/2.
Shape = Literal["standardised", "respondents", "classic"]
# What differs by cluster: μ, c, γ, b and m.
Part = Literal["intercept", "scale", "slopes", "bias", "covariates"]


@dataclass(frozen=True)
class ModelSpec:
    name: str
    title: str
    description: str
    family: Family
    variance: VarianceTreatment = "known"
    clustered: tuple[Part, ...] = ()
    shape: Shape = "standardised"
    needs: tuple[str, ...] = ()  # roles of the domain table, beyond the required ones
    joins_months: bool = False

    @property
    def sampled(self) -> bool:
        return self.family in ("continuous", "count")

    @property
    def engines(self) -> tuple[str, ...]:
        """The engines that run this model, the default first."""
        return {"continuous": ("gibbs", "stan", "stanli", "cmdstan"), "count": ("stan", "stanli", "cmdstan")}.get(
            self.family, ()
        )


# fmt: off
_MODELS = (
    ModelSpec("fh-reml", "Fay-Herriot, REML", "The classical predictor, with variances taken as known.", "eblup"),
    ModelSpec("fh-ml", "Fay-Herriot, maximum likelihood", "As fh-reml, by maximum likelihood.", "eblup"),
    ModelSpec("fh-moments", "Fay-Herriot, moments", "As fh-reml, by Fay and Herriot's moment equation.", "eblup"),
    ModelSpec("fh-robust", "Fay-Herriot, robust", "Huber's equations, so that outliers cannot move the fit.", "robust"),
    ModelSpec("fh", "Bayesian Fay-Herriot", "Variances taken as known.", "continuous"),
    ModelSpec("cfh", "Clustered Fay-Herriot", "As fh, with an intercept for each cluster of domains.",
              "continuous", clustered=("intercept",)),
    ModelSpec("fh-v", "Fay-Herriot on smoothed variances", "Variances are smoothed first, then taken as known.",
              "continuous", "smoothed"),
    ModelSpec("cfh-v", "Clustered, on smoothed variances", "As fh-v, with an intercept for each cluster.",
              "continuous", "smoothed", ("intercept",)),
    ModelSpec("fhs", "Joint model", "Estimates and their variances are modelled together.", "continuous", "modelled"),
    ModelSpec("cfhs", "Clustered joint model", "As fhs, with an intercept for each cluster.",
              "continuous", "modelled", ("intercept",)),
    ModelSpec("cfhsc", "Co-clustered joint model", "As cfhs, and clusters also differ in the size of their variances.",
              "continuous", "modelled", ("intercept", "scale")),
    ModelSpec("cfhsc-slopes", "Co-clustered, with variance slopes",
              "As cfhsc, and each cluster has its own variance function.",
              "continuous", "modelled", ("intercept", "scale", "slopes"), "respondents", ("n",)),
    ModelSpec("fhs-classic", "Classic joint model", "Variances follow a chi-square law with n − 1 degrees of freedom.",
              "continuous", "modelled", (), "classic", ("n",)),
    ModelSpec("cfhg", "Bias-correcting clustered model",
              "Clusters are guided by covariates and correct the bias of the observed variances.",
              "continuous", "modelled", ("intercept", "scale", "slopes", "bias", "covariates")),
    ModelSpec("cs", "Count model", "Poisson-lognormal counts, modelled together with their variances.",
              "count", "modelled", needs=("level", "n")),
    ModelSpec("cs-fv", "Count model, fixed variances", "As cs, with variances taken as known.",
              "count", needs=("level",)),
    ModelSpec("mv", "Count model over time", "As cs, with all months fitted together.",
              "count", "modelled", needs=("level", "n"), joins_months=True),
)
# fmt: on

MODELS = {spec.name: spec for spec in _MODELS}


def model_named(name: str) -> ModelSpec:
    try:
        return MODELS[name.strip().lower()]
    except KeyError:
        raise InputError(f"There is no model named '{name}'. Choose one of: {', '.join(MODELS)}.") from None


def models_of(*families: Family) -> list[str]:
    return [spec.name for spec in _MODELS if spec.family in families]
