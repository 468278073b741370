"""Settling a domain table's measure, and checking the table against it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from core.errors import InputError
from core.fitting.options import FitOptions
from core.tables.links import IDENTITY
from core.tables.measures import AUTO, KINDS, MEASURE_CHOICES, MEASURES, VALUE, Measure, MeasureEvidence

_MOST_ROWS_NAMED = 5


class SettledMeasure(NamedTuple):
    """The measure that a table is fitted as, and a message if it was not stated outright."""

    measure: Measure
    assumed: str = ""  # what was inferred, and why
    others: tuple[Measure, ...] = ()  # the other readings that fit the table


def measure_of(table: pd.DataFrame, chosen: str, options: FitOptions, heading: str = "") -> SettledMeasure:
    """The measure that was chosen, else that of a count model, else the one that the table shows.

    A named model keeps the estimates' own scale unless a rate or an amount is asked for.
    """
    if chosen not in MEASURE_CHOICES:
        raise InputError(f"'{chosen}' is not a measure. Use one of: {', '.join(MEASURE_CHOICES)}.")
    family = options.spec.family
    if family.measure and (chosen == AUTO or KINDS.get(chosen, MEASURES.get(chosen, VALUE)).link == IDENTITY):
        return SettledMeasure(family.measure)
    if chosen in MEASURES:
        return SettledMeasure(MEASURES[chosen])
    if chosen != AUTO:
        evidence = _first_evidence(table, heading, KINDS[chosen])
        return _assuming(
            evidence, [other for other in _other_readings(table, heading, evidence) if other.kind == chosen]
        )
    evidence = _first_evidence(table, heading)
    others = _other_readings(table, heading, evidence)
    if evidence.measure.link == IDENTITY or family.takes_links or table["variance"].isna().all():
        return _assuming(evidence, others)
    said = caution(table, heading, f"{options.model} was named")
    if not others:
        return SettledMeasure(VALUE, said)
    return SettledMeasure(VALUE, f"{said} {others_in_words(others)}", (evidence.measure, *others))


def others_in_words(others: Sequence[Measure]) -> str:
    """Sentences that name the other readings of a table, and the way to choose one."""
    readings = " or ".join(other.wording.plural for other in others)
    return f"They could also be {readings}. If so, give --measure {' or '.join(other.name for other in others)}."


def likely_measure(table: pd.DataFrame, heading: str = "") -> Measure:
    """The measure that the table appears to hold."""
    return _first_evidence(table, heading).measure


def caution(table: pd.DataFrame, heading: str, because: str) -> str:
    """A warning that plain values look like rates or amounts; "" if they do not. `because` says why they are plain."""
    likely = likely_measure(table, heading)
    if likely.link == IDENTITY:
        return ""
    return (
        f"The estimates are taken as plain values, since {because}. They look like {likely.wording.plural}, "
        f"for which that scale gives estimates that run low: add --measure {likely.kind}."
    )


def prepared(table: pd.DataFrame, source: str, measure: Measure, options: FitOptions) -> pd.DataFrame:
    """The table, checked against the measure and the model, with variances derived if it gives none."""
    if not options.spec.fits(measure):
        raise InputError(
            f"{options.model} is a model for {options.spec.family.response.plural}, so it cannot fit "
            f"{measure.wording.plural}. Choose a {measure.response.name} model, such as "
            f"{measure.response.default_model}."
        )
    if measure.link != IDENTITY:
        _check_range(table, source, measure)
    if table["variance"].notna().any() or table["direct"].isna().all():
        return table
    if (variance := measure.missing_variances(table)) is not None:
        return table.assign(variance=variance)
    raise InputError(
        f"{source}: there is no usable variance, and {measure.wording.plural} need one. Name its column with --column "
        "variance=NAME, or se=, cv= or moe=. If the estimates are rates, --measure rate needs only n."
    )


def _first_evidence(table: pd.DataFrame, heading: str, stated: Measure | None = None) -> MeasureEvidence:
    """The first measure that is evident in the table: of any kind, or of the `stated` one."""
    kinds = [stated] if stated else KINDS.values()
    return next(filter(None, (kind.evident_in(table, heading, stated=bool(stated)) for kind in kinds)))


def _other_readings(table: pd.DataFrame, heading: str, evidence: MeasureEvidence) -> list[Measure]:
    """The measures, besides the evident one, that fit the table."""
    if evidence.conclusive:
        return []
    possible = (measure for measure in MEASURES.values() if measure.could_be(table, heading))
    return [*evidence.others, *(measure for measure in possible if measure != evidence.measure)]


def _assuming(evidence: MeasureEvidence, others: Sequence[Measure]) -> SettledMeasure:
    """The inferred measure, with a message that gives the reason, and the `others` that fit or else all measures."""
    measure = evidence.measure
    taken = f"The estimates are taken as {measure.wording.plural}, since {evidence.because}."
    if others:
        return SettledMeasure(measure, f"{taken} {others_in_words(others)}", tuple(others))
    names = [m.name for m in MEASURES.values() if m.kind == measure.kind] + list(KINDS)
    cure = ", ".join(dict.fromkeys(name for name in names if name not in (measure.name, measure.kind)))
    return SettledMeasure(measure, f"{taken} If they are not, state another measure (--measure): {cure}.")


def _check_range(table: pd.DataFrame, source: str, measure: Measure) -> None:
    outside = table[(table["direct"] < measure.lowest) | (table["direct"] > measure.highest)]
    bounds = f"from 0 to {measure.highest:,}" if math.isfinite(measure.highest) else "not negative"
    cure = f"{measure.wording.plural.capitalize()} are {bounds}. Correct it, or give another --measure."
    problems = [
        f"{source}, row {row}, domain '{domain}': the estimate is {value:g}. {cure}"
        for row, domain, value in outside[["row", "domain", "direct"]].head(_MOST_ROWS_NAMED).itertuples(index=False)
    ]
    if len(outside) > _MOST_ROWS_NAMED:
        problems.append(f"{source}: the same goes for {len(outside) - _MOST_ROWS_NAMED:,} more rows.")
    if problems:
        raise InputError(problems)
