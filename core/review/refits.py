"""Refitting a stored month: candidates beside the production fit, and adopting one."""

from collections.abc import Mapping, Sequence

import pandas as pd

from core.errors import Conflict, InputError
from core.fitting import FitOptions, TableFit, fit_frame
from core.parallel import Runner
from core.review.decisions import checked_comment
from core.review.fits import fit_body, inherited, write_production_fit
from core.review.office import Office
from core.review.record import Month, StoredFit
from core.review.roles import require
from core.store import Actor, Entry

_MONTHS_TOGETHER = 12


def refit_groups(
    office: Office,
    month: Month,
    inputs: pd.DataFrame,
    options: Mapping[str, FitOptions],
    runner: Runner | None = None,
    *,
    examine: bool = False,
) -> TableFit:
    """Fit the named groups of `inputs`, each with its options."""
    fits = []
    for chosen in dict.fromkeys(options.values()):
        rows = rows_to_fit(office, month, inputs, [group for group in options if options[group] == chosen], chosen)
        # A correction must go in even if its group cannot be fitted; a candidate without a fit is of no use.
        fit = fit_frame(rows, month.fit.source, chosen, runner, examine=examine, allow_unfitted=not examine)
        fits.append(fit.of_month(month.month))
    whole = fits[0]
    for fit in fits[1:]:
        whole = whole.with_groups_of(fit)
    return whole


def rows_to_fit(
    office: Office, month: Month, inputs: pd.DataFrame, groups: Sequence[str], options: FitOptions
) -> pd.DataFrame:
    """The groups' rows, with those of the year before where the model fits months together."""
    frames = [inputs]
    if options.spec.joins_months:
        earlier = [m for m in office.record().months_of(month.survey) if m.month < month.month]
        frames += [office.tables(m.fit).inputs for m in earlier[1 - _MONTHS_TOGETHER :]]
    rows = pd.concat(frames, ignore_index=True)
    return rows[rows["group"].isin(groups)]


def add_candidate(
    office: Office, actor: Actor, month: Month, groups: Sequence[str], options: FitOptions, runner: Runner | None = None
) -> Entry:
    """Store another fit of some groups. The production fit and its decisions are not touched."""
    require(actor, "explore")
    if (options.spec.family == "count") != (month.fit.measure == "count"):
        raise InputError(f"{options.model} is not a model for this kind of estimate. Choose another.")
    for tried in month.candidates:
        alike = all(group in tried.groups and tried.groups[group].options == options for group in groups)
        if alike and len(tried.groups) == len(groups) and fits_same_data(office, month, tried):
            return tried.entry
    inputs = office.tables(month.fit).inputs
    fit = refit_groups(office, month, inputs, dict.fromkeys(groups, options), runner, examine=True)
    with office.acting(actor, "explore") as (writer, _):
        body = fit_body(writer, fit, inherited(month.fit) | {"of": month.fit.seq})
        return writer.append(actor, "candidate", month.survey, month.month, body)


def fits_same_data(office: Office, month: Month, candidate: StoredFit) -> bool:
    def compare() -> bool:
        inputs = office.tables(month.fit).inputs
        ours = inputs[inputs["group"].isin(candidate.groups)].reset_index(drop=True)
        return candidate.measure == month.fit.measure and ours.equals(office.tables(candidate).inputs)

    return office.kept(("same data", month.fit.seq, candidate.seq), compare)


def adopt(office: Office, actor: Actor, shown: Month, candidate: StoredFit, reason: str) -> Entry:
    """Make a candidate the production fit of its groups."""
    reason = checked_comment(reason, needed_for="changing the production model")
    with office.changing(actor, "adjust", shown) as (writer, month):
        if not fits_same_data(office, month, candidate):
            raise Conflict("The month's data were corrected after that fit was made. Refit, then adopt the new fit.")
        fit = office.tables(month.fit).with_groups_of(office.tables(candidate))
        details = inherited(month.fit) | {"adopted": candidate.seq, "why": f"adopted {candidate.models}: {reason}"}
        return write_production_fit(office, writer, actor, month.survey, month, fit, details)
