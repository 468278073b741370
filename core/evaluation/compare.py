"""Tables that compare different fits of the same domains."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from core.evaluation.leave_one_out import LeaveOneOut, flattered_scores
from core.fitting import GroupSummary
from core.fitting.agreement import browns_tests
from core.fitting.candidate_diagnostics import lacks_scores
from core.fitting.choosing import models_that_fit
from core.models.catalogue import MODELS, models_for
from core.record import StoredFit, Workspace
from core.releasing.view import PeriodView
from core.screening.brown import BrownDiagnostics
from core.screening.cut_off import screen_flags
from core.tables.measures import Measure
from core.tables.outputs import with_flags
from core.workflow.refitting.refits import fits_same_data, leaves_out_the_same

_SCORE_NAMES = {"elpd": "loo", "elpd_diff": "loo_gap", "elpd_diff_se": "loo_gap_se"}


@dataclass(frozen=True)
class ComparedFit:
    """One fit of one group."""

    stored: StoredFit
    summary: GroupSummary
    rows: pd.DataFrame  # indexed by domain
    clusters: pd.DataFrame | None = None


def fits_of_group(workspace: Workspace, view: PeriodView, group: str) -> dict[str, ComparedFit]:
    """A group's production fit, then each distinct candidate fit of the same data, by a label for display."""
    period, rows = view.period, view.frame[view.frame["group"] == group]
    production = ComparedFit(period.fit, period.fit.groups[group], rows)
    found = {production.summary.options: production}
    for stored in period.candidates:
        summary = stored.groups.get(group)
        if summary is None or summary.failure or not fits_same_data(workspace, period, stored):
            continue
        if not leaves_out_the_same(period, stored):
            continue
        tables = workspace.tables(stored)
        own = tables.joined().set_index("domain").loc[rows.index]
        own = with_flags(own.assign(name=rows["name"], **screen_flags(own, period.cut_off, stored.body.thresholds)))
        clusters = None if tables.clusters is None else tables.clusters[tables.clusters["group"] == group]
        if summary.options == production.summary.options:
            scored = rows.assign(loo=own["loo"], pareto_k=own["pareto_k"])
            # A candidate with the same options also has the checks that an old production fit lacks.
            checked = summary if production.summary.failed_checks is None else production.summary
            found[summary.options] = ComparedFit(period.fit, checked, scored, clusters)
        else:
            found[summary.options] = ComparedFit(stored, summary, own, clusters)
    return {
        f"{options.model}, {'production' if fit.stored is period.fit else f'fit {fit.stored.seq}'}": fit
        for options, fit in found.items()
    }


def unfitted_variance_models(workspace: Workspace, view: PeriodView, group: str) -> list[str]:
    """The models that estimate the sampling variances, suit the data, and have not been fitted to this group."""
    fitted = {fit.summary.options.model for fit in fits_of_group(workspace, view, group).values()}
    possible = models_that_fit(models_for(view.period.measure), view.frame)
    return [name for name in possible if MODELS[name].variance != "known" and name not in fitted]


def scores(fits: Mapping[str, pd.DataFrame], measure: Measure, borrowing: Collection[str] = ()) -> pd.DataFrame:
    """A row for each fit: its flags, mean standard error, leave-one-out score and Brown's diagnostics.

    The scores are those of `LeaveOneOut.table`. Brown's tests take domains to be independent, so they are left out for
    the fits in `borrowing`.
    """
    table = {}
    for label, rows in fits.items():
        tests = BrownDiagnostics() if label in borrowing else browns_tests(rows.reset_index(), measure)
        table[label] = vars(tests) | {"flags": int(rows["flagged"].sum()), "mean_se": rows["se"].mean()}
    loo = LeaveOneOut(fits, measure).table().rename(columns=_SCORE_NAMES)
    columns = ["flags", "mean_se", *_SCORE_NAMES.values(), "unreliable", *vars(BrownDiagnostics())]
    return pd.DataFrame.from_dict(table, orient="index").join(loo).reindex(columns=columns)


def remarks_on_scores(fits: Mapping[str, ComparedFit], inputs: pd.DataFrame, measure: Measure) -> list[str]:
    """Sentences on the fits and domains that have no leave-one-out score, and on scores that may be too high."""
    found = LeaveOneOut({label: fit.rows for label, fit in fits.items()}, measure)
    said = [
        f"{label} lacks leave-one-out scores. Refit it to get them."
        for label, fit in fits.items()
        if lacks_scores(fit.rows, measure.link)
    ]
    if found.pointwise.shape[1] == 1:
        said.append("One leave-one-out score means nothing alone, so there is no gap. Add another fit to compare.")
    elif not found.pointwise.empty:
        specs = {label: fits[label].summary.options.spec for label in found.pointwise}
        said += filter(None, [flattered_scores(specs, inputs, measure)])
    return said + found.left_out()


def differing_flags(fits: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The domains that some fits flag and others do not."""
    flags = pd.DataFrame({label: rows["flagged"] for label, rows in fits.items()}).dropna().astype(bool)
    return flags[flags.any(axis=1) & ~flags.all(axis=1)]


def parameters(fits: Mapping[str, ComparedFit]) -> pd.DataFrame:
    """A row for each fit and model parameter, with its estimate and standard error."""
    rows = [{"fit": label} | found.model_dump() for label, fit in fits.items() for found in fit.summary.parameters]
    return pd.DataFrame(rows, columns=["fit", "parameter", "estimate", "se"]).astype({"estimate": float, "se": float})
