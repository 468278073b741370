"""What to say of the codes in a column that is read as a quantity."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from shlex import quote

import pandas as pd

from core.intake.formats.raw import listed, shortened
from core.intake.formats.text import cell_text
from core.intake.values.codes import category_codes, codes_of_no_answer, states_its_number, suspect_codes


@dataclass(frozen=True)
class CodedColumn:
    """A column's values with their labels, and what --missing calls it and has `stated` of it; None if nothing."""

    column: str
    values: pd.Series
    labels: Mapping[float, str]
    name: str
    stated: tuple[str, ...] | None

    @cached_property
    def held(self) -> dict[float, str]:
        """The labels of the codes that occur, but for those that only state their own number."""
        codes = sorted(self.values[self.values.isin(self.labels)].unique()) if self.labels else []
        return {code: self.labels[code] for code in codes if not states_its_number(code, self.labels[code])}

    @cached_property
    def is_categorical(self) -> bool:
        return bool(self.values.dropna().isin(self.labels).all())

    def undeclared(self) -> str | None:
        """A problem for the labelled codes that are no numbers until someone says whether they are missing.

        Among bare values those are all the labelled ones. Among categories, or once --missing has stated some, they are
        those that seem to stand for no answer.
        """
        if not self.held or self.stated == ():
            return None
        likely = [code for code in codes_of_no_answer(self.values, self.held) if code or self.stated is None]
        codes = list(self.held) if self.stated is None and not self.is_categorical else likely
        if not codes:
            return None
        return (
            f"column '{self.column}' has {_in_words(codes, self.labels)}, which the file labels but does not declare "
            f"missing. Give --missing {self._option(likely or codes)} to leave such values out, "
            f"or give --missing {quote(f'{self.name}=')} to read all as numbers."
        )

    def as_quantities(self, *, of_reports: bool) -> str | None:
        """A caution for labelled codes that are read as quantities. There is none for 0 and 1, which give a share."""
        if not self.held or self.values.dropna().isin((0, 1)).all():
            return None
        said = f"the codes in column '{self.column}' were read as quantities: {_in_words(self.held, self.labels)}."
        return f"{said} {_share_cure(self.column, list(self.held))}" if of_reports and self.is_categorical else said

    def suspect(self, rows_in_words: Callable[[pd.Index], str]) -> str | None:
        """A caution for bare values that may stand for a missing one."""
        if self.stated == () or not (codes := [code for code in suspect_codes(self.values) if code not in self.labels]):
            return None
        rows = rows_in_words(self.values.index[self.values.isin(codes)])
        return (
            f"column '{self.column}' has {_in_words(codes, {})} in {rows}, which was read as a number. "
            f"Give --missing {self._option(codes)} if it stands for a missing value."
        )

    def _option(self, codes: Iterable[float]) -> str:
        return quote(f"{self.name}={','.join([*(self.stated or ()), *map(cell_text, codes)])}")


def category_caution(column: str, values: pd.Series) -> str | None:
    """A caution if the values of reports, which are about to be summed, look like bare codes of categories."""
    if not (codes := category_codes(values)):
        return None
    return (
        f"column '{column}' holds only {_in_words(codes, {})}. If those are codes of categories, their mean or total "
        f"has no meaning. {_share_cure(column, codes)}"
    )


def _share_cure(column: str, codes: list[float]) -> str:
    name = column if column.isidentifier() else f"`{column}`"
    some = ",".join(map(cell_text, codes[: 2 if len(codes) > 2 else 1]))
    return f"For the share of some, give --column {quote(f'current={name} in ({some})')}."


def _in_words(codes: Iterable[float], labels: Mapping[float, str]) -> str:
    """Codes with any labels, as in -9 ('Refused') and 999."""
    texts = (cell_text(code) + (f" ('{shortened(labels[code], 40)}')" if code in labels else "") for code in codes)
    return listed(texts, 8, quote="")
