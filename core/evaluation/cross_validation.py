"""Comparing models and sets of covariates on one table, by leave-one-out cross-validation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from core.errors import InputError
from core.evaluation.covariate_sets import Sets, covariates_in_words, each_set
from core.evaluation.leave_one_out import UNRELIABLE_K, LeaveOneOut, flattered_scores
from core.fitting import FitOptions, TableFit
from core.fitting.measuring import measure_of, prepared
from core.fitting.plan import BorrowingSources
from core.fitting.request import FitInputs, FitRequest, Warn
from core.fitting.result import remarks_of
from core.fitting.table import check_fittable, fit_frame
from core.formatting import counted, some
from core.models.catalogue import model_named, models_for
from core.parallel import Runner
from core.tables.identifiers import with_identifiers
from core.tables.measures import VALUE, Measure
from core.workflow.loading.delivery import without_annual_rows

_OPTIONS_OF_SOME_MODELS = {
    "candidates": "candidate covariates",
    "x_se": "the covariates' standard errors",
    "spatial": "neighbours",
    "remember": "earlier periods",
    "category_dimensions": "random effects for the categories of --by",
}


class Comparison(NamedTuple):
    """The result of a comparison."""

    table: pd.DataFrame  # a row for each fit, the best first
    domains: pd.DataFrame  # a row for each fit, period and domain


@dataclass(frozen=True)
class _Candidate:
    """One model with one set of covariates, and the table as it was read for them."""

    options: FitOptions
    inputs: FitInputs

    @property
    def label(self) -> str:
        x = self.options.mean_covariates(self.inputs.table.frame)
        return f"{self.options.model} ({covariates_in_words(self.options, x)})"


def compare_models(
    request: FitRequest, models: Sequence[str], x: Sets, candidates: Sets, runner: Runner, warn: Warn
) -> Comparison:
    """Score each of `models` with each set of covariates. No period's fit sees a later one, as in production."""
    warn = _once(warn)
    planned = _candidates(request, models, x, candidates, warn)
    measure = _common_measure(list(planned.values()), request.measure, warn)
    frames = {label: _checked_rows(one, measure, warn) for label, one in planned.items()}
    table = next(iter(planned.values())).inputs.table
    specs = {label: one.options.spec for label, one in planned.items()}
    warn(flattered_scores(specs, table.frame, measure, table.heading))
    fits = {}
    for number, (label, one) in enumerate(planned.items(), 1):
        fits[label] = fit_frame(
            frames[label],
            table.source,
            one.options,
            _numbered(runner, number, len(planned)),
            measure=measure,
            sources=BorrowingSources(neighbours=one.inputs.geography.neighbours),
            examine=True,
            allow_unfitted=True,
        )
    scores = LeaveOneOut({label: fit.joined().set_index(["domain", "month"]) for label, fit in fits.items()}, measure)
    remarks = [*_remarks(fits), *scores.left_out()]
    if scores.common.empty:
        raise InputError([f"{table.source}: no direct estimate has a score under every model.", *remarks])
    summary = scores.table().assign(health=[_health(fit) for fit in fits.values()])
    for line in (*remarks, *_doubts(summary)):
        warn(line)
    summary = summary.astype({"scored": "Int64", "unreliable": "Int64"})
    summary = summary.sort_values("elpd", ascending=False, kind="stable")
    return Comparison(summary.rename_axis("model").reset_index(), _by_domain(scores))


def _once(warn: Warn) -> Warn:
    """`warn`, for each line only once, and never for an empty one."""
    said = {""}

    def warn_once(line: str) -> None:
        if line not in said:
            said.add(line)
            warn(line)

    return warn_once


def _candidates(
    request: FitRequest, models: Sequence[str], x: Sets, candidates: Sets, warn: Warn
) -> dict[str, _Candidate]:
    """Each distinct fit to make, by its label, which is the model's name if there is one set of covariates."""
    names = models_for(VALUE) if list(models) == ["all"] else [model_named(name).name for name in models]
    if len({model_named(name).family.response for name in names}) > 1:
        raise InputError("Models for counts cannot be scored beside models for continuous estimates. Choose one kind.")
    sets, found = each_set(request.asked, request.usual, x, candidates), dict[str, _Candidate]()
    for asked in sets:
        inputs = replace(request, asked=asked).read(warn, list(dict.fromkeys(names)))
        for line in _options_not_taken(inputs.options):
            warn(line)
        for one in (_Candidate(options, inputs) for options in inputs.options):
            found.setdefault(one.label if len(sets) > 1 else one.options.model, one)
    return found


def _options_not_taken(models: Sequence[FitOptions]) -> Iterable[str]:
    """A warning for each option that only some of the models take."""
    for option, words in _OPTIONS_OF_SOME_MODELS.items():
        lacking = [options.model for options in models if not getattr(options, option)]
        if 0 < len(lacking) < len(models):
            yield f"Scored without {words}, which they cannot use: {', '.join(lacking)}."


def _common_measure(candidates: Sequence[_Candidate], chosen: str, warn: Warn) -> Measure:
    """The one measure that all are fitted as. If it is inferred for any model, it holds for the others too."""
    leading = max(candidates, key=lambda one: one.options.spec.family.takes_links)
    table = leading.inputs.table
    measure, assumed, _ = measure_of(table.frame, chosen, leading.options, table.heading)
    warn(assumed)
    alone = {one.options.model: measure_of(table.frame, chosen, one.options, table.heading) for one in candidates}
    if others := [model for model, settled in alone.items() if settled.measure != measure]:
        warn(
            f"Every model is fitted to {measure.wording.plural}. To get the same fit of {some(others)} elsewhere, "
            f"give --measure {measure.name}."
        )
    return measure


def _checked_rows(candidate: _Candidate, measure: Measure, warn: Warn) -> pd.DataFrame:
    """The rows to fit. Raises InputError if the model cannot take them."""
    table = candidate.inputs.table
    frame, left_out = without_annual_rows(table.frame)
    for line in left_out:
        warn(line)
    frame = prepared(frame.reset_index(drop=True), table.source, measure, candidate.options)
    check_fittable(frame, table.source, candidate.options)
    return frame


def _numbered(runner: Runner, number: int, fits: int) -> Runner:
    """A runner whose progress says which of the fits it is making."""
    if (show := runner.progress) is None:
        return runner
    return replace(runner, progress=lambda step, done, total: show(f"[{number}/{fits}] {step}", done, total))


def _remarks(fits: Mapping[str, TableFit]) -> list[str]:
    """The failures, failed checks and warnings of the fits, with one that several share said once."""
    labels: dict[str, list[str]] = {}
    for label, fit in fits.items():
        for remark in remarks_of(fit.groups):
            labels.setdefault(remark, []).append(label)
    return [f"{some(names)}: {remark}" for remark, names in labels.items()]


def _health(fit: TableFit) -> str:
    """How a table's groups were fitted, such as "Good" or "Did not converge in 2 of 12"."""
    counts = pd.Series([group.health for group in fit.groups if not group.healthy]).value_counts(sort=False)
    if len(fit.groups) == 1 or counts.empty:
        return fit.groups[0].health
    return "; ".join(f"{health} in {count:,} of {len(fit.groups):,}" for health, count in counts.items())


def _doubts(summary: pd.DataFrame) -> Iterable[str]:
    """A warning for each fit that has no score, or some unreliable terms."""
    for label in summary.index[summary["elpd"].isna()]:
        yield f"{label} has no score, so the others are compared without it."
    for label, count in summary["unreliable"][summary["unreliable"] > 0].items():
        yield (
            f"{label}: {counted(int(count), 'direct estimate has', 'direct estimates have')} a Pareto k above "
            f"{UNRELIABLE_K}, so its score may be too high. Look for gross errors, or for too many covariates."
        )


def _by_domain(scores: LeaveOneOut) -> pd.DataFrame:
    """Each fit's score of each row, and whether that is in the sums."""
    parts = [
        rows.assign(model=label, elpd=rows["loo"], scored=rows.index.isin(scores.common.index)).reset_index()
        for label, rows in scores.fits.items()
    ]
    columns = ["model", "month", "domain", "group", "direct", "elpd", "pareto_k", "scored"]
    return with_identifiers(pd.concat(parts, ignore_index=True)[columns])
