"""The control totals that a command or a call of the API asks for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.request import AskedOptions, Warn
from core.formatting import some
from core.intake import ReadOptions
from core.intake.controls import ControlTable, read_controls
from core.intake.formats.raw import listed
from core.intake.formats.text import name_key
from core.intake.sources import Table
from core.publishing.controls import Control, Controls
from core.tables.dimensions import Dimension, distinct_dimensions
from core.tables.identifiers import identifiers
from core.totalling.controls.matching import controls_by_period

_ALWAYS_KEPT = ("group", "area", "parent", "domain")  # by a domain table


@dataclass(frozen=True)
class AskedControls:
    """Files of control totals, the dimensions whose direct totals are to be met, and which domains move."""

    files: Sequence[ControlTable] = ()
    direct_by: tuple[str, ...] = ()
    pro_rata: bool = False
    held: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        sources: Sequence[Table],
        reading: ReadOptions,
        direct_by: Sequence[str],
        pro_rata: bool,
        held: Sequence[str],
    ) -> "AskedControls":
        """`reading` is how the domain table is read."""
        files = [read_controls(source, reading) for source in sources]
        return cls(files, distinct_dimensions(direct_by), pro_rata, tuple(held))

    def __bool__(self) -> bool:
        return bool(self.files or self.direct_by or self.pro_rata or self.held)

    def in_words(self) -> str:
        files = [f"the control totals of {some([file.source for file in self.files])}"] * bool(self.files)
        direct = [f"the direct totals by {some(self.direct_by)} as controls"] * bool(self.direct_by)
        return " and ".join([*files, *direct]) or "a way to share the gaps"

    def with_dimensions(self, asked: AskedOptions, usual: FitOptions, warn: Warn) -> AskedOptions:
        """`asked`, with each dimension of these controls whose columns the domain table would not keep otherwise."""
        if not self:
            return asked
        options = usual.model_copy(update={name: asked.given[name] for name in ("by", "factor") if name in asked.given})
        kept = {name_key(name) for name in (*_ALWAYS_KEPT, *options.categorical_columns)}
        wanted = [Dimension.named(name).columns for name in self.direct_by]
        for given in (file.without_remarks(kept) for file in self.files):
            wanted += [tuple(given.columns[filled]) for filled in (given != "").drop_duplicates().to_numpy(bool)]
        needed = ["+".join(columns) for columns in wanted if any(name_key(name) not in kept for name in columns)]
        if not (needed := list(dict.fromkeys(needed))):
            return asked
        warn(f"The control totals are by {listed(needed)}, so the estimates are totalled by that too, as with --by.")
        return replace(asked, given={**asked.given, "by": (*options.by, *needed)})

    def by_period(
        self, tables: Mapping[str, pd.DataFrame]
    ) -> tuple[dict[str, Callable[[Controls], Controls]], list[str]]:
        """For each period's domain table, a function that adds what is asked to its controls; and warnings."""
        stated, warnings = controls_by_period(self.files, tables)
        keys = {label: table["domain"] for label, table in tables.items()}
        known = {name for own in keys.values() for name in (*own, *identifiers(own))} if self.held else set()
        if unknown := [name for name in self.held if name not in known]:
            raise InputError(f"--hold: there is no domain {listed(unknown)}. Give its identifier as the file has it.")
        held = {label: own[own.isin(self.held) | identifiers(own).isin(self.held)] for label, own in keys.items()}
        return {label: partial(self._over, stated.get(label, ()), held[label].tolist()) for label in tables}, warnings

    def for_fit(self, inputs: pd.DataFrame, rule: Controls | None) -> tuple[dict[str, Controls], list[str]]:
        """The controls of each period of a domain table that is not stored, under a standing rule; and warnings."""
        if not (self or rule):
            return {}, []
        given, warnings = self.by_period({str(label): table for label, table in inputs.groupby("month")})
        return {label: over(Controls()).under(rule or Controls()) for label, over in given.items()}, warnings

    def _over(self, stated: Sequence[Control], held: Collection[str], controls: Controls) -> Controls:
        changes = {
            "direct_by": distinct_dimensions((*controls.direct_by, *self.direct_by)),
            "pro_rata": self.pro_rata or controls.pro_rata,
            "held": tuple(sorted({*controls.held, *held})),
        }
        return controls.with_file(stated).model_copy(update=changes)
