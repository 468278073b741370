"""The totals, ranks and exceedance of a fit that is not stored. They are of the model's estimates."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import TableFit
from core.publishing.policy import Policy
from core.publishing.settings import PublishSettings
from core.publishing.sources import for_publishing
from core.tables.measures import Measure
from core.totalling import against_direct, ranks
from core.totalling.aggregation import Aggregation
from core.totalling.covariance import ErrorCovariance
from core.totalling.publication import Publication, model_values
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

    @cached_property
    def periods(self) -> list[Publication]:
        labels = sorted(self.fit.inputs["month"].unique())
        return [publication_of(self.fit.of_period(label), self.measure, self.settings) for label in labels]

    def totals(self) -> pd.DataFrame:
        """The totals of all periods. Those with nothing to weight by are blank, and say so."""
        return pd.concat(map(totals_table, self.periods), ignore_index=True)

    def remarks(self) -> list[str]:
        """What was assumed for the totals, or why there are none."""
        return list(dict.fromkeys(said for period in self.periods for said in remarks_on_totals(period)))

    def failed_checks(self) -> list[str]:
        """A message for each period in which totals on a stated dimension disagree with the direct ones."""
        if not self.fit.groups[0].options.by:
            return []
        found = {one.label: against_direct.disagreements(one) for one in self.periods if not why_no_totals(one)}
        said = {label: against_direct.in_words(totals) for label, totals in found.items() if len(totals)}
        return [": ".join(filter(None, (label, "Failed check", words))) for label, words in said.items()]

    def table(self, exceeds: float | None = None, *, with_ranks: bool = False) -> pd.DataFrame:
        """The fit's result, with `p_exceeds` if a threshold is given, and with ranks if they are asked for."""
        table = self.fit.table
        if exceeds is not None:
            require_in_range(exceeds, self.measure)
            table = table.join(self._by_row([{"p_exceeds": ranks.exceedance(one, exceeds)} for one in self.periods]))
        return table.join(self._by_row([ranks.ranks(one) for one in self.periods])) if with_ranks else table

    def _by_row(self, by_period: list[pd.DataFrame] | list[dict[str, np.ndarray]]) -> pd.DataFrame:
        order = np.argsort(self.fit.inputs["month"].to_numpy(str), kind="stable")
        return pd.concat(map(pd.DataFrame, by_period)).set_axis(self.fit.inputs.index[order])


def require_in_range(threshold: float, measure: Measure) -> None:
    """Refuse a threshold that no estimate of the measure can have, as one in another unit may be."""
    if not (np.isfinite(threshold) and measure.lowest <= threshold <= measure.highest):
        raise InputError(
            f"The threshold {threshold:g} is outside the range of {measure.wording.plural}. Give it in the unit of "
            "the estimates."
        )
