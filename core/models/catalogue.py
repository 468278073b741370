"""Every model, described once. The command line, the pages and the docs read this."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

from core.errors import InputError
from core.tables.measures import COUNT, VALUE, Measure
from core.tables.measures.base import CONTINUOUS_RESPONSE, Response

if TYPE_CHECKING:
    from core.models.types import CountData, GroupData, GroupFit, Sampling

VarianceTreatment = Literal["known", "smoothed", "modelled"]
# The shape h of the gamma distribution of an observed variance: a·n*/2, a·n/2 or (n − 1)/2.
Shape = Literal["standardised", "respondents", "classic"]
# What differs by cluster: μ, c, γ, b and m.
ClusteredPart = Literal["intercept", "scale", "slopes", "bias", "covariates"]


@dataclass(frozen=True)
class Family:
    """A family of models that one function estimates, and what they have in common."""

    estimator: str  # "module:function", which takes a group's data, the model and a `Sampling`; imported on first use
    engines: tuple[str, ...] = ()  # the default first; none if nothing is sampled
    response: Response = CONTINUOUS_RESPONSE  # for counts it takes `CountData`, and otherwise `GroupData`
    measure: Measure | None = None  # the only one that it fits, which therefore need not be stated
    needs_intercept: bool = False
    sums_to_parents: bool = False  # a parent's direct estimate is modelled as the sum of its children's true values
    takes_links: bool = False  # it has a sampling model for each link, and the measure is inferred for it
    quick_below: int = 0  # the number of rows below which the default engine is quicker than starting processes
    group_cost: int = 0  # the further rows that each group counts as
    shared_estimator: str = ""  # "module:function", which fits what groups and periods share


_STAN = ("stan", "stanli", "cmdstan")
EBLUP = Family("core.models.eblup:fit_by_name", quick_below=200_000)
HUBER = Family("core.models.huber:fit_with_bound", quick_below=200_000)
CONTINUOUS = Family("core.models.continuous:fit_continuous", ("gibbs", *_STAN), quick_below=100)
ADAPTIVE = Family(
    "core.models.adaptive:fit_adaptive",
    ("laplace", *_STAN),
    takes_links=True,
    quick_below=20_000,
    group_cost=300,
    shared_estimator="core.models.adaptive.borrowing.fit:borrow",
)
COUNTS = Family(
    "core.models.counts:fit_counts", _STAN, COUNT.response, COUNT, needs_intercept=True, sums_to_parents=True
)


@dataclass(frozen=True)
class ModelSpec:
    """One model of the catalogue: its family, the switches that set it apart there, and how it is shown."""

    name: str
    title: str
    description: str
    family: Family
    colour: str  # unlike the direct estimate's, and that of any other model of the same response
    symbol: str  # Plotly's name for a marker. Colour alone cannot separate this many models, so no two share one.
    variance: VarianceTreatment = "known"
    clustered: tuple[ClusteredPart, ...] = ()
    shape: Shape = "standardised"
    needs: tuple[str, ...] = ()  # roles of the domain table, beyond the required ones
    resists_errors: bool = False  # it sets a gross error aside, so its estimate needs no robust stand-in
    allows_for_outliers: bool = False  # its intervals keep their coverage among flagged domains
    caution: str = ""  # shown beside its intervals
    window: int = 0  # the earlier periods that a period's fit learns from
    remembers: bool = False  # it can borrow from earlier periods, through a random effect that persists
    when: str = ""  # when to use it, for someone who is new to the models

    @property
    def sampled(self) -> bool:
        """Whether it is Bayesian, and so is fitted by one of its family's engines."""
        return bool(self.family.engines)

    @property
    def takes_neighbours(self) -> bool:
        return bool(self.family.shared_estimator)

    @property
    def takes_candidates(self) -> bool:
        """Whether it can use candidate covariates, and covariates that have standard errors."""
        return bool(self.family.shared_estimator)

    @property
    def needs_intercept(self) -> bool:
        return bool(self.clustered) or self.family.needs_intercept

    def fits(self, measure: Measure) -> bool:
        """Whether its sampling model suits the measure."""
        return self.family.response == measure.response

    def estimate(self, data: "GroupData | CountData", sampling: "Sampling") -> "GroupFit":
        """Fit this model to one group, by its family's estimator."""
        return resolve_name(self.family.estimator)(data, self, sampling)


_SMALL_GROUPS = "In groups of 50 or fewer, this model's intervals cover only 90 to 94%."
_SMALL_SAMPLES = "This model takes the variances as exact, so with few respondents its intervals cover only 82 to 88%."

# fmt: off
_MODELS = (
    ModelSpec("fh-reml", "Fay-Herriot, REML", "The classical predictor, with variances taken as known.",
              EBLUP, "#C9A800", "triangle-up", caution=_SMALL_GROUPS,
              when="As the textbook baseline, or to match other software. It takes the variances as exact."),
    ModelSpec("fh-ml", "Fay-Herriot, maximum likelihood", "As fh-reml, by maximum likelihood.",
              EBLUP, "#666655", "triangle-down", caution=_SMALL_GROUPS),
    ModelSpec("fh-moments", "Fay-Herriot, moments", "As fh-reml, by Fay and Herriot's moment equation.",
              EBLUP, "#11BBEE", "triangle-left", caution=_SMALL_GROUPS),
    ModelSpec("fh-robust", "Fay-Herriot, robust", "Huber's equations, so that outliers cannot move the fit.",
              HUBER, "#009E73", "diamond", allows_for_outliers=True,
              when="For a simple fit, with no random draws, that outliers cannot move."),
    ModelSpec("fh", "Bayesian Fay-Herriot", "Variances taken as known.", CONTINUOUS, "#55BB11", "triangle-right"),
    ModelSpec("cfh", "Clustered Fay-Herriot", "As fh, with an intercept for each cluster of domains.",
              CONTINUOUS, "#EE66EE", "pentagon", clustered=("intercept",)),
    ModelSpec("fh-v", "Fay-Herriot on smoothed variances", "Variances are smoothed first, then taken as known.",
              CONTINUOUS, "#DD99BB", "hexagon", "smoothed"),
    ModelSpec("cfh-v", "Clustered, on smoothed variances", "As fh-v, with an intercept for each cluster.",
              CONTINUOUS, "#665599", "hourglass", "smoothed", ("intercept",)),
    ModelSpec("fhs", "Joint model", "Estimates and their variances are modelled together.",
              CONTINUOUS, "#B8409F", "square", "modelled",
              when="To follow the papers when variances are noisy, or if the default does not converge."),
    ModelSpec("fh-adaptive", "Adaptive joint model",
              "As fhs, on each measure's own scale, with heavy-tailed random effects whose variance differs "
              "by domain, and gross errors.",
              ADAPTIVE, "#2B83C6", "star-square", "modelled", resists_errors=True, allows_for_outliers=True,
              remembers=True,
              when="Start here. It resists gross errors, and can learn from neighbours and earlier periods."),
    ModelSpec("cfhs", "Clustered joint model", "As fhs, with an intercept for each cluster.",
              CONTINUOUS, "#117711", "cross", "modelled", ("intercept",)),
    ModelSpec("cfhsc", "Co-clustered joint model", "As cfhs, and clusters also differ in the size of their variances.",
              CONTINUOUS, "#9977EE", "x", "modelled", ("intercept", "scale")),
    ModelSpec("cfhsc-slopes", "Co-clustered, with variance slopes",
              "As cfhsc, and each cluster has its own variance function.",
              CONTINUOUS, "#1155EE", "bowtie", "modelled", ("intercept", "scale", "slopes"), "respondents", ("n",)),
    ModelSpec("fhs-classic", "Classic joint model",
              "Variances follow a chi-square distribution with n − 1 degrees of freedom.",
              CONTINUOUS, "#BB11EE", "diamond-wide", "modelled", (), "classic", ("n",)),
    ModelSpec("cfhg", "Bias-correcting clustered model",
              "Clusters are guided by covariates and correct the bias of the observed variances.",
              CONTINUOUS, "#7722EE", "hexagram", "modelled", ("intercept", "scale", "slopes", "bias", "covariates")),
    ModelSpec("cs", "Count model", "Poisson-lognormal counts, modelled together with their variances.",
              COUNTS, "#2B83C6", "square-open", "modelled", needs=("level", "n"), remembers=True,
              when="To follow the paper on counts, when the data hold no gross errors."),
    ModelSpec("cs-robust", "Count model, robust", "As cs, without the gross errors that the robust screen finds.",
              COUNTS, "#009E73", "hexagon-open", "modelled", needs=("level", "n"), resists_errors=True,
              remembers=True, when="Start here for counts. A gross error reaches no other domain and no sum."),
    ModelSpec("cs-fv", "Count model, fixed variances", "As cs, with variances taken as known.",
              COUNTS, "#C9A800", "triangle-up-open", needs=("level",), caution=_SMALL_SAMPLES,
              when="Only when the numbers of respondents are unknown. Its intervals are too short."),
    ModelSpec("mv", "Count model over time", "As cs, with a period fitted together with the periods before it.",
              COUNTS, "#B8409F", "diamond-open", "modelled", needs=("level", "n"), window=11, remembers=True,
              when="For a long series whose pattern changes slowly. It is the slowest."),
)
# fmt: on

MODELS = {spec.name: spec for spec in _MODELS}
DEFAULT_MODEL, DEFAULT_COUNT_MODEL, PAPERS_MODEL = VALUE.response.default_model, COUNT.response.default_model, "fhs"


def model_named(name: str) -> ModelSpec:
    try:
        return MODELS[name.strip().lower()]
    except KeyError:
        raise InputError(f"There is no model named '{name}'. Choose one of: {', '.join(MODELS)}.") from None


def models_for(measure: Measure) -> list[str]:
    return [spec.name for spec in _MODELS if spec.fits(measure)]


def short_list(measure: Measure | None) -> list[str]:
    """The names of a measure's default model and a few alternatives. None is a measure that is not known yet."""
    if measure is None:
        return [*short_list(VALUE), DEFAULT_COUNT_MODEL]
    return [measure.response.default_model, *measure.other_models]
