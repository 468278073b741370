"""The control totals that a period's values must meet, as they are stored. The literature calls this benchmarking."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field

from core.checking import StoredModel
from core.formatting import counted, some
from core.tables.dimensions import ALL, Dimension, distinct_dimensions


def _absent_if(default: Any) -> Any:
    return Field(default=default, exclude_if=lambda value: value == default)


DimensionNames = Annotated[tuple[str, ...], AfterValidator(distinct_dimensions)]


class Control(StoredModel):
    """A figure that the domains of some categories must add up to."""

    model_config = ConfigDict(allow_inf_nan=False)

    categories: tuple[tuple[str, str], ...]  # columns, each with its category; none for the grand total
    value: float  # in the survey's measure
    is_level: bool = _absent_if(False)  # for ratios: `value` and `se` are of the sum of the levels
    se: float = _absent_if(0.0)  # 0 if it is exact
    same_sample: bool = _absent_if(False)  # it was estimated from the sample that the domains were
    rounded_to: float = _absent_if(0.0)
    file: str = _absent_if("")  # blank if it was typed
    row: int = _absent_if(0)

    @property
    def total(self) -> frozenset[tuple[str, str]]:
        """Which total it is for."""
        return frozenset(self.categories)

    @property
    def columns(self) -> frozenset[str]:
        return frozenset(column for column, _ in self.categories)

    @property
    def by(self) -> str:
        """The name of its dimension."""
        return "+".join(column for column, _ in self.categories) or ALL

    @property
    def name(self) -> str:
        return ", ".join(category for _, category in self.categories) or ALL.capitalize()


class Controls(StoredModel):
    """What a period's values must add up to, and which of them move for that.

    A survey's standing rule is one of these without `stated` controls or named domains.
    """

    stated: tuple[Control, ...] = _absent_if(())
    direct_by: DimensionNames = _absent_if(())  # the dimensions on which the survey's own direct totals are met
    parents: bool = _absent_if(False)  # parents add up from their children. Any control implies it
    pro_rata: bool | None = _absent_if(None)  # or each domain moves by its uncertainty. None: as the standing rule says
    held: tuple[str, ...] = _absent_if(())  # the domains that do not move, besides own values
    own_values_move: bool = _absent_if(False)

    @property
    def apply(self) -> bool:
        """Whether there is anything to meet."""
        return bool(self.stated or self.direct_by or self.parents)

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        names = distinct_dimensions((*dict.fromkeys(control.by for control in self.stated), *self.direct_by))
        return tuple(map(Dimension.named, names))

    def under(self, rule: "Controls") -> Self:
        """These controls together with a survey's standing rule."""
        changes = {
            "direct_by": distinct_dimensions((*self.direct_by, *rule.direct_by)),
            "parents": self.parents or rule.parents,
            "pro_rata": rule.pro_rata if self.pro_rata is None else self.pro_rata,
        }
        return self.model_copy(update=changes)

    def with_control(self, control: Control) -> Self:
        """These controls with one more, in place of any for the same total."""
        return self._with_stated([*(one for one in self.stated if one.total != control.total), control])

    def with_file(self, controls: Iterable[Control]) -> Self:
        """These controls with those of a file, in place of all that were on its dimensions."""
        controls = list(controls)
        replaced = {control.columns for control in controls}
        return self._with_stated([*(one for one in self.stated if one.columns not in replaced), *controls])

    def _with_stated(self, stated: Iterable[Control]) -> Self:
        return self.model_copy(update={"stated": tuple(sorted(stated, key=lambda one: (one.by, one.categories)))})

    def in_words(self) -> str:
        """What is met and how, as a phrase."""
        by = [control.by for control in self.stated]
        met = [f"{counted(by.count(name), 'control total')} by {name}" for name in dict.fromkeys(by)]
        met += [f"the direct totals by {name}" for name in self.direct_by]
        met += ["their parents' totals"] * (self.parents and not met)
        how = ["pro rata"] * bool(self.pro_rata) + [f"holding {some(self.held)}"] * bool(self.held)
        return "; ".join([", ".join(met) or "no control totals", *how, *["own values move"] * self.own_values_move])
