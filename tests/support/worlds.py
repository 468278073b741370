"""Surveys simulated from each family's own model, and how often their totals, changes, ranks and chances come true."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from core.evaluation.figures import published_periods, scored_figures
from core.evaluation.truth import with_truth
from core.fitting import FitOptions
from core.fitting.plan import BorrowingSources
from core.fitting.table import fit_frame
from core.intake import raw_from_frame
from core.intake.maps import match_pairs
from core.models.adaptive.priors import ERROR_MIXTURE
from core.parallel import Runner
from core.publishing.policy import Policy, Rule
from core.publishing.settings import PublishSettings
from core.tables.measures import MEASURES, Z95
from core.totalling import against_direct, ranks
from core.totalling.of_fit import FitFigures
from tests.support import maps
from tests.support.counts import simulate_counts
from tests.support.workspaces import checked_table

SIDE = 6  # a group is a square of districts


def continuous(
    seed, measure="value", groups=4, periods=2, regional=0.0, lasting=0.0, overlap=0.0, spatial=0.0, mixed=False
):
    """Normal random effects on the measure's link, around a regression on `x`. Every ninth domain has no sample.

    `regional` and `spatial` are shares of their variance: of a region across the groups, and of a smooth field.
    `lasting` is their correlation between periods, and `overlap` that of the sampling errors. With `mixed`, those
    follow the default model's mixture of normals.
    """
    rng, count = np.random.default_rng(seed), SIDE * SIDE
    names, region = [maps.name(*at) for at in np.ndindex(SIDE, SIDE)], np.arange(count) // SIDE
    graph = np.zeros((count, count))
    for one, other in maps.pairs(SIDE).to_numpy():
        graph[names.index(one), names.index(other)] = graph[names.index(other), names.index(one)] = -1
    smooth = np.linalg.inv(graph - np.diag(graph.sum(axis=1) - 3 / count))
    field = rng.multivariate_normal(np.zeros(count), smooth / np.diag(smooth).mean(), groups)

    def effects():
        own = np.sqrt(1 - regional - spatial) * rng.normal(size=(groups, count))
        return own + np.sqrt(regional) * rng.normal(size=SIDE)[region]

    x, size = rng.normal(size=(groups, count)), np.round(rng.lognormal(np.log(60), 0.5, (groups, count)))
    effect, noise, parts = effects(), rng.normal(size=(groups, count)), []
    n = np.where(np.arange(count) % 9 == 8, np.nan, size)
    for period in range(periods):
        noise = noise * np.sqrt(rng.choice(ERROR_MIXTURE[1], noise.shape, p=ERROR_MIXTURE[0])) if mixed else noise
        linear = x + 0.8 * (effect + np.sqrt(spatial) * field)
        if measure == "share":
            truth = expit(logit(0.2) + 0.3 * linear)
            direct = rng.binomial(size.astype(int), truth) / n
            variance = direct * (1 - direct) / (n - 1)
        elif measure == "total":
            truth, log_variance = 1000 * np.exp(0.25 * linear), np.log1p(4 / n)
            direct = truth * np.exp(np.sqrt(log_variance) * noise - log_variance / 2)
            variance = 4 / n * direct**2
        else:
            origin, unit = (1, 0.01) if measure == "ratio" else (0, 1)
            truth, variance = origin + unit * linear, unit**2 * 60 / n
            direct = truth + np.sqrt(variance) * noise
        columns = {"direct": direct, "variance": variance, "n": np.nan_to_num(n), "x": x, "truth": truth}
        columns["level" if measure == "ratio" else "population"] = 100 * size
        labels = {
            "month": f"2026-{period + 1:02}",
            "domain": [f"G{group}-{name}" for group in range(groups) for name in names],
            "group": np.repeat([f"G{group}" for group in range(groups)], count),
            "region": np.tile([f"R{one}" for one in region], groups),
        }
        parts.append(pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()}))
        effect = lasting * effect + np.sqrt(1 - lasting**2) * effects()
        noise = overlap * noise + np.sqrt(1 - overlap**2) * rng.normal(size=noise.shape)
    return pd.concat(parts, ignore_index=True)


def neighbours_in(table):
    """The neighbours of the districts within each group."""
    pairs = pd.concat(group + "-" + maps.pairs(SIDE) for group in table["group"].unique())
    return match_pairs(raw_from_frame(pairs.reset_index(drop=True), "pairs"), table).geography.neighbours


def counts(seed, periods=2, lasting=0.0, **_):
    made = simulate_counts(seed, 24, (3, 1), months=periods, lasting=lasting, typical_n=20)
    return made.frame().assign(truth=made.truth)


@dataclass(frozen=True)
class World:
    """A simulated survey, and the model and policy that are right for it."""

    options: FitOptions
    measure: str = "value"
    policy: Policy = field(default_factory=Policy)
    shape: dict = field(default_factory=dict)  # arguments of `continuous` or `counts`

    def fit(self, seed):
        table = (counts if self.measure == "count" else continuous)(seed, measure=self.measure, **self.shape)
        frame, measure = checked_table(table, self.options).frame, MEASURES[self.measure]
        sources = BorrowingSources(neighbours=neighbours_in(frame) if self.options.spatial else None)
        fit = fit_frame(frame, "", self.options, Runner(workers=1), measure=measure, sources=sources)
        return fit, with_truth(frame, table[["month", "domain", "truth"]], measure)

    def outcomes(self, runs):
        """Over so many surveys: the share of 95% intervals that hold, by kind; and the chances' calibration."""
        measure, figures, domains, alarms = MEASURES[self.measure], [], [], []
        for seed in range(runs):
            fit, truth = self.fit(seed)
            periods = published_periods(fit, truth, measure, self.policy, PublishSettings())
            figures.append(scored_figures([one.after for one in periods], truth))
            last = FitFigures(fit, measure, PublishSettings()).periods[-1]
            true = (
                truth["truth"][truth["month"] == last.label].set_axis(last.rows.index).where(last.aggregation.counted)
            )
            # A threshold from the true values would always have one of them just below it.
            threshold = np.quantile(last.published.value[last.aggregation.counted], 0.7)
            chance, found = ranks.exceedance(last, threshold), ranks.ranks(last)
            domains.append(
                found.assign(true_rank=true.rank(ascending=False), p=chance, above=true > threshold).dropna()
            )
            alarms += [by in set(against_direct.disagreements(last)["by"]) for by in self.options.by]
        figures, domains = pd.concat(figures), pd.concat(domains)
        inside = (figures["estimate"] - figures["truth"]).abs() <= Z95 * figures["se"]
        kinds = figures["kind"].str.replace(" by .*", "", regex=True).replace("changes", "changes of totals")
        by_fifth = (domains["above"] - domains["p"]).groupby(np.floor(5 * domains["p"].clip(upper=0.99))).sum()
        return inside.groupby(kinds.to_numpy()).mean().to_dict() | {
            "ranks": domains["true_rank"].between(domains["rank_lower"], domains["rank_upper"]).mean(),
            "chances off by": by_fifth.abs().sum() / len(domains),
            "false alarms": np.mean(alarms),
        }


def _world(model, measure="value", by=("group", "region"), policy=None, shape=None, **options):
    x = {} if measure == "count" else {"x": ("x",)}
    return World(FitOptions(model=model, by=by, **x, **options), measure, policy or Policy(), shape or {})


_HALF_DIRECT = Policy(rule=Rule(by="respondents", threshold=60))
_OVERLAP = {"policy": Policy(sample_correlation=(0.7, 0.49, 0.343)), "shape": {"overlap": 0.7}}
WORLDS = {
    "fh-reml": _world("fh-reml"),
    "fh-reml, half published direct": _world("fh-reml", policy=_HALF_DIRECT),
    "fh-reml, overlapping samples": _world("fh-reml", **_OVERLAP),
    "fh-reml, levels": _world("fh-reml", "ratio", shape={"periods": 4}),
    "fh-reml, levels from overlapping samples": _world(
        "fh-reml", "ratio", policy=_OVERLAP["policy"], shape={"overlap": 0.7, "periods": 4}
    ),
    "fh-reml, rates": _world("fh-reml", "share"),
    "fh-robust": _world("fh-robust"),
    "fhs": _world("fhs"),
    "cfhs": _world("cfhs"),
    "fh-adaptive": _world("fh-adaptive", by=("group", "all"), shape={"mixed": True}),
    "fh-adaptive, normal errors by region": _world("fh-adaptive", shape={"regional": 0.4}),
    "fh-adaptive, rates by region": _world("fh-adaptive", "share", shape={"regional": 0.4}),
    "fh-adaptive, totals by region": _world("fh-adaptive", "total", shape={"regional": 0.4, "mixed": True}),
    "fh-adaptive, earlier periods": _world(
        "fh-adaptive", shape={"regional": 0.3, "lasting": 0.9, "periods": 3, "mixed": True}, remember=2
    ),
    "fh-adaptive, neighbours": _world("fh-adaptive", shape={"spatial": 0.7, "mixed": True}, spatial=True),
    "cs": _world("cs", "count", ("parent",)),
    "cs-robust": _world("cs-robust", "count", ("parent",)),
    "cs-robust, earlier periods": _world("cs-robust", "count", ("parent",), shape={"lasting": 0.3}, remember=1),
}
