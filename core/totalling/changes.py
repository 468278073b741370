"""The changes of domains and totals over a number of periods. One that would be false is blank, and says why."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from core.publishing.policy import DOMAIN_CHANGES, changes_by, totals_by
from core.tables.arrays import Floats, Mask
from core.tables.identifiers import identifiers
from core.tables.measures import Z95
from core.tables.periods import labels_between, overlap, periods_between, shifted
from core.totalling.over_time import Part, StartingErrors, variance_of
from core.totalling.publication import Publication
from core.totalling.totals import ASSUMED_ERROR, notes_on_totals, with_labels


class _Span(NamedTuple):
    """The way back from a period to the one in which a change starts."""

    first: Publication  # for levels, the change is from its starting levels; otherwise from its values
    carry: sparse.csr_array  # (domain, domain of the first period)
    rebenchmarked: Mask  # by domain: its level has started anew since the first period


class _Changes(NamedTuple):
    """Changes with their variances, and why any is blank. Arrays are (figures,)."""

    change: Floats
    variance: Floats
    note: np.ndarray


def changes_table(period: Publication, over: int, *, domains: bool = True) -> pd.DataFrame:
    """A row for each total and then, if asked, each domain, with the `CHANGES` columns and the dimensions'."""
    span, aggregation, policy = _span_of(period, over), period.aggregation, period.policy
    one_ratio = period.has_levels and over == 1  # that is the period's own figure, in the unit of levels
    factors = [policy.factor_of((totals_by if one_ratio else changes_by)(name)) for name in aggregation.totals["by"]]
    labels = aggregation.totals
    table = _figures(_of_totals(period, span), np.array(factors), over).assign(domain="", group="")
    if domains:
        factor = policy.factor if one_ratio else policy.factor_of(DOMAIN_CHANGES)
        own = _figures(_of_domains(period, span), factor, over)
        keys = period.rows.index.to_series()
        own = own.assign(domain=identifiers(keys).to_numpy(), group=period.rows["group"].to_numpy())
        table, labels = (
            pd.concat([table, own], ignore_index=True),
            pd.concat([labels, aggregation.categories.assign(by="")]),
        )
    table = table[["domain", *table.columns.drop("domain")]].astype({"domain": "str", "group": "str"})
    return with_labels(period, labels, table.drop(columns="group") if "group" in labels else table)


def _figures(changes: _Changes, factor: Floats | float, over: int) -> pd.DataFrame:
    change = changes.change
    se = np.where(np.isnan(change), np.nan, factor * np.sqrt(changes.variance))
    significant = pd.Series(np.abs(change) > Z95 * se, dtype="Int64").mask(np.isnan(se))
    limits = {"lower": change - Z95 * se, "upper": change + Z95 * se}
    return pd.DataFrame(
        {"over": over, "change": change, "se": se, **limits, "significant": significant, "note": changes.note}
    )


def _span_of(period: Publication, over: int) -> _Span | str:
    """The span of a change over so many periods, or why there is none."""
    back = over - 1 if period.has_levels else over
    wanted = shifted(period.label, -back) if back else period.label
    if wanted == "?":
        return "the period has no date, so there is none before it"
    later, carry = period, sparse.eye_array(len(period.rows), format="csr")
    rebenchmarked = np.zeros(len(period.rows), bool)
    while later.label != wanted:
        earlier = later.before
        if earlier is None or earlier.label < wanted:
            return f"{wanted} is not stored"
        if period.has_levels and periods_between(earlier.label, later.label) != 1:
            return f"{labels_between(earlier.label, later.label)[-1]} is not stored"
        if earlier.measure != period.measure and (period.has_levels or earlier.label == wanted):
            return f"{earlier.label} is stored as {earlier.measure.wording.plural}"
        if period.has_levels:
            rebenchmarked |= carry @ (later.benchmark_periods != "") > 0
        later, carry = earlier, carry @ later.carry
    return _Span(later, carry, rebenchmarked)


def _blank(count: int, why: str) -> _Changes:
    return _Changes(np.full(count, np.nan), np.full(count, np.nan), np.full(count, why, object))


def _of_domains(period: Publication, span: _Span | str) -> _Changes:
    if isinstance(span, str):
        return _blank(len(period.rows), span)
    sources, itself = np.diff(span.carry.indptr), sparse.eye_array(len(period.rows), format="csr")
    whole = (sources == 1) & np.isclose(span.carry.sum(axis=1), 1)
    why = np.select([sources == 0, ~whole], [f"it is new since {span.first.label}", "it was merged or split"], "")
    then = sparse.csr_array(sparse.diags_array(whole * 1.0) @ span.carry)
    found = _between(period, span, itself, itself, then, why)
    assumed = (period.assumed_errors | (then @ span.first.assumed_errors > 0)) & (found.note == "")
    return found._replace(note=np.where(assumed, f"it rests on {ASSUMED_ERROR}", found.note))


def _of_totals(period: Publication, span: _Span | str) -> _Changes:
    totals, members = period.aggregation.totals, period.aggregation.members
    if isinstance(span, str):
        return _blank(len(totals), span)
    first = span.first
    before = first.aggregation_by(period.aggregation.dimensions)
    place = pd.MultiIndex.from_frame(before.totals).get_indexer(pd.MultiIndex.from_frame(totals))
    known = np.flatnonzero(place >= 0)
    same = sparse.csr_array((np.ones(len(known)), (known, place[known])), shape=(len(totals), len(before.totals)))
    moved = abs(members @ span.carry - same @ before.members).sum(axis=1) > 1e-9
    gained = members @ (np.diff(span.carry.indptr) == 0) > 0
    why = np.select(
        [place < 0, moved | gained],
        [f"{first.label} has no such total", f"it does not hold the same domains as in {first.label}"],
        "",
    )
    if period.has_levels:
        found = _between(period, span, members, members, same @ before.members, why)
    else:
        found = _between(period, span, members, period.weights, same @ before.weights(first.size, first.measure), why)
    own = np.array(notes_on_totals(period), object)
    return found._replace(note=np.where((why == "") & (own != ""), own, found.note))


def _between(
    period: Publication,
    span: _Span,
    members: sparse.csr_array,
    now: sparse.csr_array,
    then: sparse.csr_array,
    why: np.ndarray,
) -> _Changes:
    """The changes from the weights `then` to `now`. Those for which `why` gives a reason are blank."""
    first = span.first
    if period.has_levels:
        change = now @ period.published.level - then @ first.previous
        parts = _difference(
            StartingErrors.of(period).in_levels(period, now), StartingErrors.of(first).in_starting_levels(then)
        )
        why = np.where(
            (why == "") & (members @ span.rebenchmarked > 0), f"a new benchmark came after {first.label}", why
        )
        lacking = "a level is blank"
    else:
        change = now @ period.published.value - then @ first.published.value
        parts, lacking = [Part(period, now), Part(first, -then)], "a value is blank"
    why = np.where((why == "") & np.isnan(change), lacking, why)
    note = np.where(why == "", _caution(period, first, then), why).astype(object)
    return _Changes(np.where(why == "", change, np.nan), variance_of(parts), note)


def _difference(parts: list[Part], less: list[Part]) -> list[Part]:
    by_label = {part.period.label: part for part in parts}
    for period, weights in less:
        found = by_label.get(period.label)
        by_label[period.label] = Part(period, found.weights - weights if found else -weights)
    return [by_label[label] for label in sorted(by_label, reverse=True)]


def _caution(period: Publication, first: Publication, then: sparse.csr_array) -> np.ndarray:
    """For each figure: what its reader must know, though it is true."""
    if period.has_levels:
        anew = (then @ (first.benchmark_periods != "") > 0) & (first.before is not None)
        return np.where(anew, f"from the new benchmark of {first.label}, not from the level published before", "")
    unstated = overlap(first.label, period.label) and not period.policy.sample_correlation
    said = "the periods overlap and their samples' correlation is not stated, so the interval is too wide"
    return np.full(then.shape[0], said if unstated else "")
