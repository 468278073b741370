"""How to read a file, where the file itself cannot say."""

from collections.abc import Iterable, Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from core.errors import InputError
from core.intake.formats.text import cell_text, name_key
from core.tables.inputs import ALL_ROLES


class ReadOptions(BaseModel):
    """The options for reading a file. Each is a command-line option of the same name and a key under [read]."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: dict[str, str] = Field(default_factory=dict)  # role -> the file's name for it
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    moe_level: float = Field(default=0.90, gt=0.5, lt=1)  # the workspace's setting, for a file that states none
    stated_level: float | None = Field(default=None, gt=0.5, lt=1)  # --moe-level, which outranks the file
    where: tuple[str, ...] = ()  # conditions such as kind=district
    across: Literal["month", "domain", "group", "none"] | None = None  # what runs across the columns
    statistics: str | None = None  # the column that names each row's statistic, then perhaps =VALUES; or "none"
    error_sheet: tuple[str, ...] = ()
    join_columns: dict[str, str] = Field(default_factory=dict)  # as `columns`, for the files that are joined
    period: str | None = None  # the period of a file that has no column for it
    # By column, the codes that stand for a missing value. An empty one is not stored, so old entries keep their hashes.
    missing: dict[str, tuple[str, ...]] = Field(default_factory=dict, exclude_if=lambda given: not given)

    @field_validator("where", "error_sheet", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @field_validator("missing", mode="before")
    @classmethod
    def _codes_as_text(cls, given: object) -> object:
        if isinstance(given, str | list | tuple):
            return missing_codes([given] if isinstance(given, str) else map(str, given))
        return {column: _codes(codes) for column, codes in given.items()} if isinstance(given, Mapping) else given

    def for_another_file(self, columns: Mapping[str, str]) -> "ReadOptions":
        """The options for a census or register with `columns`: only the ways to read a value carry over."""
        return ReadOptions(
            columns=dict(columns), decimal=self.decimal, date_order=self.date_order, missing=self.missing
        )


def missing_codes(texts: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The codes of each column, from texts such as `age=-9,999`. `age=` says that it has none."""
    found: dict[str, tuple[str, ...]] = {}
    for text in texts:
        column, equals, codes = (part.strip() for part in text.partition("="))
        if not column or not equals:
            raise InputError(f"--missing: write '{text.strip()}' as COLUMN=CODE, such as age=-9 or age=98,99.")
        found[column] = (*found.get(column, ()), *_codes(codes))
    return found


def _codes(given: object) -> tuple[str, ...]:
    codes = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    return tuple(filter(None, (cell_text(code).strip() for code in codes)))


def known_names(options: ReadOptions) -> set[str]:
    """The `name_key` of every role and of every mapped column, by which a header row is recognised."""
    mapped = [part for name in options.columns.values() for part in (name, *name.split("+"))]
    return {name_key(name) for name in (*ALL_ROLES, *mapped)} - {""}
