"""The totals, ranks and exceedance of a fit that is not stored. They are of the model's estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import TableFit
from core.publishing.controls import Controls
from core.publishing.levels import closing_levels, continues_cycle
from core.publishing.policy import Policy
from core.publishing.settings import PublishSettings
from core.publishing.sources import for_publishing
from core.tables.arrays import Floats
from core.tables.measures import Measure
from core.tables.periods import periods_between
from core.totalling import against_direct, ranks
from core.totalling.aggregation import Aggregation
from core.totalling.controls.gaps import doubts, gap_table, remarks_on_controls, without_control
from core.totalling.controls.meeting import Meeting, meet_once, require_met
from core.totalling.covariance import ErrorCovariance
from core.totalling.publication import Publication, model_values
from core.totalling.rounding import Rounded, rounded
from core.totalling.totals import remarks_on_totals, totals_table, why_no_totals


def publication_of(fit: TableFit, measure: Measure, settings: PublishSettings) -> Publication:
    """One period's fit as if every model estimate were published. Ratios are weighted by `level`, and not chained."""
    rows, table = for_publishing(fit.joined().set_index("domain"), measure, settings), fit.inputs
    return Publication(
        label=fit.groups[0].period,
        measure=measure,
        rows=rows,
        published=model_values(rows),
        policy=Policy(),
        previous=rows["level"].to_numpy(float),
        dimensions=fit.groups[0].options.dimensions,
        aggregation_by=cache(partial(Aggregation.of, table, measure=measure)),
        read_covariance=cache(partial(ErrorCovariance, fit.errors, rows, measure)),
        window=frozenset(earlier.period for group in fit.groups for earlier in group.window or ()),
    )


@dataclass(frozen=True)
class FitFigures:
    """What `secondlook fit` and the API work out from a fitted table, period by period."""

    fit: TableFit
    measure: Measure
    settings: PublishSettings
    controls: Mapping[str, Controls] = field(default_factory=dict)  # by period

    @cached_property
    def meetings(self) -> list[Meeting]:
        """Each period before and after its control totals. Raises InputError if any cannot be met."""
        of_levels = any(one.is_level for controls in self.controls.values() for one in controls.stated)
        found: list[Meeting] = []
        for label in sorted(self.fit.inputs["month"].unique()):
            period = publication_of(self.fit.of_period(label), self.measure, self.settings)
            if of_levels and found:
                period = replace(period, previous=_chained_from(found[-1].after, period))
            found.append(meet_once(period, self.controls.get(label, Controls())))
            require_met(found[-1], f"{label or 'The table'} cannot meet its control totals.")
        return found

    @cached_property
    def periods(self) -> list[Publication]:
        return [meeting.after for meeting in self.meetings]

    @cached_property
    def _rounded(self) -> list[Rounded | None]:
        unit = self.settings.round_to
        return [rounded(period, unit) if unit else None for period in self.periods]

    def totals(self) -> pd.DataFrame:
        """The totals of all periods. Those with nothing to weight by are blank, and say so."""
        pairs = zip(self.periods, self._rounded, strict=True)
        return pd.concat(
            [totals_table(one, found.totals if found else None) for one, found in pairs], ignore_index=True
        )

    def gaps(self) -> pd.DataFrame:
        """A row for each control total of each period, with the total before and after it was met."""
        tables = [gap_table(one).assign(month=one.after.label) for one in self.meetings if one.system]
        columns = ["month", "by", "name", "domains", "before", "control", "se", "gap", "z", "after"]
        return pd.concat(tables, ignore_index=True)[columns]

    def remarks(self) -> list[str]:
        """What was assumed for the totals, or why there are none."""
        return list(dict.fromkeys(said for period in self.periods for said in remarks_on_totals(period)))

    def remarks_on_controls(self) -> list[str]:
        """Which control totals were met, and which were changed to agree."""
        meetings = self.meetings if self._is_controlled else []
        return list(dict.fromkeys(said for meeting in meetings for said in remarks_on_controls(meeting)))

    @property
    def _is_controlled(self) -> bool:
        return any(controls.apply for controls in self.controls.values())

    def failed_checks(self) -> list[str]:
        """Messages on doubtful control totals, and on totals of stated dimensions that differ from the direct ones."""
        by, said = self.fit.groups[0].options.by, []
        for meeting in self.meetings if by or self._is_controlled else ():
            period, found = meeting.before, [doubt.said for doubt in doubts(meeting)]
            if by and not why_no_totals(period):
                found.append(against_direct.in_words(without_control(against_direct.disagreements(period), meeting)))
            said += [": ".join(filter(None, (period.label, "Failed check", words))) for words in found if words]
        return said

    def table(self, exceeds: float | None = None, *, with_ranks: bool = False) -> pd.DataFrame:
        """The fit's result after any control totals, with `p_exceeds` and ranks if they are asked for."""
        table = self.fit.table
        if exceeds is not None:
            require_in_range(exceeds, self.measure)
            table = table.join(self._by_row([{"p_exceeds": ranks.exceedance(one, exceeds)} for one in self.periods]))
        if with_ranks:
            table = table.join(self._by_row([ranks.ranks(one) for one in self.periods]))
        if self._is_controlled:
            table = table.assign(**self._by_row([_adjusted(meeting) for meeting in self.meetings]))
        if self.settings.round_to:
            table = table.join(self._by_row([{"rounded": found.domains} for found in self._rounded if found]))
        return table

    def _by_row(self, by_period: list[pd.DataFrame] | list[dict[str, np.ndarray]]) -> pd.DataFrame:
        order = np.argsort(self.fit.inputs["month"].to_numpy(str), kind="stable")
        return pd.concat(map(pd.DataFrame, by_period)).set_axis(self.fit.inputs.index[order])


def _chained_from(before: Publication, period: Publication) -> Floats:
    """The period's starting levels: what the one before ended with, unless `level` is a new benchmark."""
    rows, earlier = period.rows.reset_index(), before.rows.reset_index()
    if not continues_cycle(rows, period.label, earlier, before.label):
        return period.previous
    level = closing_levels(before.previous, before.published.value, before.rows)
    follows = periods_between(before.label, period.label) == 1
    return pd.Series(level if follows else np.nan, before.rows.index).reindex(period.rows.index).to_numpy()


def _adjusted(meeting: Meeting) -> dict[str, np.ndarray]:
    """The columns of the result that control totals change, and the two that keep the model's own figures."""
    period, rows = meeting.after, meeting.after.rows
    value, se = period.published.value, period.se()
    as_fitted = (value == rows["estimate"]) & np.isclose(se, rows["se"], rtol=1e-12, atol=0)
    lower, upper = np.where(as_fitted, rows[["lower", "upper"]].to_numpy(float).T, period.measure.interval(value, se))
    unadjusted = {f"unadjusted_{name}": rows[name].to_numpy() for name in ("estimate", "se")}
    return {"estimate": value, "se": se, "lower": lower, "upper": upper, **unadjusted}


def require_in_range(threshold: float, measure: Measure) -> None:
    """Refuse a threshold that no estimate of the measure can have, as one in another unit may be."""
    if not (np.isfinite(threshold) and measure.lowest <= threshold <= measure.highest):
        raise InputError(
            f"The threshold {threshold:g} is outside the range of {measure.wording.plural}. Give it in the unit of "
            "the estimates."
        )
