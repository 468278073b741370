"""Estimators' errors against the census, all on the same domains."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from core.evaluation.truth import KEYS, chained_levels, previous_in_series
from core.formatting import group_name
from core.tables.measures import Measure

OVERALL = "Overall"


@dataclass(frozen=True)
class Scores:
    """Estimates beside the census. `rows` has one for each estimator, period and domain, the direct estimator first."""

    rows: pd.DataFrame
    measure: Measure

    @property
    def estimators(self) -> list[str]:
        return list(self.rows["estimator"].unique())

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The rows with their absolute errors and coverage, blank wherever any estimator lacks them.

        `path` is the chained level for ratios, else the estimate, and `error` is its absolute error. `monthly` is the
        absolute error of the level's change over one period, or again that of the estimate.
        """
        rows = self.rows.sort_values("month", kind="stable")
        if self.measure.is_chained:
            rows = _chained(rows)
        else:
            rows = rows.assign(path=rows["estimate"], true_path=rows["truth"], monthly=rows["estimate"] - rows["truth"])
        rows = rows.assign(error=(rows["path"] - rows["true_path"]).abs(), monthly=rows["monthly"].abs())
        inside = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
        rows["covered"] = inside.astype(float).where(rows["truth"].notna() & rows["lower"].notna())
        rows["covered_unsampled"] = rows["covered"].where(rows["direct"].isna())
        for name in ("error", "monthly", "covered"):
            rows[name] = rows[name].mask(rows[name].isna().groupby([rows[key] for key in KEYS]).transform("any"))
        return rows

    @cached_property
    def _cycle_ends(self) -> pd.DataFrame:
        """The scored rows of the last period of each cycle."""
        known = self.scored[self.scored["error"].notna()]
        return known[known["month"] == known.groupby("cycle")["month"].transform("max")]

    @property
    def horizon(self) -> int:
        """The most periods of a cycle that could be scored."""
        return int(self.scored[self.scored["error"].notna()].groupby("cycle")["month"].nunique().max())

    def after_cycle(self) -> pd.DataFrame:
        """Mean absolute deviation of the level in the cycle's last period, by group."""
        return self._by_group(self._cycle_ends, "error")

    def monthly(self) -> pd.DataFrame:
        """Mean absolute deviation of the one-period changes, or of the values if nothing is chained, by group."""
        return self._by_group(self.scored, "monthly")

    def by_period(self) -> pd.DataFrame:
        """Mean absolute deviation of the level or value, with a row for each period and a column for each estimator."""
        return self.scored.pivot_table("error", "month", "estimator").reindex(columns=self.estimators)

    def summary(self) -> pd.DataFrame:
        """For each estimator: its mean absolute deviations, their ratios to the direct one's, and its coverage."""
        after, monthly = (table.iloc[-1][self.estimators] for table in (self.after_cycle(), self.monthly()))
        columns = {
            "mad": after,
            "mad_against_direct": after / after["direct"],
            "monthly_mad": monthly,
            "monthly_against_direct": monthly / monthly["direct"],
            "coverage": self.scored.groupby("estimator")["covered"].mean(),
            "coverage_unsampled": self.scored.groupby("estimator")["covered_unsampled"].mean(),
        }
        return pd.DataFrame(columns).loc[self.estimators].rename_axis("estimator")

    @cached_property
    def domain_names(self) -> pd.Series:
        """A name for display by domain, those with the largest error of the direct estimator first."""
        rows = self.scored[self.scored["estimator"] == "direct"].sort_values("error", ascending=False)
        rows = rows.drop_duplicates("domain").set_index("domain", drop=False)
        names = rows["area"] + " · " + rows["group"] + " · " + rows["domain"]
        return names.str.replace(" ·  · ", " · ").str.removeprefix(" · ")

    def rows_of(self, estimator: str) -> pd.DataFrame:
        return self.rows[self.rows["estimator"] == estimator].reset_index(drop=True)

    def path_of(self, domain: str) -> pd.DataFrame:
        """One domain's level or value by period, under the census and each estimator."""
        rows = self.scored[self.scored["domain"] == domain]
        paths = rows.pivot(index="month", columns="estimator", values="path")[self.estimators]
        return pd.concat([rows.groupby("month")["true_path"].first().rename("census"), paths], axis=1)

    def _by_group(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        """The mean of a column for each group and estimator, with the number of rows behind it and an overall row."""
        rows = rows[rows[name].notna()]
        table = rows.pivot_table(name, "group", "estimator").reindex(columns=self.estimators).rename(index=group_name)
        sizes = rows[rows["estimator"] == "direct"].groupby("group").size()
        overall = rows.groupby("estimator")[name].mean().reindex(self.estimators).to_frame(OVERALL).T
        table = pd.concat([table, overall]).rename_axis(index="group", columns=None)
        table.insert(0, "domains", [*sizes, sizes.sum()])
        return table


def _chained(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with each estimator's chained level as `path`, and the error of its change as `monthly`."""
    series = ["estimator", "cycle", "domain"]
    rows = rows.assign(path=chained_levels(rows, "estimate", ["estimator", "cycle"]), true_path=rows["true_level"])
    change = rows["path"] - previous_in_series(rows, "path", series)
    return rows.assign(monthly=change - (rows["true_level"] - rows["true_previous"]))
