"""Exact leave-one-out scores of simulated tables, by a fit without each direct estimate."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

import secondlook
from core.fitting import FitOptions
from core.fitting.design import group_design
from core.models import linked
from core.models.adaptive import fit as adaptive
from core.models.adaptive.density import components_of, domain_model
from core.models.catalogue import MODELS
from core.models.continuous.gibbs import GibbsSampler
from core.models.continuous.priors import NAMED
from core.models.continuous.problem import standardise
from core.models.continuous.stored_draws import stored_draws
from core.models.types import DEFAULT_B
from core.tables.links import IDENTITY
from core.tables.measures import MEASURES
from tests.support import maps, worlds
from tests.support.workspaces import checked_table


def blank(values, row, by=np.nan):
    return np.where(np.arange(len(values)) == row, by, values)


def group_data(table, measure):
    return group_design(checked_table(table).frame, FitOptions(), MEASURES[measure].link).data


def by_gibbs(table, model, measure):
    """Each estimate's log density, averaged over draws of θ and σ² from chains that saw its variance but not itself."""
    data, log_jacobian = group_data(table, measure), 0
    if data.link != IDENTITY:
        on_link_scale = linked.LinkScaleGroup.of(data, DEFAULT_B)
        data, log_jacobian = on_link_scale.data, on_link_scale.log_jacobian
    problem, scaling = standardise(data, MODELS[model], NAMED["default"], None)
    found = []
    for row, direct in enumerate(data.y):
        without = problem._replace(y=blank(problem.y, row, 0.0), sampled=blank(problem.sampled, row, False))
        draws = stored_draws(without, GibbsSampler(without, row, 2, 1).sample(2000), scaling, row)
        found.append(stats.norm.pdf(direct, draws["theta"][..., row], np.sqrt(draws["sigma2"][..., row])).mean())
    return np.log(found) + log_jacobian


def by_default_model(table, row, measure, **options):
    """One estimate's log density under a whole run of `secondlook.fit` that saw its relative variance but not itself.

    The table holds a stand-in, the others' mean, so that no starting value, prior or choice of columns sees the
    estimate. The likelihood does not see the stand-in. Every row must have a sample.
    """
    link, direct, stand_in = MEASURES[measure].link, table.at[row, "direct"], table["direct"].drop(row).mean()
    variance = table.at[row, "variance"] * link.variance_function(stand_in) / (link.variance_function(direct) or np.nan)
    given = table.assign(direct=blank(table["direct"], row, stand_in), variance=blank(table["variance"], row, variance))
    standardised, summarised, found = adaptive.standardise, adaptive.summarise, []

    def without(data):
        problem = standardised(data)
        y = np.where(np.isclose(data.y, stand_in, rtol=1e-12, atol=0), np.nan, problem.domains.y)
        return replace(problem, domains=replace(problem.domains, y=y))

    def scoring(problem, posterior):
        for place in np.flatnonzero(np.isnan(problem.domains.y)):
            if problem.binomial:
                y, jacobian = direct / link.base, link.base if 0 < direct < link.base else 1
            else:
                y, jacobian = (link.apply(direct) - problem.centre) / problem.unit, problem.unit * link.slope(direct)
            own = problem.of(slice(place, place + 1))
            own = replace(own, domains=replace(own.domains, y=np.array([y])))
            density = sum(part.density for part in components_of(own, domain_model(own, posterior.draws)))
            found.append(np.log(posterior.weights @ density[:, 0] / jacobian))
        return summarised(problem, posterior)

    with patch.object(adaptive, "standardise", without), patch.object(adaptive, "summarise", scoring):
        secondlook.fit(given, "fh-adaptive", measure=measure, **options)
    (score,) = found
    return score


_NOISE = [f"noise_{number}" for number in range(40)]
# By name: the arguments of `worlds.continuous`, and those of the fit.
SETUPS = {
    "one covariate": ({}, {"x": "x"}),
    "ten covariates": ({}, {"x": ["x", *_NOISE[:9]]}),
    "40 candidates of noise": ({}, {"x": "x", "candidates": _NOISE}),
    "41 candidates, one of use": ({}, {"candidates": ["x", *_NOISE]}),
    "categories": ({"regional": 0.6}, {"x": "x", "by": "region"}),
    "neighbours": ({"spatial": 0.7}, {"x": "x", "neighbours": True}),
    "neighbours and candidates": ({"spatial": 0.7}, {"candidates": ["x", *_NOISE], "neighbours": True}),
    "earlier periods": ({"lasting": 0.9, "periods": 3}, {"x": "x", "remember": 2}),
}


def scored_both_ways(setup, measure, seed=0, rows=slice(None)):
    """The default model's scores of a last period's 32 domains, or of `rows` of them: by `compare`, and by refits."""
    shape, options = SETUPS[setup]
    table = worlds.continuous(seed, measure, **{"groups": 1, "periods": 1, **shape})
    table = table.dropna().drop(columns=["truth", "population"]).reset_index(drop=True)
    table = table.join(pd.DataFrame(np.random.default_rng([seed, 1]).normal(size=(len(table), 40)), columns=_NOISE))
    if options.get("neighbours"):
        pairs = "G0-" + maps.pairs(worlds.SIDE)
        options = options | {"neighbours": pairs[pairs.isin(set(table["domain"])).all(axis=1)]}
    found = secondlook.compare(table, measure=measure, **options).tables["domains"]["elpd"]
    rows = table.index[table["month"] == table["month"].max()][rows]
    return found[rows].to_numpy(), np.array([by_default_model(table, row, measure, **options) for row in rows])
