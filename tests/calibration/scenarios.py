"""Simulated surveys of one size of group and one kind of noise, fitted as a user would fit them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from core.fitting import FitOptions, fit_table
from core.fitting.table import fit_frame
from core.models.catalogue import MODELS
from core.parallel import Runner
from core.tables.measures import AMOUNT, COUNT, RATIO, SHARE, VALUE
from tests.support import surveys
from tests.support.counts import simulate_counts
from tests.support.workspaces import checked_table

MEASURES = {"ratios": RATIO, "rates": SHARE, "amounts": AMOUNT, "counts": COUNT, "rates as values": VALUE}
MEASURES |= dict.fromkeys(("ratios with gaps", "ratios with a third of their variances"), RATIO)
_GROUPS = {15: 500, 50: 400, 500: 120}
_COUNT_GROUPS = {15: 24, 50: 8, 500: 1}
_SEED = 2027


@dataclass(frozen=True)
class Scenario:
    """A simulation setting: the domains in a group, and the tails of the noise."""

    domains: int
    freedom: float  # of the t distribution of the noise
    effort: float = 1  # the share of the usual number of groups

    @property
    def heavy(self):
        return np.isfinite(self.freedom)

    def __str__(self):
        return f"{self.domains}, {'heavy' if self.heavy else 'normal'}"

    def table(self, kind, model, share=1):
        if kind == "counts":
            return self._counts(months=3 if MODELS[model].window else 1, known=MODELS[model].variance == "known")
        shape = {"domains": self.domains, "groups": max(round(_GROUPS[self.domains] * self.effort * share), 2)}
        shape |= {"seed": _SEED + self.domains, "freedom": self.freedom}
        if kind.startswith("rates"):
            return surveys.rates(**shape)
        if kind == "amounts":
            return surveys.amounts(**shape)
        table = surveys.changes(**shape, known=MODELS[model].variance == "known")
        if kind == "ratios with a third of their variances":
            return table.assign(variance=table["variance"] / 3)
        return surveys.without_sample(table, every=5) if kind == "ratios with gaps" else table

    def _counts(self, months, known):
        parts = []
        for group in range(max(round(_COUNT_GROUPS[self.domains] * self.effort / months), 1)):
            made = simulate_counts(_SEED + group, self.domains, (3, 1), months=months, freedom=self.freedom)
            rows = made.frame().assign(group=f"G{group}", truth=made.truth)
            rows["variance"] = np.where(known & (made.data.n > 0), made.true_variance, rows["variance"])
            parts.append(
                rows.assign(
                    **{
                        name: rows[name].mask(rows[name] != "", f"{group}" + rows[name])
                        for name in ("domain", "parent")
                    }
                )
            )
        return pd.concat(parts, ignore_index=True)

    def runner(self):
        return Runner(workers=None if self.effort == 1 else 1)


@dataclass(frozen=True)
class Fitted:
    """A simulated survey's fitted rows with their truth, and its groups' summaries."""

    rows: pd.DataFrame
    summaries: tuple
    measure: object

    @property
    def groups(self):
        return [rows for _, rows in self.rows.groupby(["month", "group"])]


@cache
def fitted(scenario, kind, model, share=1):
    table, options = scenario.table(kind, model, share), FitOptions(model=model)
    fit = fit_table(checked_table(table, options), options, scenario.runner(), MEASURES[kind])
    rows = fit.joined().assign(truth=table["truth"].to_numpy())
    return Fitted(rows.assign(flagged=rows["flag_predictive"] | rows["flag_robust"]), fit.groups, MEASURES[kind])


def with_and_without_a_useless_covariate(scenario):
    """Each group's rows under both fits, with their leave-one-out scores."""
    table = scenario.table("ratios", "fh-adaptive", share=0.25)
    table["useless"] = np.random.default_rng(_SEED).normal(size=len(table))
    fits = {}
    for label, x in (("right", ("history",)), ("larger", ("history", "useless"))):
        options = FitOptions(x=x)
        fit = fit_frame(
            checked_table(table, options).frame, "", options, scenario.runner(), measure=RATIO, examine=True
        )
        fits[label] = fit.joined().set_index("domain").assign(flagged=False)
    return [{label: rows[rows["group"] == group] for label, rows in fits.items()} for group in table["group"].unique()]
