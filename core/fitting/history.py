"""Building a domain table's `history` from a census, and saying how it was built."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import InputError
from core.formatting import counted, number
from core.intake.census import CensusTable
from core.intake.domains.keys import respellings
from core.intake.formats.raw import listed
from core.intake.values.identifiers import unmatched_ids
from core.survey.history import WEIGHTED_YEARS, true_rates, true_ratios, weighted_history, years_to_weight
from core.tables.identifiers import identifiers, in_groups, recur_in_groups
from core.tables.measures import Measure
from core.tables.periods import UNDATED, kind_of, shifted, span

_SAME_SCALE = 5  # as a factor; the bases of rates are ten times apart or more


class BuiltHistory(NamedTuple):
    """A table's `history` and `history_variance`, the census that they came from, and warnings."""

    columns: pd.DataFrame
    census: str
    years: dict[str, int]  # for each period with a history, the most earlier years that a domain has
    warnings: list[str]

    def in_words(self, period: str | None = None) -> str:
        """How the history of one period was built, or that of all."""
        periods = [period] if period else sorted(self.years)
        most = counted(max(self.years[one] for one in periods), "earlier year")
        return f"History for {span(periods)} was built from {self.census}, with up to {most}."


def built_history(table: pd.DataFrame, source: str, census: CensusTable, measure: Measure) -> BuiltHistory:
    """The history of each row of a domain table, from the census's earlier years. Raises if it gives none at all."""
    earlier = _earlier_rows(table, source, census)
    keyed, earlier, warnings = _with_common_keys(table, earlier, census.source)
    past = _past(keyed, earlier, measure)
    if past.isna().all(axis=None):
        raise InputError(_why_none(keyed, source, earlier, census.source, measure))
    _check_range(past, table, census.source, measure)
    columns = weighted_history(table, past, None if measure.is_chained else measure.model_link)
    if not (known := columns["history"].notna()).any():
        raise InputError(f"{census.source} has too few values for the earlier years of {source}. Give a fuller census.")
    _check_scale(table.assign(history=columns["history"])[known], source, census.source, measure)
    years = past[known].count(axis=1)
    most = {str(period): int(count) for period, count in years.groupby(table["month"]).max().items()}
    return BuiltHistory(columns, census.source, most, warnings + _gaps(table, known, years, census.source))


def set_aside(source: str, census: str) -> str:
    """The message for a table whose own history gives way to a census's."""
    return f"{source} has its own history. It was set aside for that of {census}."


def _earlier_rows(table: pd.DataFrame, source: str, census: CensusTable) -> pd.DataFrame:
    """The census's rows that history can come from. Raises unless both files are dated alike."""
    ours, theirs = ({kind_of(label) for label in rows["month"].unique()} for rows in (table, census.frame))
    if ours == {UNDATED}:
        raise InputError(
            f"{source} has no period, so it is not known which years of {census.source} came before it. "
            "Give it a column 'month', or name one with --column month=NAME."
        )
    if theirs == {UNDATED}:
        raise InputError(f"{census.source} has no periods. Name their column with --census-column month=NAME.")
    if not ours & theirs:
        raise InputError(
            f"{source} has a row for each {min(ours - {UNDATED})}, and {census.source} for each "
            f"{min(theirs - {UNDATED})}. History needs a census with the same kind of period."
        )
    years, periods = range(1, WEIGHTED_YEARS + 1), table["month"].unique()
    needed = {shifted(period, step, -back) for period in periods for back in years for step in (0, -1)}
    return census.frame[census.frame["month"].isin(needed)]


def _with_common_keys(
    table: pd.DataFrame, census: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The table and the census with the same keys for their domains, and a warning if any were spelt otherwise."""
    by_group = recur_in_groups(table["domain"]) or recur_in_groups(census["domain"])
    if by_group and "group" not in census:
        raise InputError(f"The domains recur in several groups, and {name} has none. Give --census-column group=NAME.")
    ours, theirs = identifiers(table["domain"]), identifiers(census["domain"])
    wanted, spelt = set(ours), respellings(theirs, ours, name) if len(census) else {}
    spelt, warnings = {was: to for was, to in spelt.items() if to in wanted}, []
    if spelt:
        theirs, (was, to) = theirs.map(spelt).fillna(theirs).astype("str"), min(spelt.items())
        how_many = counted(len(spelt), "identifier")
        warnings.append(f"{name}: {how_many} matched but for zeros, case or typography, as '{was}' did '{to}'.")
    if by_group:
        ours, theirs = in_groups(ours, table["group"]), in_groups(theirs, census["group"].fillna(""))
    # A survey's census may hold a row twice, from files that wrote its key otherwise. The later file comes last.
    census = census.assign(domain=theirs).drop_duplicates(["month", "domain"], keep="last")
    return table.assign(domain=ours), census, warnings


def _past(table: pd.DataFrame, census: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Each row's earlier years of what history forecasts: the ratio, the rate of a count, or else the value."""
    if measure.is_chained:
        return years_to_weight(table, census, true_ratios(census))
    if not measure.history_is_comparable:
        return years_to_weight(table, census, true_rates(census))
    values, levels = (years_to_weight(table, census, census[name]) for name in ("truth", "true_level"))
    # Beside true values, the levels are of something else, such as the population.
    has_values = values.notna().any(axis=1).groupby(table["month"]).transform("any")
    return values.where(has_values, levels, axis=0)


def _why_none(table: pd.DataFrame, source: str, census: pd.DataFrame, name: str, measure: Measure) -> list[str]:
    needs = "`truth` or `true_level`"
    if measure.is_chained:
        needs = "`truth`, or `true_level` with `true_previous` or with the period before,"
    elif not measure.history_is_comparable:
        needs = "both `truth` and `true_level`"
    said = (
        f"{name} gives no history for {span(sorted(table['month'].unique()))} of {source}. That needs {needs} for the "
        f"same domains, in the same period of one of the {WEIGHTED_YEARS} years before."
    )
    return [said, *(unmatched_ids(table["domain"], census["domain"], source, name) if len(census) else ())]


def _check_range(past: pd.DataFrame, table: pd.DataFrame, name: str, measure: Measure) -> None:
    outside = np.argwhere(((past < measure.lowest) | (past > measure.highest)).to_numpy())
    if len(outside):
        row, year = outside[0]
        when = f"{counted(past.columns[year], 'year')} before {table['month'].iloc[row]}"
        raise InputError(
            f"{name}, domain '{table['domain'].iloc[row]}', {when}: {measure.wording.plural} cannot be "
            f"{number(past.to_numpy()[row, year])}. {_cure(measure)}"
        )


def _check_scale(rows: pd.DataFrame, source: str, name: str, measure: Measure) -> None:
    """Refuse forecasts in another unit than the estimates, as percents are beside shares."""
    forecast = rows["history"] if measure.history_is_comparable else rows["history"] * rows["level"]
    for period, own in rows.assign(history=forecast).dropna(subset=["history", "direct"]).groupby("month"):
        # Gross errors move a mean, and the zeros of small samples a median, so both must be far off.
        theirs, ours = (own[column].abs().agg(["mean", "median"]) for column in ("history", "direct"))
        noise = np.sqrt(own["variance"].fillna(0).median())
        far = (theirs > _SAME_SCALE * (ours + noise / np.sqrt(len(own)))).all() and ours.any()
        far |= (ours - noise * (own["direct"] < 0).any() * _SAME_SCALE > _SAME_SCALE * theirs).all()
        if far or (measure.is_chained and measure.contradiction(own["history"])):
            raise InputError(
                f"{name} is on another scale than {source}: it forecasts about {number(theirs['mean'], digits=3)} for "
                f"{period}, whose {measure.wording.plural} are about {number(ours['mean'], digits=3)}. {_cure(measure)}"
            )


def _cure(measure: Measure) -> str:
    if measure.is_chained:
        return "Give `truth` as ratios such as 1.02, or name a column of levels with --census-column true_level=NAME."
    return (
        "Give `truth` in the unit of the estimates, and no `true_previous`. If the estimates are ratios, add "
        "--measure ratio."
    )


def _gaps(table: pd.DataFrame, known: pd.Series, years: pd.Series, name: str) -> list[str]:
    """Warnings of the periods and domains without history, and of rows that have it from one year."""
    said, in_known_period = [], known.groupby(table["month"]).transform("any")
    if not in_known_period.all():
        said.append(f"{name} has no earlier year for {listed(sorted(table['month'][~in_known_period].unique()))}.")
    if len(lacking := sorted(table["domain"][in_known_period & ~known].unique())):
        said.append(f"{name} gives no history for {counted(len(lacking), 'domain')}: {listed(lacking)}.")
    if single := int((years == 1).sum()):
        said.append(f"{name} has only one earlier year for {counted(single, 'row')}, whose history has no variance.")
    return said
