"""`secondlook.compare`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from core.api.arguments import Conditions, Names, asked_options, read_options, table_source
from core.api.result import Figures, Result
from core.errors import InputError
from core.evaluation.covariate_sets import Sets
from core.evaluation.cross_validation import compare_models
from core.fitting.request import FitRequest
from core.intake.sources import GeographySource, Table
from core.parallel import Runner
from core.tables.measures import AUTO


def compare(
    data: Table,
    models: Names = (),
    *,
    x: Names | Sequence[Names] | None = None,
    candidates: Names | Sequence[Names] = (),
    x_se: Mapping[str, str] | None = None,
    factor: Names = (),
    z: Names | None = None,
    g: Names = (),
    columns: Mapping[str, str] | None = None,
    engine: str = "auto",
    priors: str = "default",
    clusters: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    measure: str = AUTO,
    intercept: bool = True,
    where: Conditions | None = None,
    join: Table | Sequence[Table] = (),
    moe_level: float | None = None,
    read: Mapping[str, Any] | None = None,
    map: str | PathLike[str] | None = None,
    map_key: str | None = None,
    neighbours: Table | None = None,
    remember: int = 0,
    by: Names = (),
) -> Result:
    """Compare models and sets of covariates by their leave-one-out scores, as `secondlook compare` does.

    A score is the log density of each direct estimate, as it was given, under the fit without it; for a rate of 0 or
    100% it is the log probability. It is summed over the periods, groups and domains that every fit scores. Each model
    is fitted with each set of `x` and of `candidates`.

    Args:
        data: A frame or the path of a file, with a domain table.
        models: Names from `secondlook models`, or `"all"` continuous models. If none, the measure's default. Models
            for counts cannot be mixed with the others.
        x: The columns that predict the estimate, as for `fit`; or a list of such lists to compare, as in
            `[[], ["a"], ["a", "b"]]`. `"factor(NAME)"` takes a column as categories.
        candidates: Columns that `fh-adaptive` may use as far as they help, or `"all"`; or a list of such lists to
            compare, as in `[[], ["all"]]`.
        x_se: For each column of `x` that is itself an estimate, the column of its standard errors.
        factor: Columns of categories that predict the estimate in every set.
        z: The columns that predict the variance. If None, those of `n`, `level` and `uncovered` that the table has.
        g: The columns by which `cfhg` forms its clusters.
        columns: The table's own name for each role, such as `{"direct": "estimate"}`.
        engine: `laplace`, `gibbs`, `stan`, `stanli` or `cmdstan`. `auto` takes each model's fastest.
        priors: `default`, or `paper` for the papers' own.
        clusters: The most clusters that a clustered model may use. If None, 6.
        seed: The same seed gives the same result.
        scheduler: The address of a Dask scheduler to send the fits to. If None, they run on this machine.
        measure: As for `fit`. With `auto`, the measure that is inferred for `fh-adaptive` holds for every model.
        intercept: False fits the mean through the origin. The clustered and count models refuse that.
        where: The rows to keep, as `{"kind": ["district", "city"]}` or as text such as `"kind!=nation"`.
        join: Frames or paths with more columns, matched on the domain, and on the period if they have one.
        moe_level: The confidence level of margins and limits, such as 0.95. If None, the file's, or else 0.9.
        read: The other keys of `[read]` in the settings, such as `{"sheet": "Table_4"}`.
        map: The path of a file of boundaries. `fh-adaptive` borrows from the areas that touch.
        map_key: The map's property that names the domains. If None, it is detected.
        neighbours: A frame or path with a row for each pair of neighbours, in place of the map's.
        remember: How many earlier periods each period borrows from, in the models that can.
        by: The dimensions whose categories `fh-adaptive` gives a random effect, as for `fit`.

    Returns:
        `table` has a row for each fit, the best first: `model`, its score `elpd`, the difference from the best
        `elpd_diff` with `elpd_diff_se`, the number of direct estimates `scored`, how many of those are `unreliable`
        by their Pareto k, and the fit's `health`. With several sets of covariates, `model` names the set too.
        `tables` has `domains`, with each fit's score of each row. There are no figures.

    Raises:
        InputError: The table or an argument cannot be used, or no direct estimate has a score under every model.

    Examples:
        >>> import secondlook
        >>> sets = [[], ["claimants"]]
        >>> found = secondlook.compare("data/poverty.csv", "fh-reml", x=sets, measure="percent", where={"month": 2025})
        >>> found.table[["model", "elpd", "elpd_diff", "elpd_diff_se"]].round(1)
                             model   elpd  elpd_diff  elpd_diff_se
        0   fh-reml (x: claimants) -530.5        0.0           0.0
        1  fh-reml (no covariates) -540.2       -9.7           5.5
    """
    covariates = {"x_se": x_se, "factor": factor, "z": z, "g": g, "intercept": intercept}
    sampling = {"engine": engine, "priors": priors, "clusters": clusters, "seed": seed}
    asked = asked_options(remember=remember, by=by, **covariates, **sampling)
    source = table_source(data, read_options(columns, where, moe_level, read), join)
    request = FitRequest(source, GeographySource(map, map_key, neighbours), asked, measure)
    names, warnings = [models] if isinstance(models, str) else list(models or ()), list[str]()
    sets = _sets(x, "x"), _sets(candidates, "candidates")
    found = compare_models(request, names, *sets, Runner(scheduler=scheduler), warnings.append)
    return Result(found.table, {"domains": found.domains}, Figures(), tuple(warnings))


def _sets(given: Names | Sequence[Names] | None, argument: str) -> Sets:
    """The sets that an argument gives: a name or a list of names is one, and a list that holds lists is several."""
    if given is None:
        return []
    try:
        listed = [given] if isinstance(given, str) else list(given)
        if all(isinstance(item, str) for item in listed):
            return [list(map(str, listed))]
        return [[item] if isinstance(item, str) else list(map(str, item)) for item in listed]
    except TypeError:
        raise InputError(f"argument {argument}: give names or lists of names, such as [[], ['a', 'b']].") from None
