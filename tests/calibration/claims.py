"""Every interval, test and bound that the pages show, each with a way to measure it on a scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from core.evaluation import compare
from core.evaluation.inflation import propose
from core.fitting.agreement import browns_tests, expected_flags
from core.models.catalogue import DEFAULT_MODEL, MODELS, models_for
from core.screening.cut_off import CutOff
from core.screening.normal_plot import envelope, weighted_normal_plot
from core.screening.predictive import adjusted_p_values
from core.tables.choices import DIRECT
from core.tables.measures import COUNT, RATIO, VALUE, Z95
from tests.calibration.scenarios import fitted, with_and_without_a_useless_covariate

_CHANCE = 2.5  # standard errors of the simulation


@dataclass(frozen=True)
class Measured:
    """A simulated rate, such as a coverage, with its standard error."""

    share: float
    se: float

    @classmethod
    def of(cls, by_group):
        """The rate from each group's hits and trials.

        Domains of a group share its parameters, so groups are the units.
        """
        hits, trials = np.array(by_group, float).T
        if not trials.sum():
            return cls(np.nan, np.nan)
        share = hits.sum() / trials.sum()
        binomial = np.sqrt(max(share * (1 - share), 1 / trials.sum()) / trials.sum())
        return cls(share, max(np.linalg.norm(hits - share * trials) / trials.sum(), binomial))


@dataclass(frozen=True)
class Claim:
    """A nominal coverage or error rate, the range in which it must lie, and how to measure it."""

    name: str
    nominal: str
    least: float
    most: float
    trials: Callable  # from a scenario to each group's hits and trials
    normal_only: bool = False  # it is meant to fail on heavy tails, or says that it does
    quick: bool = False  # it also runs in CI

    def measure(self, scenario):
        return Measured.of(self.trials(scenario))

    def holds(self, scenario, found):
        if self.normal_only and scenario.heavy:
            return True
        return not (found.share + _CHANCE * found.se < self.least or found.share - _CHANCE * found.se > self.most)


def _limits(rows, measure):
    return rows["lower"], rows["upper"]


def _released(rows, measure):
    return measure.interval(rows["estimate"], rows["se"])


def _direct(rows, measure):
    return DIRECT.interval(rows.assign(direct_se=np.sqrt(rows["variance"].fillna(rows["fitted_variance"]))), measure)


def _robust(rows, measure):
    return measure.interval(rows["robust_estimate"], rows["robust_se"])


def _within_two(rows, measure):
    return (rows["direct"] + side * 2 * np.sqrt(rows["fitted_variance"]) for side in (-1, 1))


def _sampled(rows):
    return rows["direct"].notna()


def _flagged(rows):
    return rows["flagged"]


def _a_is_zero(rows):
    return (rows["robust_estimate"] == rows["robust_synthetic"]).groupby(rows["group"]).transform("all")


def interval(name, kind, model=DEFAULT_MODEL, ends=_limits, among=_sampled, share=1, most=0.98, **more):
    """The claim that an interval, whose limits `ends` gives, covers the truth in the rows that `among` picks."""

    def trials(scenario):
        fit = fitted(scenario, kind, model, share)
        counted = among(fit.rows)
        covered = fit.rows["truth"].between(*ends(fit.rows, fit.measure)) & counted
        return np.column_stack([column.groupby(fit.rows["group"]).sum() for column in (covered, counted)])

    if (
        MODELS[model].caution and not MODELS[model].sampled and ends is _limits
    ):  # it is held to what the page says of it
        return Claim(name, "90–95%", 0.9, most, trials, **more)
    return Claim(name, "95%", 0.92, most, trials, **more)


def each_group(test, kind="ratios", model=DEFAULT_MODEL, share=1):
    return lambda scenario: [test(rows) for rows in fitted(scenario, kind, model, share).groups]


@cache
def _brown(scenario, kind, model):
    fit = fitted(scenario, kind, model, _share(model))
    return [browns_tests(rows, fit.measure) for rows in fit.groups]


def _rejections(scenario, test, kind, model):
    return [(getattr(found, test) <= 0.05, 1) for found in _brown(scenario, kind, model)]


def _failures(scenario, kind, model):
    return [(bool(group.failed_checks), 1) for group in fitted(scenario, kind, model, _share(model)).summaries]


def _share(model):
    """The share of the usual number of groups to simulate: sampled models take longer, and get fewer."""
    return 1 if model == DEFAULT_MODEL or not MODELS[model].sampled else 0.5 if model == "fhs" else 0.1


def _false_discovery(rows):
    return np.nanmin(adjusted_p_values(rows["robust_z"].to_numpy())) <= 0.05, 1


def _in_envelope(rows):
    z = rows["z_1"].to_numpy()
    return rows["z_1"].between(*envelope(z, rows["total_variance_1"].to_numpy(), estimated=True)).sum(), len(z)


def _in_papers_band(rows):
    plot = weighted_normal_plot(rows["z_1"].to_numpy(), rows["total_variance_1"].to_numpy())
    return rows["z_1"].between(plot.lower, plot.upper).sum(), len(rows)


def _flags_over_bound(rows, flags="flagged", bound="either"):
    clean = expected_flags(rows, CutOff(0.05), 2.5)
    return rows[flags].sum(), getattr(clean, bound)


def _slope_covered(scenario, model):
    slopes = [found for group in fitted(scenario, "ratios", model, 1).summaries for found in group.parameters]
    return [(abs(found.estimate - 1) <= Z95 * found.se, 1) for found in slopes if found.parameter == "history"]


def _worse_fit_wins(scenario):
    right = (compare.scores(fits, RATIO).loc["right"] for fits in with_and_without_a_useless_covariate(scenario))
    return [(scores["loo_gap"] < -2 * scores["loo_gap_se"], 1) for scores in right]


def _inflated(scenario):
    """Coverage in later periods under the proposed inflation factor, with each group as a period.

    The census differs from the survey's truth by an error that no sample shows.
    """
    rows = fitted(scenario, "ratios", DEFAULT_MODEL, 1).rows
    rows = rows.assign(truth=rows["truth"] + np.random.default_rng(0).normal(0, 0.008, len(rows)), month=rows["group"])
    factor = propose(rows, RATIO).inflation.factor
    months = sorted(rows["month"].unique())
    later = rows[rows["month"].isin(months[len(months) // 2 :])]
    covered = (later["truth"] - later["estimate"]).abs() <= Z95 * factor * later["se"]
    return covered.groupby(later["month"]).agg(["sum", "size"]).to_numpy()


KINDS = ("ratios", "rates", "amounts")
_TESTED = (
    *((kind, DEFAULT_MODEL) for kind in KINDS),
    ("ratios", "fhs"),
    ("ratios", "fh-reml"),
    ("counts", "cs-robust"),
)
_OTHERS = [name for name in models_for(VALUE) if name != DEFAULT_MODEL]

INTERVALS = (
    *(interval(f"`{DEFAULT_MODEL}`, {kind}", kind, quick=kind == "ratios") for kind in KINDS),
    interval("— ratios, flagged", "ratios", among=_flagged, most=1),
    interval("— ratios, without a sample", "ratios with gaps", among=lambda rows: ~_sampled(rows), share=0.5),
    *(interval(f"— {kind}, from the released `se`", kind, ends=_released) for kind in KINDS),
    Claim("— widened, on later months", "95%", 0.92, 0.98, _inflated, quick=True),
    *(interval(f"Robust, {kind}", kind, ends=_robust, most=0.99, quick=kind == "ratios") for kind in KINDS),
    interval("Robust, ratios, flagged", "ratios", ends=_robust, among=_flagged, most=1, quick=True),
    interval("Robust, ratios, where A is estimated as 0", "ratios", ends=_robust, among=_a_is_zero, most=0.99),
    interval("Robust, counts", "counts", "cs-robust", ends=_robust, most=0.99),
    *(interval(f"Direct, {kind}", kind, ends=_direct, quick=kind == "ratios") for kind in KINDS),
    interval("Direct, counts", "counts", "cs-robust", ends=_direct),
    interval("Direct, ratios, within ±2 fitted s.e.", "ratios", ends=_within_two, quick=True),
    *(interval(f"`{name}`", "ratios", name, share=_share(name), most=0.99) for name in _OTHERS),
    *(interval(f"`{name}`", "counts", name, most=0.99) for name in models_for(COUNT)),
    *(
        Claim(f"A slope ± 1.96 s.e., `{name}`", "95%", 0.92, 1, partial(_slope_covered, model=name))
        for name in (DEFAULT_MODEL, "fh-reml")
    ),
    Claim("Normal plot, points in the band", "95%", 0.92, 0.98, each_group(_in_envelope), normal_only=True, quick=True),
    Claim("— in the paper's band", "≥ 95%", 0.95, 1, each_group(_in_papers_band), normal_only=True),
)

TESTS = (
    *(
        Claim(
            f"Brown's {word} test, `{model}`, {kind}",
            "5%",
            0,
            0.07,
            partial(_rejections, test=test, kind=kind, model=model),
            quick=model == "fh-reml",
        )
        for word, test in (("bias", "bias_p"), ("fit", "wald_p"))
        for kind, model in _TESTED
        if kind != "counts"
    ),
    *(
        Claim(
            f"Any fit check, `{model}`, {kind}",
            "≤ 3%",
            0,
            0.03,
            partial(_failures, kind=kind, model=model),
            quick=kind == "ratios" and model != "fhs",
        )
        for kind, model in _TESTED
    ),
    *(
        Claim(
            f"Any adjusted p ≤ 0.05, {kind}",
            "≤ 5%",
            0,
            0.05,
            each_group(_false_discovery, kind),
            quick=kind == "ratios",
        )
        for kind in KINDS
    ),
    Claim(
        "Predictive p ≤ 0.025, in either tail",
        "≤ 5%",
        0,
        0.05,
        each_group(lambda rows: ((rows["p_value"] <= 0.025).sum(), len(rows))),
        quick=True,
    ),
    Claim("A worse fit's LOO leads by 2 s.e.", "≤ 5%", 0, 0.05, _worse_fit_wins),
    Claim(
        "Robust flags, of the stated most",
        "≤ 100%",
        0,
        1,
        each_group(partial(_flags_over_bound, flags="flag_robust", bound="robust")),
        quick=True,
    ),
    *(
        Claim(
            f"All flags, of the stated most, `{model}`",
            "≤ 100%",
            0,
            1,
            each_group(_flags_over_bound, model=model, share=_share(model)),
            quick=model == "fh-reml",
        )
        for model in (DEFAULT_MODEL, "fhs", "fh-reml", "fh-robust")
    ),
)

POWER = (
    Claim(
        "Power: any fit check, rates as plain values",
        "–",
        0.2,
        1,
        partial(_failures, kind="rates as values", model="fh-reml"),
        quick=True,
    ),
    Claim(
        "Power: Brown's bias test, the same",
        "–",
        0.15,
        1,
        partial(_rejections, test="bias_p", kind="rates as values", model="fh-reml"),
        quick=True,
    ),
    Claim(
        "Power: Brown's fit test, variances a third of the true",
        "–",
        0.1,
        1,
        partial(_rejections, test="wald_p", kind="ratios with a third of their variances", model="fh-reml"),
        quick=True,
    ),
)

CLAIMS = (*INTERVALS, *TESTS, *POWER)
