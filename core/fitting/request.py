"""What a command, a call of the API or a page asks to be fitted, and the options that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from core.checking import checked
from core.fitting.choosing import unsupported_borrowing, with_default_model, with_default_screen, with_neighbours
from core.fitting.history import built_history, set_aside
from core.fitting.measuring import measure_of
from core.fitting.options import PAPERS_CUT_OFFS, FitOptions, x_se_for
from core.fitting.result import TableFit
from core.fitting.table import fit_table
from core.intake import DomainTable
from core.intake.sources import CensusSource, GeographySource, TableSource
from core.models.catalogue import model_named
from core.parallel import Runner
from core.survey.history import HISTORY
from core.tables.geography import Geography
from core.tables.measures import AUTO, Measure

Warn = Callable[[str], None]


@dataclass(frozen=True)
class AskedOptions:
    """The fields of `FitOptions` that a person gave. The rest come from the survey, the settings or the defaults."""

    given: Mapping[str, Any] = field(default_factory=dict)
    place: str = "option"  # what an error calls them

    def over(self, usual: FitOptions) -> FitOptions:
        """`usual`, overridden by these. Borrowing that only `usual` asks for is dropped if a named model lacks it."""
        dropped = unsupported_borrowing(model_named(self.given["model"])) if self.given.get("model") else {}
        dropped |= {"alpha": None} if PAPERS_CUT_OFFS & set(self.given) else {}
        dropped |= {"x_se": x_se_for(usual.x_se, self.given["x"] or ())} if "x" in self.given else {}
        return checked(FitOptions, {**usual.model_dump(exclude_unset=True), **dropped, **self.given}, self.place)

    def for_models(self, names: Sequence[str]) -> list["AskedOptions"]:
        """A copy for each model. Borrowing applies to the models that support it, and is an error only if none does."""
        limits = [unsupported_borrowing(model_named(name)) for name in names]
        in_all = set.intersection(*map(set, limits))
        return [
            replace(self, given={**self.given, **{key: own[key] for key in own.keys() - in_all}, "model": name})
            for name, own in zip(names, limits, strict=True)
        ]

    def with_default_model(self, options: FitOptions, measure: str) -> FitOptions:
        """`options` with the measure's default model, unless they name one. It must take the covariates asked for."""
        options = with_default_model(options, measure)
        wanted = {name: self.given[name] for name in ("candidates", "x_se") if self.given.get(name)}
        return checked(FitOptions, options.model_dump() | wanted, self.place) if wanted else options

    def with_neighbours(self, options: FitOptions, geography: Geography) -> FitOptions:
        """`options`, borrowing from the neighbours in `geography` unless that was declined."""
        return options if self.given.get("spatial") is False else with_neighbours(options, geography)


class FitInputs(NamedTuple):
    """A request once its files are read, with the options of each model."""

    table: DomainTable
    geography: Geography
    options: list[FitOptions]


@dataclass(frozen=True)
class FitRequest:
    """All that `fit` and `backtest` are told, on the command line and in the API alike."""

    table: TableSource
    geography: GeographySource
    asked: AskedOptions
    measure: str = AUTO
    usual: FitOptions = field(default_factory=FitOptions)  # from the settings
    census: CensusSource | None = None  # that `fit` builds history from

    def read(self, warn: Warn, models: Sequence[str] = ()) -> FitInputs:
        """Read the files, and settle the options of each of `models`.

        Without `models`, there is one: the model that was asked for, or the measure's default.
        """
        each = self.asked.for_models(models) if models else [self.asked]
        settled = [self._options(asked) for asked in each]
        widest = max(settled, key=lambda one: len(one.candidates + one.x_se))
        covariates = (widest.numeric_columns, widest.categorical_columns, widest.candidates)
        table = self.table.read(*covariates, with_census=self.census is not None)
        for line in table.warnings:
            warn(line)
        geography, said = self.geography.read(table.frame)
        for line in (*said, *unused_neighbours(settled, geography)):
            warn(line)
        return FitInputs(table, geography, [self.asked.with_neighbours(one, geography) for one in settled])

    def _options(self, asked: AskedOptions) -> FitOptions:
        """The options of one model. A named model keeps the papers' screens, so that a script keeps its flags."""
        options = asked.over(self.usual)
        keeps_flags = options.names_model and not options.candidates
        return asked.with_default_model(options if keeps_flags else with_default_screen(options), self.measure)

    def fit(self, inputs: FitInputs, runner: Runner, warn: Warn) -> tuple[TableFit, Measure]:
        """Fit and screen the table with the one model. Also returns the measure that it was fitted as."""
        table, geography, (options,) = inputs
        measure, assumed, _ = measure_of(table.frame, self.measure, options, table.heading)
        if assumed:
            warn(assumed)
        table = self._with_history(table, measure, warn)
        return fit_table(table, options, runner, measure, geography.neighbours), measure

    def with_built_columns(self, rows: pd.DataFrame, fit: TableFit) -> pd.DataFrame:
        """The `rows` of a fit's result, and after them any history that was built from the census."""
        return rows if self.census is None else rows.join(fit.inputs[HISTORY])

    def _with_history(self, table: DomainTable, measure: Measure, warn: Warn) -> DomainTable:
        """The table with the history of the census, if there is one, in place of its own."""
        if self.census is None:
            return table
        census = self.census.read(self.table.reading)
        built = built_history(table.frame, table.source, census, measure)
        if table.frame["history"].notna().any():
            warn(set_aside(table.source, census.source))
        for line in (*census.warnings, built.in_words(), *built.warnings):
            warn(line)
        return replace(table, frame=table.frame.assign(**{name: built.columns[name] for name in HISTORY}))


def unused_neighbours(models: Sequence[FitOptions], geography: Geography) -> list[str]:
    """Warnings that neighbours were given although none of the models can borrow from them."""
    if not geography.neighbours or any(options.spec.takes_neighbours for options in models):
        return []
    return [f"{one.model} does not borrow from neighbours, so they do not change its estimates." for one in models]
